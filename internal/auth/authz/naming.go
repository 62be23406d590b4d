package authz

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/state/identity"
)

// localSource stands for keylease's own users where a provider's name would. No provider's name starts with "_".
const localSource = "_local"

// Naming spells users and groups for an outside authorizer, which has one namespace for all of them.
// A name is SOURCE:NAME, so that nobody passes for a namesake from another source.
type Naming struct {
	// Plain lists the sources whose names go without the prefix.
	Plain []string
	// ShortRealms lists the Kerberos realms whose principals go by their first component.
	ShortRealms []string
	// Providers lists those in the settings.
	Providers []string
}

// Person is the origin of a caller, whatever role it acts as. Its lists are new.
type Person struct {
	// Source is the provider's name, or "_local".
	Source string
	User   string
	// Roles are the provider's, not IAM's.
	Groups, Roles []string
}

// Person names the origin of a caller that is not anonymous.
func (n *Naming) Person(caller *authn.Principal) Person {
	var p Person
	if user, id := caller.User, caller.Identity; user != nil {
		p = Person{localSource, user.Name, slices.Clone(user.Groups), nil}
	} else {
		p = Person{id.Provider, n.userName(id), slices.Clone(id.Groups), slices.Clone(id.Roles)}
	}
	plain := slices.Contains(n.Plain, p.Source)
	spell := func(name *string) {
		if !plain || n.isAmbiguous(*name) {
			*name = p.Source + ":" + *name
		}
	}
	spell(&p.User)
	for i := range p.Groups {
		spell(&p.Groups[i])
	}
	for i := range p.Roles {
		spell(&p.Roles[i])
	}
	return p
}

// isAmbiguous reports whether a name could be read as another source's, or as a macro such as Ranger's {OWNER}.
func (n *Naming) isAmbiguous(name string) bool {
	prefix, _, hasPrefix := strings.Cut(name, ":")
	return name == "" || name[0] == '{' || hasPrefix && (name[0] == '_' || n.resemblesProvider(prefix))
}

// resemblesProvider ignores case as Ranger does when it puts a user's name into a key, as in home/{USER}/*.
// Providers that are made through IAM all have names of two forms.
func (n *Naming) resemblesProvider(prefix string) bool {
	folded := strings.ToLower(strings.ToUpper(prefix))
	return strings.HasPrefix(folded, "oidc-provider/") || strings.HasPrefix(folded, "saml-provider/") ||
		slices.ContainsFunc(n.Providers, func(provider string) bool { return strings.EqualFold(provider, folded) })
}

func (n *Naming) userName(id *identity.Identity) string {
	switch {
	case slices.Contains(id.Namespaces, "kerberos"):
		if at := strings.LastIndexByte(id.Subject, '@'); at > 0 && slices.Contains(n.ShortRealms, id.Subject[at+1:]) {
			primary, _, _ := strings.Cut(id.Subject[:at], "/")
			return primary
		}
	case slices.Contains(id.Namespaces, "keystone"):
		// A Keystone name is unique only within its domain.
		if domain, _ := id.Attribute("keystone:user_domain_id"); !slices.Equal(domain, []string{"default"}) {
			return id.DisplayName() + "@" + strings.Join(domain, ",")
		}
	}
	return id.DisplayName()
}
