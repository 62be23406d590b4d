// Package identity is what every outside provider proves about a caller.
// An identity grants nothing by itself: its groups, roles and claims are attributes for policies.
package identity

import (
	"slices"
	"time"
)

// Identity is a person or workload that a provider has authenticated. It is stored in tokens and
// with keys, so it holds no secret and is not changed once made.
type Identity struct {
	// Provider is unique among all providers and holds no colon.
	Provider string `json:"provider"`
	// ProviderARN is how a trust policy names the provider as a Federated principal.
	ProviderARN string `json:"provider_arn,omitempty"`
	// Subject is the provider's stable id for the caller; Name is for people and may change.
	Subject string   `json:"subject"`
	Name    string   `json:"name,omitempty"`
	Groups  []string `json:"groups,omitempty"`
	Roles   []string `json:"roles,omitempty"`
	// Namespaces are the prefixes, in lower case, under which policies see the claims: with "jwt",
	// the claim "email" is the condition key jwt:email.
	Namespaces []string `json:"namespaces,omitempty"`
	Claims     []Claim  `json:"claims,omitempty"`
	// Withheld names claims that the provider gave but that are not here, so that no policy takes them for absent.
	Withheld []string `json:"withheld,omitempty"`
	// Fingerprint is the hex SHA-256 of the token or assertion that proved the identity.
	Fingerprint string `json:"fingerprint,omitempty"`

	// AsOf is when the provider gave its word, if that was before the sign-in, and NotAfter, if set, is when
	// the outside key that proved the identity ends. Neither is stored.
	AsOf, NotAfter time.Time `json:"-"`
}

// OtherClaims stands, in Withheld, for every claim that the identity does not have.
const OtherClaims = "*"

// Inside follows a claim's name, in Withheld, to stand for every claim nested in that one.
const Inside = ".*"

// Claim is an attribute with one value or several.
type Claim struct {
	Name   string   `json:"name"`
	Values []string `json:"values"`
}

// ID names the identity among all providers: PROVIDER:SUBJECT.
func (id *Identity) ID() string { return id.Provider + ":" + id.Subject }

// DisplayName is the name, or the subject where the provider gave none.
func (id *Identity) DisplayName() string {
	if id.Name != "" {
		return id.Name
	}
	return id.Subject
}

// Grants maps a provider's group and role names to policy names.
type Grants map[string][]string

// PolicyNames returns the policies that the identity's groups and roles are granted, each once.
func (g Grants) PolicyNames(id *Identity) []string {
	var names []string
	for _, member := range slices.Concat(id.Groups, id.Roles) {
		names = append(names, g[member]...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
