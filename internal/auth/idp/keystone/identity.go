package keystone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/state/identity"
)

// entity is a user, project, role or domain in Keystone's JSON.
type entity struct {
	ID     string  `json:"id,omitempty"`
	Name   string  `json:"name,omitempty"`
	Domain *entity `json:"domain,omitempty"`
}

// holder is who Keystone says has signed, and in which project.
type holder struct {
	User    entity   `json:"user"`
	Project entity   `json:"project"`
	Roles   []entity `json:"roles"`
	// Expires is the end of the token that Keystone has just made, which no delegation outlasts.
	Expires string `json:"expires_at"`
	// One of these is set for a key that was made under a delegation.
	Application *entity `json:"application_credential"`
	Trust       *entity `json:"OS-TRUST:trust"`
}

// end returns when a delegated key is known to last until, or the zero time for any other.
// Keystone goes on vouching for the key of an expired application credential, with a token that has expired.
func (h *holder) end(now time.Time) (time.Time, error) {
	delegated := h.Application != nil || h.Trust != nil
	if h.Expires == "" && !delegated {
		return time.Time{}, nil
	}
	end, err := time.Parse(time.RFC3339, h.Expires)
	if err != nil {
		end, err = time.Parse("2006-01-02T15:04:05", h.Expires) // that time is UTC, and some releases write it with no zone
	}
	switch {
	case err != nil:
		return end, fmt.Errorf("the answer of s3tokens has %.40q for expires_at, which is no time", h.Expires)
	case !now.Before(end):
		return end, refusef("the application credential or trust behind this key of user %s expired at %s", h.User.Name, end.Format(time.RFC3339))
	case !delegated:
		return time.Time{}, nil
	}
	return end, nil
}

// identify returns the signer, if Keystone vouches for one with an accepted role.
// proven says that the signature is known to be right.
func (p *Provider) identify(ctx context.Context, sig *sigv4.Signature, proven bool) (*identity.Identity, error) {
	asked := p.Now()
	who, err := p.api.verifySignature(ctx, sig, proven)
	if err != nil {
		return nil, err
	}
	user, project := who.User, who.Project
	if user.ID == "" || user.Domain == nil || project.ID == "" || project.Domain == nil {
		return nil, errors.New("the answer of s3tokens lacks the user, the project or a domain; check that keystone.url is Keystone's")
	}
	id := &identity.Identity{Provider: p.Settings.Name, Subject: user.ID, Name: user.Name, AsOf: asked, Claims: []identity.Claim{
		{Name: "user_name", Values: []string{user.Name}},
		{Name: "user_domain_id", Values: []string{user.Domain.ID}},
		{Name: "project_id", Values: []string{project.ID}},
		{Name: "project_name", Values: []string{project.Name}},
		{Name: "project_domain_id", Values: []string{project.Domain.ID}},
	}}
	if delegation := cmp.Or(who.Application, who.Trust); delegation != nil {
		id.Claims = append(id.Claims, identity.Claim{Name: "delegation_id", Values: []string{delegation.ID}})
	}
	if id.NotAfter, err = who.end(p.Now()); err != nil {
		return nil, err
	}
	p.Describe(id)
	// The name goes into ARNs, and the managers of any domain can choose their users' names.
	if !strings.EqualFold(user.Domain.Name, p.Settings.Domain) || strings.Contains(user.Name, "/") {
		id.Name = user.Domain.ID + "/" + user.Name
	}
	for _, role := range who.Roles {
		if role.Name == "" {
			return nil, errors.New("the answer of s3tokens has a role with no name, and a Deny could depend on it")
		}
		id.Roles = append(id.Roles, role.Name)
	}
	if !p.accepts(id) {
		return nil, authn.NotAdmitted(id, refusef("user %s has the roles %v in project %s, and none is in keystone.accepted_roles", id.Name, id.Roles, project.Name))
	}
	return id, nil
}

func (p *Provider) accepts(id *identity.Identity) bool {
	return slices.ContainsFunc(p.Settings.AcceptedRoles, func(role string) bool { return hasRole(id, role) })
}

// Admit implements authn.Gatekeeper. An identity with no roles is an operator's statement, not Keystone's.
func (p *Provider) Admit(id *identity.Identity) error {
	if len(id.Roles) > 0 && !p.accepts(id) {
		return fmt.Errorf("none of the roles %v of user %s is in keystone.accepted_roles any more", id.Roles, id.Name)
	}
	return nil
}

// hasRole ignores case, as OpenStack does.
func hasRole(id *identity.Identity, name string) bool {
	return slices.ContainsFunc(id.Roles, func(role string) bool { return strings.EqualFold(role, name) })
}

// Describe implements authn.Describer.
func (p *Provider) Describe(id *identity.Identity) {
	id.Claims = append(id.Claims, identity.Claim{Name: "user_id", Values: []string{id.Subject}})
	id.ProviderARN, id.Namespaces = identity.ProviderARN(p.Account, "keystone", p.Settings.Name), []string{"keystone"}
}

// PolicyNames implements authn.Grantor.
func (p *Provider) PolicyNames(id *identity.Identity) []string {
	return identity.Grants(p.Settings.Grants).Matching(func(role string) bool { return hasRole(id, role) })
}

// SpellMember implements authn.MemberSpeller.
func (p *Provider) SpellMember(name string) string { return strings.ToLower(name) }

// ImplicitPolicies implements authn.ImplicitGrantor.
func (p *Provider) ImplicitPolicies(*identity.Identity) []authn.NamedPolicy { return p.tenantPolicy }

func compileTenantPolicy() ([]authn.NamedPolicy, error) {
	compiled, err := policy.Parse([]byte(`{
  "Version": "2012-10-17",
  "Statement": [
    {"Sid": "ProjectBuckets", "Effect": "Allow", "Action": "s3:*", "Resource": "arn:aws:s3:::${keystone:project_id}-*"}
  ]
}`), policy.Options{Kind: policy.Identity})
	return []authn.NamedPolicy{{Name: "keystone.implicit_tenants", Policy: compiled}}, err
}
