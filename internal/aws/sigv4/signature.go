// Package sigv4 verifies AWS signatures (Version 4 and, for S3, Version 2) and the bodies they cover,
// and signs requests to a store.
//
// Parse checks all that needs no secret, so that the caller can look up the key for Verify. A payload
// streams through Body, which withholds its last bytes until the whole has verified: a store never
// sees a complete upload that we would refuse. This code runs on every request, so text is built in
// pooled buffers and derived keys are cached.
package sigv4

import (
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

const (
	// MaxSkew is how far a signature's time may be from ours.
	MaxSkew = 15 * time.Minute
	// MaxExpiry is the longest life of a presigned URL.
	MaxExpiry = 7 * 24 * time.Hour

	algorithmV4     = "AWS4-HMAC-SHA256"
	scopeTerminator = "aws4_request"
	serviceS3       = "s3"
	// TimeFormat is the layout of X-Amz-Date.
	TimeFormat = "20060102T150405Z"

	amzPrefix           = "X-Amz-"
	contentSHA256Header = "X-Amz-Content-Sha256"
	tokenName           = "X-Amz-Security-Token"
)

// Location is where a request carries its signature.
type Location int

// The places of a signature.
const (
	InHeader Location = iota + 1
	InQuery
	InForm
)

// Options say what a signature must be for.
type Options struct {
	// Service is required in the scope: s3, sts, iam or keylease. s3 selects S3's rules and error codes.
	Service string
	Now     time.Time
	// AllowV2 accepts Signature Version 2, for s3 only.
	AllowV2 bool
	// VirtualBucket is the bucket named by the host, which Version 2 signs as part of the path.
	VirtualBucket string
	// Body is the whole body, for services other than s3. Its hash is what is signed, whatever a header says.
	Body []byte
}

// Signature is a well-formed and timely claim, which proves nothing until Verify succeeds.
// It refers to its request, which must not change before then.
type Signature struct {
	AccessKeyID  string
	SessionToken secret.String
	Version      int // 2 or 4
	Location     Location
	// Time is when it was made; zero for a Version 2 URL or form, which does not say.
	Time   time.Time
	Region string

	request  *http.Request
	query    []parameter
	s3       bool
	provided string

	timestamp     string // as signed: X-Amz-Date, or Version 2's Date or Expires
	scope         string // date/region/service/aws4_request
	signedHeaders string
	payloadHash   string
	virtualBucket string
	policy        string

	verifiedBy *signingKey // seeds the signatures of chunks
}

// Parse reads the signature of r. It returns nil, nil if r is not signed at all.
func Parse(r *http.Request, opts Options) (*Signature, error) {
	query, err := parseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	authorization := r.Header["Authorization"]
	inQueryV4 := hasAny(query, "X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature")
	inQueryV2 := hasAny(query, "AWSAccessKeyId", "Signature")
	s3 := opts.Service == serviceS3
	switch kinds := len(authorization) + count(inQueryV4) + count(inQueryV2); {
	case kinds == 0:
		return nil, nil
	case kinds > 1:
		return nil, badArgument(s3, "Only one auth mechanism allowed; send one Authorization header, "+
			"or the X-Amz-Algorithm query parameter, or the Signature query parameter.")
	}

	s := &Signature{request: r, query: query, s3: s3, virtualBucket: opts.VirtualBucket}
	switch {
	case inQueryV4:
		err = s.parseQueryV4(opts)
	case inQueryV2:
		err = s.parseQueryV2(opts)
	case strings.HasPrefix(authorization[0], "AWS "):
		err = s.parseHeaderV2(authorization[0], opts)
	default:
		err = s.parseHeaderV4(authorization[0], opts)
	}
	if err == nil {
		err = s.readToken()
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func count(present bool) int {
	if present {
		return 1
	}
	return 0
}

// readToken finds the session token. Copies must agree, so that nobody can read a different one.
func (s *Signature) readToken() error {
	var token string
	agree := true
	take := func(value string) {
		agree = agree && (token == "" || token == value)
		token = value
	}
	for _, value := range s.request.Header[tokenName] {
		take(value)
	}
	for _, p := range s.query {
		if strings.EqualFold(p.name, tokenName) {
			take(p.value)
		}
	}
	if !agree {
		return badArgument(s.s3, "The request has two different session tokens; send one.")
	}
	s.SessionToken = secret.New(token)
	return nil
}

// ScopeService returns the service that a Version 4 signature names, or "". It checks nothing.
func ScopeService(r *http.Request) string {
	var credential string
	if _, rest, ok := strings.Cut(first(r.Header, "Authorization"), "Credential="); ok {
		credential, _, _ = strings.Cut(rest, ",")
		if !strings.HasSuffix(credential, scopeTerminator) {
			credential, _, _ = strings.Cut(credential, " ")
		}
	} else if strings.Contains(r.URL.RawQuery, "X-Amz-Credential=") {
		credential = r.URL.Query().Get("X-Amz-Credential")
	}
	rest, ok := strings.CutSuffix(credential, "/"+scopeTerminator)
	if !ok {
		return ""
	}
	_, service, _ := cutLast(rest)
	return service
}

// IsAuthParameter reports whether a query parameter belongs to a signature of either version.
func IsAuthParameter(name string) bool {
	switch name {
	case "X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires", "X-Amz-SignedHeaders",
		"X-Amz-Signature", "AWSAccessKeyId", "Expires", "Signature":
		return true
	}
	return strings.EqualFold(name, tokenName) || strings.EqualFold(name, contentSHA256Header)
}

// first is Header.Get for a name that is already canonical.
func first(header http.Header, name string) string {
	if values := header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
