package sigv4

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// subresourcesV2 are the parameters that Version 2 signs. Every one that selects an operation is here,
// even those that older signers leave out: otherwise a URL for one operation would serve for another.
var subresourcesV2 = strings.Fields(`abac accelerate acl analytics annotation attributes cors delete encryption
	intelligent-tiering inventory legal-hold lifecycle location logging metadataConfiguration
	metadataInventoryTable metadataJournalTable metadataTable metrics notification object-lock ownershipControls
	partNumber policy policyStatus publicAccessBlock renameObject replication requestPayment
	response-cache-control response-content-disposition response-content-encoding response-content-language
	response-content-type response-expires restore retention select select-type session tagging torrent
	uploadId uploads versionId versioning versions website`)

func (s *Signature) beginV2(location Location, opts Options) error {
	s.Version, s.Location = 2, location
	switch {
	case !s.s3:
		return badArgument(false, "Signature Version 2 is not supported; sign with %s.", algorithmV4)
	case !opts.AllowV2:
		return badRequest("InvalidRequest", "The authorization mechanism you have provided is not supported. Please use %s.", algorithmV4)
	}
	return nil
}

func (s *Signature) parseHeaderV2(authorization string, opts Options) error {
	if err := s.beginV2(InHeader, opts); err != nil {
		return err
	}
	pair := strings.TrimPrefix(authorization, "AWS ")
	colon := strings.LastIndexByte(pair, ':')
	if colon <= 0 || colon == len(pair)-1 {
		return badArgument(true, "AWS authorization header is invalid. Expected AwsAccessKeyId:signature.")
	}
	s.AccessKeyID, s.provided = pair[:colon], pair[colon+1:]
	date := first(s.request.Header, "X-Amz-Date")
	if date == "" {
		date = first(s.request.Header, "Date")
		s.timestamp = date
	}
	var ok bool
	if s.Time, ok = parseDate(date); !ok {
		return s.undated()
	}
	return s.checkSkew(opts.Now)
}

func (s *Signature) parseQueryV2(opts Options) error {
	if err := s.beginV2(InQuery, opts); err != nil {
		return err
	}
	s.AccessKeyID, s.provided, s.timestamp = only(s.query, "AWSAccessKeyId"), only(s.query, "Signature"), only(s.query, "Expires")
	seconds, err := strconv.ParseInt(s.timestamp, 10, 64)
	if s.AccessKeyID == "" || s.provided == "" || err != nil {
		return apierr.AccessDenied("Query-string authentication requires Signature, AWSAccessKeyId and Expires (in seconds since 1970), once each.")
	}
	if seconds > opts.Now.Add(MaxExpiry+MaxSkew).Unix() {
		return apierr.AccessDenied("Expires is more than a week away; presign for a shorter time.")
	}
	return s.checkExpiry(time.Unix(max(seconds, 0), 0), opts.Now)
}

// appendStringToSignV2 builds Version 2's text. The alternate ends a bare bucket with a slash, as botocore does.
func (s *Signature) appendStringToSignV2(dst []byte, sp spelling) []byte {
	r := s.request
	dst = appendLines(dst, r.Method, strings.Join(r.Header["Content-Md5"], ","), strings.Join(r.Header["Content-Type"], ","), s.timestamp)
	fields := s.amzFieldsV2()
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		dst = appendLines(dst, name+":"+sp.show(name, strings.Join(fields[name], ",")))
	}
	resource := sentPath(r.URL)
	if s.virtualBucket != "" {
		resource = "/" + s.virtualBucket + resource
	}
	dst = append(dst, resource...)
	if sp == alternate && resource != "/" && strings.Count(resource, "/") == 1 {
		dst = append(dst, '/')
	}
	separator := byte('?')
	for _, p := range s.query {
		if !slices.Contains(subresourcesV2, p.name) {
			continue
		}
		dst = append(append(dst, separator), p.name...)
		if separator = '&'; p.value != "" {
			dst = append(append(dst, '='), p.value...)
		}
	}
	return dst
}

// amzFieldsV2 gathers the x-amz-* headers, and the parameters that stand for them in a URL.
func (s *Signature) amzFieldsV2() map[string][]string {
	fields := map[string][]string{}
	for name, values := range s.request.Header {
		if strings.HasPrefix(name, amzPrefix) {
			fields[strings.ToLower(name)] = slices.Clip(values)
		}
	}
	for _, p := range s.query {
		name := strings.ToLower(p.name)
		if strings.HasPrefix(name, "x-amz-") && !slices.Equal(fields[name], []string{p.value}) {
			fields[name] = append(fields[name], p.value)
		}
	}
	return fields
}
