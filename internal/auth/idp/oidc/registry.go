package oidc

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
)

// upkeepInterval is how often key sets are looked at, and so the least that key_refresh can be.
const upkeepInterval = time.Second

// Providers returns those of the settings, then those of the directory that tokens have named.
func (v *Verifier) Providers() []*Provider {
	providers := slices.Clone(v.configured)
	for _, provider := range v.stored.Range {
		providers = append(providers, provider.(*Provider))
	}
	return providers
}

// InheritKeys takes the key sets of the verifier that v replaces, so that a reload during an issuer's
// outage stops no sign-in. They are still fetched afresh at once.
func (v *Verifier) InheritKeys(old *Verifier) {
	for _, before := range old.Providers() {
		heirs := v.configured
		if before.record != nil {
			heir, err := v.providerFor(before.record)
			if err != nil {
				continue // the new settings refuse it, and say so to whoever signs in
			}
			heirs = []*Provider{heir}
		}
		for _, heir := range heirs {
			if a, b := heir.keys.settings, before.keys.settings; a.Issuer == b.Issuer && a.JWKSURI == b.JWKSURI && a.CAFile == b.CAFile {
				heir.keys.current.Store(before.keys.current.Load())
			}
		}
	}
}

// KeepFresh fetches key sets when they are due, and forgets deleted providers, until ctx ends.
func (v *Verifier) KeepFresh(ctx context.Context, dir *directory.Directory) {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		view, stale := dir.View()
		for _, provider := range v.Providers() {
			if stale == nil && provider.record != nil && !view.HasProvider(provider.Name()) {
				v.stored.CompareAndDelete(provider.Name(), provider)
				provider.keys.client.Close()
			} else {
				provider.keys.refreshIfDue(ctx)
			}
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
	for _, provider := range v.Providers() {
		provider.keys.client.Close()
	}
}

// find wants the issuer exactly. The settings come first, even where they only nearly match, since
// a stored provider of a like name would have the same ARN and condition keys.
func (v *Verifier) find(view *directory.View, issuer string) (*Provider, error) {
	issuerName := directory.IssuerName(issuer)
	for _, provider := range v.configured {
		if provider.settings.Issuer == issuer {
			return provider, nil
		}
		if strings.EqualFold(provider.namespaces[1], issuerName) {
			return nil, nearIssuer(issuer, provider.settings.Issuer)
		}
	}
	switch record := directory.OIDCProviders.Get(view, (&directory.OIDCProvider{Issuer: issuer}).Provider()); {
	case record == nil:
		return nil, because(errIssuer, "issuer was %.300q, which no provider has", issuer)
	case record.Issuer != issuer:
		return nil, nearIssuer(issuer, record.Issuer)
	default:
		return v.providerFor(record)
	}
}

func nearIssuer(given, expected string) error {
	return because(errIssuer, "issuer was %.300q, expected exactly %q", given, expected)
}

// providerFor returns the same Provider to all who have the same record, so that they share its fetches.
func (v *Verifier) providerFor(record *directory.OIDCProvider) (*Provider, error) {
	name := record.Provider()
	known, found := v.stored.Load(name)
	if found && known.(*Provider).record == record {
		return known.(*Provider), nil
	}
	settings := config.WebIdentityProvider{Name: name, Issuer: record.Issuer, Audiences: record.Audiences}
	settings.SetDefaults()
	provider, err := newProvider(&v.options, settings)
	if err != nil {
		return nil, err
	}
	provider.record = record
	if found && known.(*Provider).settings.Issuer == record.Issuer {
		provider.keys = known.(*Provider).keys // a new audience or tag must not cost the keys in an outage
	}
	if found {
		v.stored.Store(name, provider)
	} else if first, raced := v.stored.LoadOrStore(name, provider); raced && first.(*Provider).record == record {
		return first.(*Provider), nil
	}
	return provider, nil
}
