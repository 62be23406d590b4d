package directory

import (
	"slices"
	"strings"
	"time"
)

// The tables of identity providers made through the IAM API, by their Provider names.
// Those in the settings file are not stored.
var (
	OIDCProviders = newTable("oidc-provider", exactCase, (*OIDCProvider).Provider)
	SAMLProviders = newTable("saml-provider", exactCase, (*SAMLProvider).Provider)
)

// OIDCProvider is an issuer of JWTs.
type OIDCProvider struct {
	Issuer    string   `json:"issuer"`
	Audiences []string `json:"audiences,omitempty"`
	// Thumbprints are kept for tools that read them back. TLS is checked against trusted CAs.
	Thumbprints []string  `json:"thumbprints,omitempty"`
	Created     time.Time `json:"created"`
	Tags        []Tag     `json:"tags,omitempty"`
}

// SAMLProvider is an issuer of SAML assertions.
type SAMLProvider struct {
	Name     string    `json:"name"`
	Metadata string    `json:"metadata"`
	Created  time.Time `json:"created"`
	Tags     []Tag     `json:"tags,omitempty"`
}

// IssuerName is an issuer as ARNs and condition keys spell it: without its scheme or a final slash.
func IssuerName(issuer string) string {
	if _, rest, found := strings.Cut(issuer, "://"); found {
		issuer = rest
	}
	return strings.TrimSuffix(issuer, "/")
}

// Provider is the name that the issuer's identities carry. It has a slash, which no name in the
// settings has, and no colon, so that PROVIDER:SUBJECT is never ambiguous.
func (p *OIDCProvider) Provider() string {
	return "oidc-provider/" + strings.NewReplacer("%", "%25", ":", "%3A").Replace(IssuerName(p.Issuer))
}

// Provider is the name that the issuer's identities carry.
func (p *SAMLProvider) Provider() string { return "saml-provider/" + p.Name }

// HasProvider reports whether a stored provider's identities carry this name.
func (v *View) HasProvider(name string) bool {
	return OIDCProviders.Get(v, name) != nil || SAMLProviders.Get(v, name) != nil
}

// EndProvider ends the sessions, disables the keys and deletes the grants of a provider's identities, so that
// a later provider of the same name does not bring them back.
func (tx *Tx) EndProvider(name string) {
	tx.Revoke(ProviderTarget(name))
	for _, grant := range slices.Collect(tx.GrantsFor(name)) {
		Grants.Delete(tx, grant.Name())
	}
	for _, key := range slices.Collect(Keys.All(tx.View)) {
		if key.Identity != nil && key.Identity.Provider == name && !key.Disabled {
			tx.SetKeyDisabled(key.ID, true)
		}
	}
}
