package broker

import (
	"context"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// signInActions are those by which each kind of provider's identities take a role.
var signInActions = map[string]string{
	"oidc": "sts:AssumeRoleWithWebIdentity", "saml": "sts:AssumeRoleWithSAML", "ldap": "sts:AssumeRoleWithLDAPIdentity",
	"certificate": "sts:AssumeRoleWithCertificate", "webhook": "sts:AssumeRoleWithCustomToken",
}

// SignInAction returns what a trust policy must allow to an identity, or "" if its provider has no such action.
func SignInAction(id *identity.Identity) string {
	arn, _ := policy.ParseARN(id.ProviderARN) // a provider may have none
	kind, _, _ := strings.Cut(arn.Resource, "-provider/")
	return signInActions[kind]
}

// MayAssumeAgain reports whether the user or identity behind a role's session could take that role now, in one
// step and on what the session knows: with no external ID and no MFA code. It issues and records nothing.
func (b *Broker) MayAssumeAgain(ctx context.Context, call *authz.Call, holder *authn.Principal) (bool, error) {
	view, s := holder.View, holder.Session
	resource := view.IAMARN("role/" + s.RoleName)
	if holder.Role != nil {
		resource = view.RoleARN(holder.Role)
	}
	may := func(caller *authn.Principal, action string) (bool, error) {
		o, err := b.newOrder(call, caller, session.AssumedRole, &Ask{SessionName: s.Name, Tags: s.Tags, SourceIdentity: s.SourceIdentity})
		if err != nil {
			return false, err
		}
		o.role = holder.Role
		decision, err := b.Decider.Evaluate(ctx, &authz.Request{
			Call: call, Principal: caller, Action: action, Also: o.labelActions(), Resource: resource, Keys: o,
			Role: &authz.Role{Name: s.RoleName, Record: holder.Role, Outside: holder.Role == nil},
		})
		return decision.Allowed, err
	}
	if id := holder.Identity; holder.Key == nil && SignInAction(id) != "" {
		if allowed, err := may(authn.ForApplicant(view, id), SignInAction(id)); allowed || err != nil {
			return allowed, err
		}
	}
	origin, err := b.signerOf(holder)
	if err != nil {
		return false, err
	}
	return may(origin, assumeRole)
}
