// Package s3 is the gateway: it parses a request, authenticates it, has it decided, and carries it
// out on a store.
//
// The store's request is built from the parsed one. It holds only names that were decided under each
// way that a store might read them, and ids and tokens that the store issued. The answer passes through
// a list of headers, must be of the operation's shape, and shows nothing outside the decision. What
// concerns access (ACLs, ownership, bucket policies) is answered here, since on the store it would be
// a way around the gateway.
package s3

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/lock"
)

const defaultStallTimeout = 2 * time.Minute

// Config is what the gateway needs.
type Config struct {
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	Directory     *directory.Directory
	Backends      *backend.Router
	Locks         *lock.Locks
	// Domains, in lower case, are those under which a host names a bucket.
	Domains          []string
	AllowSignatureV2 bool
	IgnoreACLGrants  bool
	// ListVisibleBuckets shows a caller who may not list all buckets those that it can enter.
	ListVisibleBuckets bool
	Account, Region    string
	Budgets            Budgets
	// PerIdentity are the limits of a caller for whom the directory has none.
	PerIdentity quota.Rates
	// SpoolDir holds large browser uploads while their length is found.
	SpoolDir string
	// StallTimeout is how long a transfer may make no progress; the default is two minutes.
	StallTimeout time.Duration
	Log          *slog.Logger
}

type gateway struct {
	Config
	owner     owner
	corsCache cache.Cache[*storeRules]
	uploads   cache.Cache[upload]
	origins   cache.Cache[string]
}

// New returns the handler of the S3 API.
func New(cfg Config) Handler {
	cfg.StallTimeout = cmp.Or(cfg.StallTimeout, defaultStallTimeout)
	return &gateway{
		Config: cfg, owner: owner{ID: cfg.Account, DisplayName: ownerName},
		uploads: cache.New[upload](maxKnownUploads), corsCache: newCORSCache(),
		origins: cache.NewWeighted(originCacheWeight, func(id, body string) int { return len(id) + len(body) }),
	}
}

// exchange is one request under way. It holds by value what would otherwise be allocated apart.
type exchange struct {
	*gateway
	r         *http.Request
	client    client
	call      *authz.Call
	signature *sigv4.Signature
	principal *authn.Principal
	req       *s3op.Request
	route     *backend.Route
	// inside is set for a request from within the process, and refusal is then what the client is not sent.
	inside  *s3call.Request
	refusal error
	// virtualHost says that the host, not the path, names the bucket.
	virtualHost bool
	// mayTagCopy says that the caller may write the tags of a CopyObject's target.
	mayTagCopy bool
	// orphan is left from a bucket that is gone and is now to be made again.
	orphan bucketAccess
	// readings are the other ones of the access that was last decided.
	readings []s3op.Reading
	// unlessEmpty is a reading that was waived for a folder marker, and must be decided if there is content.
	unlessEmpty *s3op.Reading
	// listedRoots holds what the store has said about names that it may keep for itself.
	listedRoots map[string]bool
	// pastPrefix says that a listing starts after all that its prefix covers.
	pastPrefix bool

	room      room
	ending    authz.Ending
	question  question
	upstream  backend.Request
	requestID [1]string
}

// ownAnswers are the operations that need more than passing on. Each runs once its request is allowed.
var ownAnswers = map[string]func(*exchange) error{
	"ListBuckets":                   (*exchange).listBuckets,
	"CreateBucket":                  (*exchange).createBucket,
	"HeadBucket":                    (*exchange).headBucket,
	"DeleteBucket":                  (*exchange).deleteBucket,
	"GetBucketPolicy":               (*exchange).getBucketPolicy,
	"GetBucketPolicyStatus":         (*exchange).getBucketPolicyStatus,
	"PutBucketPolicy":               (*exchange).putBucketPolicy,
	"DeleteBucketPolicy":            (*exchange).deleteBucketPolicy,
	"GetPublicAccessBlock":          (*exchange).getAccessBlock,
	"PutPublicAccessBlock":          (*exchange).putAccessBlock,
	"DeletePublicAccessBlock":       (*exchange).deleteAccessBlock,
	"GetBucketCors":                 (*exchange).getCORS,
	"PutBucketCors":                 (*exchange).putCORS,
	"DeleteBucketCors":              (*exchange).deleteCORS,
	"GetBucketAcl":                  (*exchange).getACL,
	"GetObjectAcl":                  (*exchange).getACL,
	"PutBucketAcl":                  (*exchange).acknowledge,
	"PutObjectAcl":                  (*exchange).acknowledge,
	"GetBucketOwnershipControls":    (*exchange).getOwnershipControls,
	"PutBucketOwnershipControls":    (*exchange).acknowledge,
	"DeleteBucketOwnershipControls": (*exchange).acknowledge,
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{gateway: g, r: r, call: g.Decider.NewCall(r, authz.S3)}
	x.client.begin(w, r, g.StallTimeout)
	g.Decider.AwaitEnd(x.call)
	defer x.recordEnd()
	x.requestID[0] = x.call.ID
	w.Header()[requestIDHeader] = x.requestID[:]
	if err := x.serve(); err != nil {
		x.fail(err)
	}
}

func (x *exchange) serve() error {
	defer x.release()
	if len(x.r.Header) > maxHeaders {
		return errTooManyHeaders
	}
	virtualBucket := s3op.VirtualBucket(x.r.Host, x.Domains)
	x.virtualHost = virtualBucket != ""
	if x.r.Header["Origin"] != nil && x.r.Method != http.MethodOptions {
		x.allowOrigin(s3op.BucketOf(x.r.URL.Path, virtualBucket))
	}
	req, parseErr := x.parse(virtualBucket)
	if req != nil {
		x.req, x.call.Operation = req, req.Op.Name
	}
	signing := sigv4.Options{Service: authz.S3, Now: x.call.Time, AllowV2: x.AllowSignatureV2, VirtualBucket: virtualBucket}
	switch {
	case errors.Is(parseErr, s3op.ErrControlAPI):
		return parseErr // it is signed by other rules
	case parseErr == nil && req.Op == s3op.Preflight:
		return x.preflight()
	case parseErr == nil && req.Op.Payload == s3op.Form:
		return x.postObject(signing)
	}
	// A request that we cannot serve is still authenticated, so that the audit trail says whose it was.
	if err := x.authenticate(sigv4.Parse(x.r, signing)); err != nil {
		return err
	}
	if parseErr != nil {
		return parseErr
	}
	return x.serveOperation()
}

func (x *exchange) parse(virtualBucket string) (*s3op.Request, error) {
	return s3op.Parse(x.r, s3op.Options{
		VirtualBucket: virtualBucket, Account: x.Account, IsAuthParameter: sigv4.IsAuthParameter, IgnoreACLGrants: x.IgnoreACLGrants,
	})
}

func (x *exchange) authenticate(signature *sigv4.Signature, err error) error {
	if err != nil {
		return err
	}
	if x.signature = signature; signature != nil {
		x.call.AccessKeyID = signature.AccessKeyID
	}
	if x.principal, err = x.Authenticator.Authenticate(x.r.Context(), signature); err != nil && signature != nil {
		x.call.AccessKeyID = x.Authenticator.Recordable(signature.AccessKeyID)
	}
	if err != nil {
		return err
	}
	return x.admit()
}

func (x *exchange) serveOperation() error {
	// Anybody could otherwise link to a public image as text/html. The store sees only our signed request.
	if x.signature == nil && x.req.OverridesHeaders() {
		return apierr.New(http.StatusBadRequest, "InvalidRequest", "Request specific response headers cannot be used for anonymous GET requests.")
	}
	if err := x.prepare(); err != nil {
		return err
	}
	if x.req.Deletes != nil {
		return x.deleteObjects()
	}
	if x.req.Op.Scope == s3op.OnService && x.showsVisibleBuckets() {
		return x.listVisibleBuckets()
	}
	if err := x.authorize(); errors.Is(err, errNothingToDelete) {
		x.client.writeHeader(http.StatusNoContent)
		return nil
	} else if errors.Is(err, errOnlyBucketCheck) {
		x.reply(http.StatusOK, xmlType, nil)
		return nil
	} else if err != nil {
		return err
	}
	if answer := ownAnswers[x.req.Op.Name]; answer != nil {
		return answer(x)
	}
	if err := x.attachPayload(); err != nil {
		return err
	}
	if err := x.vouch(); err != nil {
		return err
	}
	return x.forward()
}

// prepare does what must come before the decision.
func (x *exchange) prepare() error {
	req := x.req
	x.upstream = backend.Request{
		Operation: req.Op.Name, Method: req.Op.Method, Bucket: req.Bucket, Key: req.Key,
		Query: req.Query, Header: req.Header, CopySource: (*backend.CopySource)(req.Source),
	}
	if req.Op.Payload == s3op.Parsed {
		if err := x.readParsedDocument(); err != nil {
			return err
		}
	}
	if req.Op.Scope == s3op.OnService {
		return nil
	}
	if err := x.findRoute(); err != nil {
		return err
	}
	if req.Op.Name == "CreateBucket" {
		return x.findOrphanedPolicy()
	}
	return nil
}

func (x *exchange) findRoute() (err error) {
	if x.route, err = x.Backends.Find(x.req.Bucket); err != nil {
		return err
	}
	if source := x.req.Source; source != nil {
		from, err := x.Backends.Find(source.Bucket)
		if err != nil {
			return err
		}
		if from != x.route {
			return apierr.New(http.StatusNotImplemented, "NotImplemented",
				"Buckets %s and %s are on different stores, and a copy cannot cross stores; download the object and upload it.",
				source.Bucket, x.req.Bucket)
		}
	}
	if err := x.req.CheckVersionIDs(); err != nil && !x.route.OnAWS {
		return err
	}
	if err := x.req.CheckFeatures(x.route.Features); err != nil || x.route.ExactKeys {
		return err
	}
	return x.req.CheckPlainKeys()
}
