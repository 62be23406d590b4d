package broker

import (
	"context"
	"errors"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Proof is a provider's word on who is signing in.
type Proof struct {
	Identity *identity.Identity
	// Carried, if set, is the part of Identity to keep in the session. The sign-in is decided on all of it.
	Carried *identity.Identity
	// View was current before the provider was asked, so a revocation made meanwhile ends the session.
	View *directory.View
	// Action is what a trust policy must allow, such as sts:AssumeRoleWithWebIdentity.
	Action string
	// NotAfter, if set, is the latest that the session, and any chained from it, may end.
	NotAfter time.Time
	// Expires, if set, is when the provider's word runs out. Only the console uses a proof after that.
	Expires time.Time
}

// SignIn issues a session to an outside identity: of the role that ask names, if its trust policy
// allows, or else with the identity's grants. The tags and source identity in ask are the provider's.
func (b *Broker) SignIn(ctx context.Context, call *authz.Call, proof *Proof, ask *Ask) (*Credentials, error) {
	caller := authn.ForApplicant(proof.View, proof.Identity)
	if err := authn.CheckNotBlocked(proof.View, proof.Identity); err != nil {
		b.Decider.Refuse(call, caller, err)
		return nil, err
	}
	if ask.RoleARN == "" {
		var err error
		if caller, err = b.Authenticator.ForIdentity(proof.View, proof.Identity); err != nil {
			return nil, err
		}
	}
	credentials, err := b.signIn(ctx, call, caller, proof, ask)
	if err != nil {
		b.Decider.Refuse(call, caller, err) // the edge does not know who this was
	}
	return credentials, err
}

func (b *Broker) signIn(ctx context.Context, call *authz.Call, caller *authn.Principal, proof *Proof, ask *Ask) (*Credentials, error) {
	o, err := b.newOrder(call, caller, session.SignIn, ask)
	if err != nil {
		return nil, err
	}
	o.draft.NotAfter, o.lastStart, o.carried = proof.NotAfter, proof.Expires, proof.Carried
	if ask.RoleARN != "" {
		return b.issueRole(ctx, o, proof.Action)
	}
	if len(caller.Policies) == 0 && b.Decider.Outside == nil {
		return nil, apierr.AccessDenied("User: %s has no rights without a role; name one in RoleArn, or ask for a group in its provider's grants.", caller.ARN).
			Because(errors.New("no role was named, and the provider's grants give this identity's groups and roles no policy"))
	}
	o.vouched = true
	return b.decide(ctx, o, &authz.Request{Action: proof.Action, Resource: caller.ARN, Need: authz.NoDeny})
}
