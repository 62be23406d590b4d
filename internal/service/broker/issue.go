package broker

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/alphabet"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/mfa"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

const assumeRole = "sts:AssumeRole"

func isRoleName(name string) bool {
	return name != "" && len(name) <= 64 && alphabet.IAMName.MatchString(name)
}

// AssumeRole issues a session of the role that ask names. If it names none, the session has the
// caller's own rights, which only a long-term credential may ask for.
func (b *Broker) AssumeRole(ctx context.Context, call *authz.Call, caller *authn.Principal, ask *Ask) (*Credentials, error) {
	if ask.RoleARN == "" {
		return b.issueOwnRights(ctx, call, caller, session.OwnRights, assumeRole, ask)
	}
	o, err := b.newOrder(call, caller, session.AssumedRole, ask)
	if err != nil {
		return nil, err
	}
	if err := b.checkMFA(ctx, o); err != nil {
		return nil, err
	}
	return b.issueRole(ctx, o, assumeRole)
}

// GetSessionToken issues a session with the caller's own rights.
func (b *Broker) GetSessionToken(ctx context.Context, call *authz.Call, caller *authn.Principal, ask *Ask) (*Credentials, error) {
	return b.issueOwnRights(ctx, call, caller, session.SessionToken, "sts:GetSessionToken", ask)
}

// GetFederationToken issues a session for someone whom the caller vouches for, with what its
// session policies grant of the caller's rights.
func (b *Broker) GetFederationToken(ctx context.Context, call *authz.Call, caller *authn.Principal, ask *Ask) (*Credentials, error) {
	const action = "sts:GetFederationToken"
	if caller.Session != nil {
		return nil, needLongTerm(action)
	}
	o, err := b.newOrder(call, caller, session.FederationToken, ask)
	if err != nil {
		return nil, err
	}
	o.usual = o.longest // as on AWS
	return b.decide(ctx, o, &authz.Request{Action: action, Resource: caller.View.STSARN("federated-user/" + ask.SessionName)})
}

// needLongTerm refuses a session that would renew itself, or shed its session policy.
func needLongTerm(action string) error {
	return apierr.AccessDenied("Cannot call %s without a role using session credentials; assume a role (--role), or use a long-term access key.", action)
}

func (b *Broker) issueOwnRights(ctx context.Context, call *authz.Call, caller *authn.Principal, kind session.Kind, action string, ask *Ask) (*Credentials, error) {
	if caller.Session != nil {
		return nil, needLongTerm(action)
	}
	o, err := b.newOrder(call, caller, kind, ask)
	if err != nil {
		return nil, err
	}
	if err := b.checkMFA(ctx, o); err != nil {
		return nil, err
	}
	return b.decide(ctx, o, &authz.Request{Action: action, Resource: caller.ARN, Need: authz.NoDeny})
}

func (b *Broker) checkMFA(ctx context.Context, o *order) error {
	if o.ask.MFASerial == "" {
		return nil
	}
	user := o.caller.User
	if o.caller.Type != authn.User {
		user = nil // a role's session has no device
	}
	if err := mfa.Verify(ctx, b.Directory, o.caller.View, user, o.ask.MFASerial, o.ask.MFACode); err != nil {
		return err
	}
	withMFA := *o.caller
	withMFA.MFAAt = o.draft.Issued
	o.caller, o.draft.MFAAt = &withMFA, withMFA.MFAAt
	return nil
}

func (b *Broker) issueRole(ctx context.Context, o *order, action string) (*Credentials, error) {
	view := o.caller.View
	name, ok := view.ParseIAMARN(o.ask.RoleARN, "role")
	if !ok || !isRoleName(name.Name) {
		return nil, apierr.Validation("RoleArn is not the ARN of a role; it should look like %s.", view.IAMARN("role/NAME"))
	}
	resource := "arn:aws:iam::" + name.Account + ":role" + name.Path + name.Name
	target := findRole(view, name, resource)

	o.draft.RoleName = name.Name
	if o.role = target.Record; o.role != nil {
		o.draft.RoleID = o.role.ID
		o.limitTo(time.Duration(o.role.MaxSessionSeconds)*time.Second, "the MaxSessionDuration set for this role")
	}
	if o.caller.Session != nil {
		o.limitTo(chainedDuration, "the 1 hour session limit for roles assumed by role chaining")
	}
	return b.decide(ctx, o, &authz.Request{Action: action, Resource: resource, Role: target})
}

// findRole wants the exact ARN: policies match ARNs as they are spelled, so another spelling could
// slip past a Deny, or borrow the name of a role in the directory.
func findRole(view *directory.View, name directory.IAMName, arn string) *authz.Role {
	target := &authz.Role{Name: name.Name}
	switch role := directory.Roles.Get(view, name.Name); {
	case name.Account != view.Account():
		target.Missing = fmt.Sprintf("the ARN names account %.64s, and this one is %s (account_id)", name.Account, view.Account())
	case role != nil && view.RoleARN(role) == arn:
		target.Record = role
	case role != nil:
		target.Missing = "no role has this ARN; there is " + view.RoleARN(role)
	default:
		target.Missing, target.Outside = "no role has this ARN", name.Path == "/"
	}
	return target
}

// decide completes req from the order, and seals the session if it is allowed.
func (b *Broker) decide(ctx context.Context, o *order, req *authz.Request) (*Credentials, error) {
	var credentials *Credentials
	req.Call, req.Principal, req.Keys = o.call, o.caller, o
	if !o.vouched {
		req.Also = o.labelActions()
	}
	req.Issue = func() (_ *session.Session, err error) {
		credentials, err = b.seal(o)
		return o.draft, err
	}
	if err := b.Decider.Decide(ctx, req); err != nil {
		return nil, err
	}
	if b.OnIssue != nil {
		b.OnIssue(Issue{Session: credentials.Session, ARN: credentials.ARN, Caller: o.caller, Creator: creatorName(o.caller), Source: o.call.Source})
	}
	return credentials, nil
}

// Issue is a session, and who asked for it.
type Issue struct {
	Session *session.Session
	ARN     string
	Caller  *authn.Principal
	// Creator is the name to which the access key id is bound.
	Creator string
	Source  netip.Addr
}
