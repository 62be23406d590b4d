// Package authz makes every decision, for S3, STS, IAM, the admin API and the console, and writes
// its audit event.
//
// A request needs a grant: from the caller's policies or a bucket policy, from a role's trust policy,
// or from an outside authorizer. Each limit on the caller (boundary, key policy, session policy) must
// allow it as well, and a Deny anywhere wins.
package authz

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// Decider is safe for concurrent use once its fields are set.
type Decider struct {
	Trail *audit.Trail
	Log   *slog.Logger
	Now   func() time.Time
	// Observers see every event on the request's goroutine, so they must be quick. They may keep it but not change it.
	// They see it when it is decided. What can wait, or needs the ending, follows the Trail instead.
	Observers []func(*audit.Event)
	// Outside, if set, takes over S3 and role assumption from IAM policy.
	Outside        Authorizer
	AllowAnonymous bool
	TrustedProxies []netip.Prefix
	// Region is aws:RequestedRegion. A signature's region is the client's own choice.
	Region string
}

// Request asks whether a caller may take an action on a resource.
type Request struct {
	Call      *Call
	Principal *authn.Principal
	Action    string
	// Also lists further actions on the same resource, each of which needs a grant.
	Also     []string
	Resource string
	// Everywhere says that Resource is "*" for want of knowing whose the target is, so a Deny on anybody applies.
	Everywhere bool
	// Target tells the audit trail what is acted on, where Resource does not: a key or a session.
	Target string
	// Keys supplies the condition keys that belong to the operation. It may be nil.
	Keys Keys

	// Bucket and Key restate an S3 resource. Setting Bucket brings that bucket's policy into play.
	Bucket, Key string
	// VersionID and Prefix tell the audit trail which version or listing was asked for.
	VersionID, Prefix string
	// BucketIsGone leaves out the policy, which has outlived its bucket.
	BucketIsGone bool
	// Role is set when the caller asks to assume one.
	Role *Role

	// Need is what the caller must have for Action; the default is a grant.
	Need Need
	// Issue, if set, makes a session once the request is allowed, so that one event tells the whole
	// outcome. Its error is returned. The session must be withheld if Decide fails.
	Issue func() (*session.Session, error)
	// TakesAway, if set, says whether this change can do nothing but end access. It is asked only once the request is allowed.
	TakesAway func() bool
	// OpensConsole says that the session is a console's, which operators need while an outside authorizer is down.
	OpensConsole bool

	// imagined is set only by Imagine and Replay.
	imagined *imagined
}

// Need is how much a request asks of policy.
type Need int

// The needs.
const (
	// Grant needs an Allow in every layer.
	Grant Need = iota
	// NoDeny is a caller's own business, which only an explicit Deny forbids.
	NoDeny
	// Nothing is open to every authenticated caller.
	Nothing
)

// Role is the role that a caller asks for.
type Role struct {
	Name string
	// Record is nil if the directory has no role with the ARN given; Missing then tells operators why.
	Record  *directory.Role
	Missing string
	// Outside says that the missing role could be one that only an outside authorizer knows.
	Outside bool
}

// Keys is a source of condition keys. It is asked only for keys that a matching statement uses,
// always in lower case. If it fails, the request is refused with that error.
type Keys interface {
	Lookup(key string) (policy.Value, error)
}

// KeyMap is a Keys with fixed values, under lower-case names.
type KeyMap map[string]policy.Value

// Lookup implements Keys.
func (m KeyMap) Lookup(key string) (policy.Value, error) { return m[key], nil }

// Decide returns nil if the request is allowed, and records the decision either way.
func (d *Decider) Decide(ctx context.Context, req *Request) error {
	decision, err := d.Evaluate(ctx, req)
	event := newEvent(req.Call, req.Principal)
	event.Action, event.Resource = req.Action, clip(req.Resource, maxResourceLength)
	event.Target, event.VersionID = clip(cmp.Or(req.Target, req.Call.Target), maxTextLength), clip(req.VersionID, maxTextLength)
	event.Prefix = clip(req.Prefix, maxResourceLength)

	if err == nil {
		decision.describe(event)
		event.Grounds = req.grounds()
		if !decision.Allowed {
			event.Code = "AccessDenied"
			d.record(req.Call, event)
			req.Call.recorded = denial(req, &decision)
			return req.Call.recorded
		}
		if req.Issue != nil {
			err = issue(req, event)
		}
	}
	if err != nil {
		d.recordRefusal(req.Call, event, err)
		return err
	}

	event.Also, event.Shelf = req.alsoNeeded(), req.shelf()
	req.Call.number(event)
	// Credentials and changes are given only once they are on record. S3 never waits for the trail,
	// and a failing trail must not keep a leaked credential alive.
	switch {
	case req.Call.Service == S3:
		d.write(req.Call, event)
	case req.OnlyTakesAway():
		d.Trail.RecordUrgently(event)
	default:
		if err := d.Trail.Commit(event); err != nil {
			err := apierr.Unavailable("The audit trail", err)
			d.Refuse(req.Call, req.Principal, err)
			return err
		}
	}
	req.Call.shelf = event.Shelf
	d.observe(req.Call, event)
	return nil
}

// Refuse records a request's failure, unless Decide has just done so. principal is nil if the caller is not known.
func (d *Decider) Refuse(call *Call, principal *authn.Principal, err error) {
	if call.recorded == nil || !errors.Is(err, call.recorded) {
		d.recordRefusal(call, newEvent(call, principal), err)
	}
}
