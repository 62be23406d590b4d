package broker

import (
	"context"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// MaxCookieSize bounds a console session's token, in bytes.
const MaxCookieSize = 24_000

// The most roles that Roles asks about. An outside authorizer takes a network call for each.
const (
	maxRolesAsked        = 2000
	maxRolesAskedOutside = 50
)

func checkCookieSize(size int) error {
	if size > MaxCookieSize {
		return apierr.Validation("Your identity would take %d bytes of cookies, and the limit is %d; have the provider send fewer groups or claims.", size, MaxCookieSize)
	}
	return nil
}

// ErrNeedsCode refuses a sign-in that gives no MFA code, although its user has a device.
var ErrNeedsCode = apierr.AccessDenied("The key's user has an MFA device, so signing in also needs its code.")

// OpenConsoleByKey issues a console session to the signer of a request with a long-term key.
func (b *Broker) OpenConsoleByKey(ctx context.Context, call *authz.Call, caller *authn.Principal, ask *Ask) (*Credentials, error) {
	if caller.Session != nil {
		return nil, needLongTerm(assumeRole)
	}
	proof := session.Proof{Action: assumeRole, Expires: call.Time} // nothing tells us when a provider withdraws its key
	if caller.Key != nil {
		proof.Expires = time.Time{}
	}
	o, err := b.newOrder(call, caller, session.Console, ask)
	if err != nil {
		return nil, err
	}
	if ask.MFASerial == "" && caller.User != nil && directory.MFADevicesByUser.First(caller.View, caller.User.ID) != nil {
		return nil, ErrNeedsCode
	}
	if err := b.checkMFA(ctx, o); err != nil {
		return nil, err
	}
	return b.openConsole(ctx, o, proof)
}

// OpenConsole issues a console session to an outside identity. Unlike SignIn it needs no grants, since
// the identity may have roles.
func (b *Broker) OpenConsole(ctx context.Context, call *authz.Call, proof *Proof, ask *Ask) (*Credentials, error) {
	b.Authenticator.NoteSignIn(ctx, proof.Identity, nil)
	caller, err := b.Authenticator.ForIdentity(proof.View, proof.Identity)
	if err != nil {
		b.Decider.Refuse(call, authn.ForApplicant(proof.View, proof.Identity), err)
		return nil, err
	}
	o, err := b.newOrder(call, caller, session.Console, ask)
	if err != nil {
		return nil, err
	}
	o.draft.NotAfter = proof.NotAfter
	kept := session.Proof{Action: proof.Action, Expires: proof.Expires}
	if o.vouched, o.carried = true, proof.Carried; o.carried != nil {
		kept.Identity = proof.Identity
	}
	return b.openConsole(ctx, o, kept)
}

// openConsole decides as STS does on a session with no role, which is what a console session can act as.
func (b *Broker) openConsole(ctx context.Context, o *order, proof session.Proof) (*Credentials, error) {
	o.draft.Proof = proof
	return b.decide(ctx, o, &authz.Request{Action: proof.Action, Resource: o.caller.ARN, Need: authz.NoDeny, OpensConsole: true})
}

// CloseConsole ends the caller's console session on every node. No policy can forbid that.
func (b *Broker) CloseConsole(ctx context.Context, call *authz.Call, caller *authn.Principal) error {
	req := &authz.Request{
		Call: call, Principal: caller, Action: "keylease:RevokeSession", Resource: "*", Target: "session " + caller.AccessKeyID, Need: authz.Nothing,
	}
	if err := b.Decider.Decide(ctx, req); err != nil {
		return err
	}
	return b.Directory.Update(ctx, func(tx *directory.Tx) error {
		switch {
		case tx.RevokeOwn(caller.AccessKeyID, caller.Owner()):
		// A key may have fewer rights than its owner, so it takes only its own sessions with it.
		case caller.Key != nil && tx.EndKeySessions(caller.Key.ID):
		default:
			tx.Revoke(directory.OwnerTarget(caller.Owner()))
		}
		return nil
	})
}

// IssueFromConsole issues what STS would to the sign-in behind a console session. The new session is
// that sign-in's and not the console's, so it outlasts signing out.
func (b *Broker) IssueFromConsole(ctx context.Context, call *authz.Call, console *authn.Principal, ask Ask) (*Credentials, error) {
	inherit(&ask, console.Session)
	if console.Session.Proof.Action != assumeRole {
		return b.SignIn(ctx, call, proofOf(console), &ask)
	}
	caller, err := b.signerOf(console)
	if err != nil {
		return nil, err
	}
	kind := session.AssumedRole
	if ask.RoleARN == "" {
		kind = session.OwnRights
	}
	o, err := b.newOrder(call, caller, kind, &ask)
	if err != nil {
		return nil, err
	}
	if o.lastStart, o.draft.NotAfter = console.Session.Proof.Expires, console.Session.NotAfter; ask.RoleARN != "" {
		return b.issueRole(ctx, o, assumeRole)
	}
	return b.decide(ctx, o, &authz.Request{Action: assumeRole, Resource: caller.ARN, Need: authz.NoDeny})
}

// Roles returns the roles that IssueFromConsole would give, and whether there can be no others.
func (b *Broker) Roles(ctx context.Context, call *authz.Call, console *authn.Principal) (roles []*directory.Role, complete bool, err error) {
	view, action, ask := console.View, console.Session.Proof.Action, new(Ask)
	inherit(ask, console.Session)
	var caller *authn.Principal
	if action != assumeRole {
		caller = authn.ForApplicant(view, proofOf(console).Identity)
	} else if caller, err = b.signerOf(console); err != nil {
		return nil, false, err
	}
	o, err := b.newOrder(call, caller, session.AssumedRole, ask)
	if err != nil {
		return nil, false, err
	}
	left := maxRolesAsked
	if b.Decider.Outside != nil {
		left = maxRolesAskedOutside
	}
	for o.role = range directory.Roles.All(view) {
		if left--; left < 0 {
			return roles, false, nil
		}
		decision, err := b.Decider.Evaluate(ctx, &authz.Request{
			Call: call, Principal: caller, Action: action, Also: o.labelActions(), Resource: view.RoleARN(o.role),
			Role: &authz.Role{Name: o.role.Name, Record: o.role}, Keys: o,
		})
		if err != nil {
			return roles, false, err
		}
		if decision.Allowed {
			roles = append(roles, o.role)
		}
	}
	return roles, b.Decider.Outside == nil, nil
}

// inherit gives an ask the name and the provider's labels from a console's sign-in.
func inherit(ask *Ask, console *session.Session) {
	ask.SessionName, ask.Tags, ask.SourceIdentity = console.Name, slices.Clone(console.Tags), console.SourceIdentity
}

func proofOf(console *authn.Principal) *Proof {
	kept := console.Session.Proof
	proof := &Proof{Identity: console.Identity, View: console.View, Action: kept.Action, NotAfter: console.Session.NotAfter, Expires: kept.Expires}
	if kept.Identity != nil {
		proof.Identity, proof.Carried = kept.Identity, console.Identity
	}
	return proof
}

// signerOf returns the principal of the long-term key with which a console session was opened.
func (b *Broker) signerOf(console *authn.Principal) (*authn.Principal, error) {
	if console.Key == nil {
		return b.Authenticator.ForIdentity(console.View, console.Identity)
	}
	signer, err := b.Authenticator.ForKey(console.View, console.Key)
	if err == nil {
		signer.MFAAt = console.MFAAt
	}
	return signer, err
}
