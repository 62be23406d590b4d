package s3op

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
)

// ErrControlAPI has the code on which Terraform's provider falls back to S3's own tagging.
var ErrControlAPI = apierr.New(http.StatusMethodNotAllowed, "MethodNotAllowed", "keylease does not serve S3 Control; use GetBucketTagging and PutBucketTagging.")

// Request is a parsed S3 request.
type Request struct {
	Op *Operation
	// Object has no Key for an operation on a bucket, and no Bucket for ListBuckets.
	Object
	// Source is what a copy reads, or nil.
	Source *Object
	// Query and Header hold what the store should see, with one value under each name.
	Query  url.Values
	Header http.Header
	// Deletes is the list of a DeleteObjects, once its document has been read.
	Deletes *DeleteList
	// Location is the constraint of a CreateBucket, once its document has been read.
	Location string
	// MakesPublic is set by the gateway once it knows that the request would open its bucket to everybody.
	MakesPublic bool

	account       string
	ignoresGrants bool
	tags          []Tag
	// extracts says that a header asks the store to unpack an archive.
	extracts bool
	// These are for policies alone: the store never hears of ACLs.
	acl, ownership string
	lock           objectLock
}

// Object names a version of an object; an empty VersionID is the current one.
type Object struct {
	Bucket, Key, VersionID string
}

// Options are what a request's meaning depends on besides its bytes.
type Options struct {
	// VirtualBucket is the bucket that the host names, if any.
	VirtualBucket string
	// Account owns every bucket.
	Account string
	// IgnoreACLGrants accepts any ACL. None grants anything.
	IgnoreACLGrants bool
	// IsAuthParameter tells which parameters belong to the signature.
	IsAuthParameter func(name string) bool
}

// Parse reads all of r but its body. Its errors are *apierr.Error.
func Parse(r *http.Request, opts Options) (*Request, error) {
	req := &Request{account: opts.Account, ignoresGrants: opts.IgnoreACLGrants, Header: http.Header{}}
	if r.Header["X-Amz-Account-Id"] != nil && strings.HasPrefix(r.URL.Path, "/v20180820/") {
		return nil, ErrControlAPI
	}
	scope, err := req.readPath(r.URL.Path, opts.VirtualBucket)
	if err != nil {
		return nil, err
	}
	if r.Method == http.MethodOptions && scope != OnService {
		// The query is that of the request to come.
		req.Op = Preflight
		return req, req.readPreflight(r.Header)
	}
	query, err := readQuery(r.URL.RawQuery, opts.IsAuthParameter)
	if err != nil {
		return nil, err
	}
	header, err := withHoisted(r.Header, query.hoisted)
	if err != nil {
		return nil, err
	}
	req.Op, err = findOperation(shape{r.Method, scope, query.selector, header[copySourceHeader] != nil, query.values["id"] != nil})
	if err != nil {
		return nil, query.explain(err)
	}
	if err := req.takeParameters(query.values); err != nil {
		return nil, err
	}
	if err := req.takeHeaders(header); err != nil {
		return nil, err
	}
	return req, nil
}

func (r *Request) readPath(path, virtualBucket string) (Scope, error) {
	path, rooted := strings.CutPrefix(path, "/")
	switch {
	case !rooted && path != "":
		return 0, badRequest("InvalidURI", "The path must begin with a slash.")
	case virtualBucket != "":
		r.Bucket, r.Key = virtualBucket, path
	case path == "":
		return OnService, nil
	default:
		r.Bucket, r.Key, _ = strings.Cut(path, "/")
	}
	if err := checkBucket(r.Bucket); err != nil {
		return 0, err
	}
	if r.Key == "" {
		return OnBucket, nil
	}
	return OnObject, checkKey(r.Key)
}

// BucketOf returns the bucket that a request names, even if the rest of it does not parse, or "".
func BucketOf(path, virtualBucket string) string {
	var r Request
	if _, _ = r.readPath(path, virtualBucket); checkBucket(r.Bucket) != nil {
		return ""
	}
	return r.Bucket
}

func (r *Request) readPreflight(header http.Header) error {
	for name, group := range headerGroups {
		if values := header[name]; group == corsHeaders && values != nil {
			r.Header[name] = []string{strings.Join(values, ",")}
		}
	}
	if r.Header["Origin"] == nil || r.Header["Access-Control-Request-Method"] == nil {
		return badRequest("BadRequest", "Insufficient information. A preflight needs the Origin and Access-Control-Request-Method headers.")
	}
	return nil
}

// VirtualBucket returns the bucket that host names under the longest of domains that fits, or "".
// The domains are in lower case.
func VirtualBucket(host string, domains []string) (bucket string) {
	if len(domains) == 0 {
		return ""
	}
	host, _, _ = strings.Cut(host, ":")
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	for _, domain := range domains {
		if host == domain {
			return ""
		}
		rest, under := strings.CutSuffix(host, domain)
		if name, dotted := strings.CutSuffix(rest, "."); under && dotted && (bucket == "" || len(name) < len(bucket)) {
			bucket = name
		}
	}
	return bucket
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
