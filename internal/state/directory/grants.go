package directory

import (
	"iter"
	"strings"
)

// Grants holds the policies that outside identities have with no role, by Grant.Name.
var Grants = newTable("grant", exactCase, (*Grant).Name)

// GrantsByPolicy finds the grants that name a policy.
var GrantsByPolicy = newIndex(Grants, anyCase, func(g *Grant) []string { return g.Policies })

// Grant gives policies to some of a provider's identities.
type Grant struct {
	Provider string `json:"provider"`
	// To is a plain name, which means what it does in the provider's settings, or a name after one of the prefixes.
	To       string   `json:"to"`
	Policies []string `json:"policies"`
	// InSettings marks a grant of the settings file, which is not stored.
	InSettings bool `json:"-"`
}

// The prefixes of Grant.To.
const (
	ToGroup   = "group:"
	ToRole    = "role:"
	ToSubject = "subject:"
)

// Name is PROVIDER:TO.
func (g *Grant) Name() string { return g.Provider + ":" + g.To }

// SplitGrantee takes a Grant.To apart. A plain name has an empty prefix.
func SplitGrantee(to string) (prefix, name string) {
	for _, prefix := range [...]string{ToGroup, ToRole, ToSubject} {
		if name, found := strings.CutPrefix(to, prefix); found {
			return prefix, name
		}
	}
	return "", to
}

// GrantsFor yields the stored grants of one provider.
func (v *View) GrantsFor(provider string) iter.Seq[*Grant] {
	return func(yield func(*Grant) bool) {
		Grants.From(v, provider+":")(func(g *Grant) bool { return g.Provider == provider && yield(g) })
	}
}
