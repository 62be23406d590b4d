package authn

import (
	"errors"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// MemberSpeller is a Grantor for which a group or role has several spellings.
type MemberSpeller interface {
	// SpellMember returns the one spelling by which grants go.
	SpellMember(name string) string
}

// PatternGrantor is a Grantor whose identities have no groups or roles: a grant names a pattern over subjects.
type PatternGrantor interface {
	CheckPattern(pattern string) error
	Matches(pattern string, id *identity.Identity) bool
}

// SpellGrantee returns a directory.Grant's To as it must be stored to match, or why it never could.
func (a *Authenticator) SpellGrantee(provider, to string) (string, error) {
	prefix, name := directory.SplitGrantee(to)
	patterns, byPattern := a.Grantors[provider].(PatternGrantor)
	switch {
	case name == "":
		return "", errors.New("the name is empty; give a group, role:NAME or subject:ID")
	case prefix == directory.ToSubject:
		id := a.Stated(provider + ":" + name)
		if id == nil {
			return "", errors.New("the provider's name is empty")
		}
		return prefix + id.Subject, nil
	case byPattern && prefix != "":
		return "", errors.New("this provider's identities have no groups or roles; name a subject, or a pattern as in its settings")
	case byPattern:
		return name, patterns.CheckPattern(name)
	}
	return prefix + a.spellMember(provider, name), nil
}

func (a *Authenticator) spellMember(provider, name string) string {
	if speller, ok := a.Grantors[provider].(MemberSpeller); ok {
		return speller.SpellMember(name)
	}
	return name
}

// MemberGrants returns the policies that the directory grants to a group or a role, as prefix says.
func (a *Authenticator) MemberGrants(view *directory.View, provider, prefix, member string) []string {
	member = a.spellMember(provider, member)
	names := storedGrant(view, provider, prefix+member)
	// A group that is called subject:alice must not get her grant.
	if own, _ := directory.SplitGrantee(member); own == "" {
		names = slices.Concat(names, storedGrant(view, provider, member))
	}
	return names
}

func storedGrant(view *directory.View, provider, to string) []string {
	if grant := directory.Grants.Get(view, provider+":"+to); grant != nil {
		return grant.Policies
	}
	return nil
}

// storedGrants returns the policies that the directory grants to an identity.
func (a *Authenticator) storedGrants(view *directory.View, id *identity.Identity) []string {
	if directory.Grants.Len(view) == 0 {
		return nil
	}
	names := slices.Clone(storedGrant(view, id.Provider, directory.ToSubject+id.Subject))
	// An LDAP user may also be named by its DN, for which a login that looks like one must not pass.
	if dn, _ := id.Attribute("ldap:user"); len(dn) == 1 && dn[0] != id.Subject {
		if strings.Contains(id.Subject, "=") {
			names = nil
		}
		names = append(names, storedGrant(view, id.Provider, directory.ToSubject+dn[0])...)
	}
	for _, group := range id.Groups {
		names = append(names, a.MemberGrants(view, id.Provider, directory.ToGroup, group)...)
	}
	for _, role := range id.Roles {
		names = append(names, a.MemberGrants(view, id.Provider, directory.ToRole, role)...)
	}
	if patterns, ok := a.Grantors[id.Provider].(PatternGrantor); ok {
		for grant := range view.GrantsFor(id.Provider) {
			if prefix, pattern := directory.SplitGrantee(grant.To); prefix == "" && patterns.Matches(pattern, id) {
				names = append(names, grant.Policies...)
			}
		}
	}
	return names
}

// GrantedPolicies returns the names of the policies that the settings and the directory grant to an identity, each once.
func (a *Authenticator) GrantedPolicies(view *directory.View, id *identity.Identity) []string {
	names := a.storedGrants(view, id)
	if grantor := a.Grantors[id.Provider]; grantor != nil {
		names = append(names, grantor.PolicyNames(id)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (b *builder) addGrants() {
	for _, name := range b.authenticator.GrantedPolicies(b.View, b.Identity) {
		// Only the settings can name a policy that does not exist.
		if b.View.Policy(name) == nil {
			b.MissingPolicies = append(b.MissingPolicies, name)
		}
		b.Policies = b.appendManaged(b.Policies, name)
	}
	if implicit, ok := b.authenticator.Grantors[b.Identity.Provider].(ImplicitGrantor); ok {
		b.Policies = append(b.Policies, implicit.ImplicitPolicies(b.Identity)...)
	}
}
