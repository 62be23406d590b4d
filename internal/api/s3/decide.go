package s3

import (
	"cmp"
	"crypto/tls"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
)

// question is one access put to the decider, and the source of its s3:* condition keys.
type question struct {
	x       *exchange
	access  s3op.Access
	request authz.Request
	// sent is the question about the name in the request, if this one is about another reading of it.
	sent *question
	// onlyExistence says that the answer will show nothing of the object or listing that was asked for.
	onlyExistence bool

	tags     []s3op.Tag
	tagsErr  error
	tagsRead bool
}

// authorize decides the request's own access, and then a copy's read and an archive's keys.
func (x *exchange) authorize() error {
	if err := x.authorizeAsMinIO(); err != nil {
		return err
	}
	err := x.decide(x.req.Access())
	if err == nil && x.req.Source != nil {
		err = x.authorizeSource()
	}
	if archive, needed := x.req.ArchiveAccess(); err == nil && needed {
		err = x.decide(archive)
	}
	return err
}

// put makes q the question about an access.
func (q *question) put(x *exchange, access s3op.Access) *authz.Request {
	*q = question{x: x, access: access, onlyExistence: x.req.Op.Name == "HeadBucket"}
	q.request = authz.Request{
		Call: x.call, Principal: x.principal, Action: access.Action, Also: access.Also,
		Resource: access.Resource(), Bucket: access.Bucket, Key: access.Key, Keys: q, BucketIsGone: x.orphan.exists(),
		VersionID: access.VersionID, Prefix: firstOf(x.req.Query["prefix"]),
	}
	return &q.request
}

// mayAlso reports whether the caller could take another action on what was last decided, in each reading.
func (x *exchange) mayAlso(action string) bool {
	may := func(request authz.Request) bool {
		request.Action, request.Also = action, nil
		return x.allows(&request)
	}
	return may(x.question.request) && !slices.ContainsFunc(x.readings, func(reading s3op.Reading) bool { return !may(*x.askAbout(reading)) })
}

func (x *exchange) allows(request *authz.Request) bool {
	decision, err := x.Decider.Evaluate(x.r.Context(), request)
	return err == nil && decision.Allowed
}

// Lookup implements authz.Keys.
func (q *question) Lookup(key string) (policy.Value, error) {
	x := q.x
	switch key {
	case "s3:authtype", "s3:signatureversion", "s3:signatureage", "s3:x-amz-content-sha256":
		return x.signatureKey(key)
	case authz.ExistenceCheck:
		return policy.One(strconv.FormatBool(q.onlyExistence)), nil
	case "s3:tlsversion":
		if x.r.TLS == nil {
			return policy.Value{}, nil
		}
		return policy.One(strings.TrimPrefix(tls.VersionName(x.r.TLS.Version), "TLS ")), nil
	}
	if name, isTag := strings.CutPrefix(key, "s3:existingobjecttag/"); isTag && q.access.SeesExistingTags() {
		if !q.tagsRead {
			q.tags, q.tagsErr = x.existingTags(q.access.Object)
			q.tagsRead = true
		}
		if q.tags == nil && q.tagsErr == nil && q.sent != nil {
			return q.sent.Lookup(key) // the only object that the request can reach
		}
		return policy.ValueOf(s3op.TagValues(q.tags, name)), q.tagsErr
	}
	values := q.access.Condition(key, x.call.Time)
	if values == nil && q.access.TakesFromOrigin(key) {
		origin, err := x.readOrigin()
		return policy.ValueOf(origin[key]), err
	}
	return policy.ValueOf(values), nil
}

var (
	authTypes = map[sigv4.Location]string{sigv4.InHeader: "REST-HEADER", sigv4.InQuery: "REST-QUERY-STRING", sigv4.InForm: "POST"}

	errNoSignatureAge = apierr.AccessDenied("A policy depends on the signature's age, which Signature Version 2 does not tell; sign with Version 4.")
)

func (x *exchange) signatureKey(key string) (policy.Value, error) {
	s := x.signature
	switch {
	case s == nil:
		return policy.Value{}, nil
	case key == "s3:authtype":
		return policy.One(authTypes[s.Location]), nil
	case key == "s3:signatureage" && s.Time.IsZero():
		return policy.Value{}, errNoSignatureAge
	case key == "s3:signatureage":
		return policy.One(strconv.FormatInt(max(x.call.Time.Sub(s.Time).Milliseconds(), 0), 10)), nil
	case key == "s3:signatureversion" && s.Version == 2:
		return policy.One("AWS"), nil
	case key == "s3:signatureversion":
		return policy.One("AWS4-HMAC-SHA256"), nil
	case s.Location == sigv4.InForm:
		return policy.One(sigv4.UnsignedPayload), nil
	}
	return policy.One(cmp.Or(x.r.Header.Get("X-Amz-Content-Sha256"), sigv4.UnsignedPayload)), nil
}

// existingTags returns nil only for an object that is not there. Any other failure may hide a Deny, and refuses the request.
func (x *exchange) existingTags(object s3op.Object) ([]s3op.Tag, error) {
	resp, err := x.ask("GetObjectTagging", http.MethodGet, object, "tagging")
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	switch x.errorCode(resp) {
	case "NoSuchBucket", "NoSuchKey", "NoSuchVersion":
		return nil, nil
	case "NoSuchTagSet", "NoSuchTagSetError":
		return []s3op.Tag{}, nil
	}
	if resp.Header.Get("X-Amz-Delete-Marker") == "true" {
		return nil, nil
	}
	if resp.Status != http.StatusOK {
		return nil, x.storeFailure("reading an object's tags for a policy", statusError(resp.Status))
	}
	document, err := x.readAnswer(resp.Body)
	var tags []s3op.Tag
	if err == nil {
		tags, err = s3op.ParseTags(document)
	}
	if err != nil {
		return nil, x.storeFailure("reading an object's tags for a policy", err)
	}
	return append([]s3op.Tag{}, tags...), nil
}
