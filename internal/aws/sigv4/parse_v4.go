package sigv4

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

func (s *Signature) parseHeaderV4(authorization string, opts Options) error {
	s.Version, s.Location = 4, InHeader
	algorithm, rest, _ := strings.Cut(authorization, " ")
	if algorithm != algorithmV4 {
		return badArgument(s.s3, "Unsupported Authorization Type; sign with %s.", algorithmV4)
	}
	credential, rest := cutCredential(rest)
	for part := range strings.FieldsFuncSeq(rest, func(r rune) bool { return r == ',' || r == ' ' }) {
		switch name, value, _ := strings.Cut(part, "="); {
		case name == "Credential" && credential == "":
			credential = value
		case name == "SignedHeaders" && s.signedHeaders == "":
			s.signedHeaders = value
		case name == "Signature" && s.provided == "":
			s.provided = value
		default:
			return s.malformed("it may hold only Credential, SignedHeaders and Signature, once each.")
		}
	}
	if credential == "" || s.signedHeaders == "" || s.provided == "" {
		return s.malformed("it needs Credential, SignedHeaders and Signature.")
	}
	s.timestamp = first(s.request.Header, "X-Amz-Date")
	if !s.parseTimestamp() {
		var ok bool
		if s.Time, ok = parseDate(cmp.Or(s.timestamp, first(s.request.Header, "Date"))); !ok {
			return s.undated()
		}
		s.timestamp = s.Time.Format(TimeFormat)
	}
	if err := s.parseCredential(credential, opts.Service); err != nil {
		return err
	}
	if err := s.checkSkew(opts.Now); err != nil {
		return err
	}
	return s.checkCoverage(opts)
}

func (s *Signature) parseQueryV4(opts Options) error {
	s.Version, s.Location = 4, InQuery
	credential, expires := only(s.query, "X-Amz-Credential"), only(s.query, "X-Amz-Expires")
	s.timestamp, s.signedHeaders = only(s.query, "X-Amz-Date"), only(s.query, "X-Amz-SignedHeaders")
	s.provided = only(s.query, "X-Amz-Signature")
	if !s.s3 && !hasAny(s.query, "X-Amz-Expires") {
		expires = strconv.Itoa(int(MaxSkew.Seconds())) // optional in the Query APIs
	}
	if only(s.query, "X-Amz-Algorithm") != algorithmV4 {
		return s.malformed("X-Amz-Algorithm must be %s.", algorithmV4)
	}
	if credential == "" || expires == "" || s.signedHeaders == "" || s.provided == "" {
		return s.malformed("it needs X-Amz-Credential, X-Amz-Expires, X-Amz-SignedHeaders and X-Amz-Signature, once each.")
	}
	if !s.parseTimestamp() {
		return s.malformed("X-Amz-Date must look like %s.", TimeFormat)
	}
	if strings.HasPrefix(expires, "-") {
		// Ceph answers 403 too. Clients make such a URL from a deadline that has passed.
		return s.denied("AccessDenied", "Request has expired")
	}
	seconds, err := strconv.ParseUint(expires, 10, 32)
	life := time.Duration(seconds) * time.Second
	if err != nil || life > MaxExpiry {
		return s.malformed("X-Amz-Expires must be a number of seconds from 0 to 604800 (a week).")
	}
	if err := s.parseCredential(credential, opts.Service); err != nil {
		return err
	}
	if s.Time.Sub(opts.Now) > MaxSkew {
		return s.denied("AccessDenied", "Request is not valid yet")
	}
	if err := s.checkExpiry(s.Time.Add(life), opts.Now); err != nil {
		return err
	}
	return s.checkCoverage(opts)
}

func (s *Signature) parseTimestamp() bool {
	var err error
	s.Time, err = time.Parse(TimeFormat, s.timestamp)
	return err == nil && len(s.timestamp) == len(TimeFormat)
}

// parseDate reads the spellings of a Date header that clients send.
func parseDate(text string) (time.Time, bool) {
	for _, layout := range []string{"Mon, 2 Jan 2006 15:04:05 MST", "Mon, 2 Jan 2006 15:04:05 -0700", TimeFormat, time.RFC850, time.ANSIC} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), t.Unix() >= 0
		}
	}
	return time.Time{}, false
}

// cutCredential takes a Credential that comes first, as clients send it, up to its terminator: an imported key's id may hold spaces.
func cutCredential(parts string) (credential, rest string) {
	if value, found := strings.CutPrefix(parts, "Credential="); found {
		if credential, rest, _ = strings.Cut(value, ","); strings.HasSuffix(credential, "/"+scopeTerminator) {
			return credential, rest
		}
	}
	return "", parts
}

// parseCredential splits from the right, because a Kerberos principal as key id may hold slashes.
func (s *Signature) parseCredential(credential, wantService string) error {
	rest, terminator, _ := cutLast(credential)
	rest, service, _ := cutLast(rest)
	rest, region, _ := cutLast(rest)
	id, date, ok := cutLast(rest)
	switch {
	case !ok || id == "" || terminator != scopeTerminator:
		return s.malformed("the credential must be ACCESS_KEY_ID/YYYYMMDD/REGION/SERVICE/%s.", scopeTerminator)
	case len(region) > maxRegionLength:
		return s.malformed("the region is longer than %d characters.", maxRegionLength)
	case date != s.timestamp[:len("YYYYMMDD")]:
		return s.malformed("the credential's date is not that of X-Amz-Date.")
	case service != wantService && s.s3:
		return s.malformed("incorrect service %.32q. This endpoint belongs to %q.", service, wantService)
	case service != wantService:
		return s.denied("", "Credential should be scoped to correct service: '%s'.", wantService)
	}
	s.AccessKeyID, s.Region, s.scope = id, region, credential[len(id)+1:]
	return nil
}

// maxRegionLength bounds the scopes that a Key caches.
const maxRegionLength = 128

func cutLast(text string) (before, after string, found bool) {
	i := strings.LastIndexByte(text, '/')
	return text[:max(i, 0)], text[i+1:], i >= 0
}

// checkCoverage makes sure that the signature covers the host, S3's own headers and the payload.
func (s *Signature) checkCoverage(opts Options) error {
	var previous string
	var hasHost bool
	var covered int
	for name := range strings.SplitSeq(s.signedHeaders, ";") {
		if name <= previous || name != strings.ToLower(name) {
			return s.malformed("the signed headers must be in lower case, sorted and not repeated.")
		}
		previous, hasHost = name, hasHost || name == "host"
		if strings.HasPrefix(name, "x-amz-") && name != "x-amz-content-sha256" && headerValues(s.request.Header, name) != nil {
			covered++
		}
	}
	if !hasHost {
		return s.denied("AccessDenied", "There were headers present in the request which were not signed: host.")
	}
	if !s.s3 {
		sum := sha256.Sum256(opts.Body)
		s.payloadHash = hex.EncodeToString(sum[:])
		return nil
	}
	for name := range s.request.Header {
		if needsSigning(name) {
			covered--
		}
	}
	if covered != 0 {
		if err := s.unsignedHeaders(); err != nil {
			return err
		}
	}
	return s.readPayloadHash()
}

// needsSigning exempts the payload hash, which has its own line in the canonical request.
func needsSigning(canonicalName string) bool {
	return strings.HasPrefix(canonicalName, amzPrefix) && canonicalName != contentSHA256Header
}

// unsignedHeaders lets a header pass that only repeats a parameter, since all parameters are signed.
func (s *Signature) unsignedHeaders() error {
	signed := strings.Split(s.signedHeaders, ";")
	var unsigned []string
	for name, values := range s.request.Header {
		lower := strings.ToLower(name)
		repeats := func(p parameter) bool {
			return strings.EqualFold(p.name, name) && slices.Equal(values, []string{p.value})
		}
		if _, found := slices.BinarySearch(signed, lower); !found && needsSigning(name) && !slices.ContainsFunc(s.query, repeats) {
			unsigned = append(unsigned, lower)
		}
	}
	if len(unsigned) == 0 {
		return nil
	}
	slices.Sort(unsigned)
	return apierr.AccessDenied("There were headers present in the request which were not signed: %.256s.", strings.Join(unsigned, ", "))
}

func (s *Signature) readPayloadHash() error {
	s.payloadHash = first(s.request.Header, contentSHA256Header)
	if s.Location == InQuery {
		s.payloadHash = cmp.Or(s.payloadHash, only(s.query, contentSHA256Header), UnsignedPayload)
	}
	if s.payloadHash == "" {
		return badRequest("InvalidRequest", "Missing required header for this request: x-amz-content-sha256.")
	}
	return nil
}
