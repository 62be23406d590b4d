package oidc

import (
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// NameProvider gives an identity that came with no token the ARN and namespaces of its provider,
// if that is an issuer of JWTs.
func (v *Verifier) NameProvider(view *directory.View, id *identity.Identity) {
	if provider := v.providerNamed(view, id.Provider); provider != nil {
		id.ProviderARN, id.Namespaces = provider.arn, provider.namespaces
	}
}

// Describe is NameProvider with the claim that follows from the subject.
func (v *Verifier) Describe(view *directory.View, id *identity.Identity) {
	v.NameProvider(view, id)
	if provider := v.providerNamed(view, id.Provider); provider != nil && provider.settings.SubjectClaim == "sub" {
		id.Claims = []identity.Claim{{Name: "sub", Values: []string{id.Subject}}}
	}
}

func (v *Verifier) providerNamed(view *directory.View, name string) *Provider {
	if record := directory.OIDCProviders.Get(view, name); record != nil {
		if stored, err := v.providerFor(record); err == nil {
			return stored
		}
	}
	for _, provider := range v.Providers() {
		if provider.Name() == name {
			return provider
		}
	}
	return nil
}
