package authn

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// Describer is a Grantor that can complete an identity of which only the subject is known.
type Describer interface {
	// Describe spells the subject as a sign-in would, and adds the provider's ARN, its namespaces and the
	// claims that follow from the subject. It is called once for an identity.
	Describe(*identity.Identity)
}

// Gatekeeper is a Grantor whose settings limit who may come in. Keys and sessions outlast those settings.
type Gatekeeper interface {
	// Admit returns why the identity would not be let in now, for operators.
	Admit(*identity.Identity) error
}

// KnowsProvider reports whether the settings or the directory have an identity provider of this name.
func (a *Authenticator) KnowsProvider(view *directory.View, name string) bool {
	return a.Grantors[name] != nil || view.HasProvider(name)
}

// ProviderNames returns the names for which KnowsProvider is true.
func (a *Authenticator) ProviderNames(view *directory.View) []string {
	names := slices.Sorted(maps.Keys(a.Grantors))
	for provider := range directory.OIDCProviders.All(view) {
		names = append(names, provider.Provider())
	}
	for provider := range directory.SAMLProviders.All(view) {
		names = append(names, provider.Provider())
	}
	return names
}

// Stated returns the identity that an operator means by PROVIDER:SUBJECT, or nil if either part is missing.
// No provider has vouched for it, so its other claims are unknown rather than absent.
func (a *Authenticator) Stated(name string) *identity.Identity {
	provider, subject, _ := strings.Cut(name, ":")
	if provider == "" || subject == "" {
		return nil
	}
	id := &identity.Identity{Provider: provider, Subject: subject, Withheld: []string{identity.OtherClaims}}
	if describer, ok := a.Grantors[provider].(Describer); ok {
		describer.Describe(id)
	}
	return id
}

// checkProvider fails if the origin is an outside identity that is blocked, or whose provider is gone or no longer admits it.
func (b *builder) checkProvider() error {
	if b.Identity == nil {
		return nil
	}
	if err := CheckNotBlocked(b.View, b.Identity); err != nil {
		return errors.Unwrap(err)
	}
	if !b.authenticator.KnowsProvider(b.View, b.Identity.Provider) {
		return errors.New("its identity provider has been removed")
	}
	if gatekeeper, ok := b.authenticator.Grantors[b.Identity.Provider].(Gatekeeper); ok {
		return gatekeeper.Admit(b.Identity)
	}
	return nil
}

// outsideError is a refusal or an outage of OutsideKeys.
type outsideError struct {
	error
	provider string
}

func (e outsideError) Unwrap() error { return e.error }

// FailedAt returns the provider that Authenticate asked in vain, if err says so.
func FailedAt(err error) string {
	outside, _ := errors.AsType[outsideError](err)
	return outside.provider
}
