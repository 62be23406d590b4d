package oidc

import (
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// NameProvider gives an identity that came with no token the ARN and namespaces of its provider,
// if that is an issuer of JWTs.
func (v *Verifier) NameProvider(view *directory.View, id *identity.Identity) {
	providers := v.Providers()
	if record := directory.OIDCProviders.Get(view, id.Provider); record != nil {
		if stored, err := v.providerFor(record); err == nil {
			providers = []*Provider{stored}
		}
	}
	for _, provider := range providers {
		if provider.Name() == id.Provider {
			id.ProviderARN, id.Namespaces = provider.arn, provider.namespaces
		}
	}
}
