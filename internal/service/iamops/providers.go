package iamops

import (
	"context"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// CreateOIDCProvider stores an issuer of JWTs.
func (o *Operator) CreateOIDCProvider(ctx context.Context, p *directory.OIDCProvider) error {
	a := creating("CreateOpenIDConnectProvider", iamrules.OIDCProvider, iamrules.OIDCProviderARN(o.view, p), p.Tags)
	return o.change(ctx, a, func(tx *directory.Tx) error { return o.service.Rules.AddOIDCProvider(tx, p) })
}

// GetOIDCProvider returns a provider, stored or from the settings.
func (o *Operator) GetOIDCProvider(ctx context.Context, arn string) (*directory.OIDCProvider, error) {
	if _, err := o.Read(ctx, "GetOpenIDConnectProvider", iamrules.OIDCProvider.Named(arn)); err != nil {
		return nil, err
	}
	return o.service.Rules.OIDCProviderByARN(o.view, arn), nil
}

// ListOIDCProviders lists all providers, stored or from the settings.
func (o *Operator) ListOIDCProviders(ctx context.Context) ([]*directory.OIDCProvider, error) {
	if err := o.authorizeListing(ctx, "ListOpenIDConnectProviders", iamrules.OIDCProvider); err != nil {
		return nil, err
	}
	return o.service.Rules.AllOIDCProviders(o.view), nil
}

// AddAudience lets a provider's tokens carry one more aud.
func (o *Operator) AddAudience(ctx context.Context, arn, audience string) error {
	return o.editOIDCProvider(ctx, "AddClientIDToOpenIDConnectProvider", arn, func(p *directory.OIDCProvider) {
		if !slices.Contains(p.Audiences, audience) {
			p.Audiences = append(p.Audiences, audience)
		}
	})
}

// RemoveAudience reverses AddAudience.
func (o *Operator) RemoveAudience(ctx context.Context, arn, audience string) error {
	return o.editOIDCProvider(ctx, "RemoveClientIDFromOpenIDConnectProvider", arn, func(p *directory.OIDCProvider) {
		p.Audiences = slices.DeleteFunc(p.Audiences, func(other string) bool { return other == audience })
	})
}

// SetThumbprints replaces a provider's thumbprints.
func (o *Operator) SetThumbprints(ctx context.Context, arn string, thumbprints []string) error {
	return o.editOIDCProvider(ctx, "UpdateOpenIDConnectProviderThumbprint", arn, func(p *directory.OIDCProvider) { p.Thumbprints = thumbprints })
}

func (o *Operator) editOIDCProvider(ctx context.Context, action, arn string, change func(*directory.OIDCProvider)) error {
	return o.change(ctx, ask{action: action, on: iamrules.OIDCProvider.Named(arn)}, func(tx *directory.Tx) error {
		return o.service.Rules.EditOIDCProvider(tx, arn, func(p *directory.OIDCProvider) error {
			change(p)
			return nil
		})
	})
}

// DeleteOIDCProvider deletes a stored provider.
func (o *Operator) DeleteOIDCProvider(ctx context.Context, arn string) error {
	return o.change(ctx, ask{action: "DeleteOpenIDConnectProvider", on: iamrules.OIDCProvider.Named(arn)},
		func(tx *directory.Tx) error { return o.service.Rules.DeleteOIDCProvider(tx, arn) })
}

// SAMLProvider is a provider with the expiry of its metadata, which may be zero.
type SAMLProvider struct {
	*directory.SAMLProvider
	ValidUntil time.Time
}

// describeSAML shows a provider even if its metadata no longer passes, so that it can be mended.
func (o *Operator) describeSAML(p *directory.SAMLProvider) SAMLProvider {
	validUntil, _ := o.service.Rules.CheckMetadata(p.Metadata)
	return SAMLProvider{p, validUntil}
}

// CreateSAMLProvider stores an issuer of SAML assertions.
func (o *Operator) CreateSAMLProvider(ctx context.Context, p *directory.SAMLProvider) error {
	a := creating("CreateSAMLProvider", iamrules.SAMLProvider, iamrules.SAMLProviderARN(o.view, p), p.Tags)
	return o.changeWithMetadata(ctx, a, p.Metadata, func(tx *directory.Tx) error { return o.service.Rules.AddSAMLProvider(tx, p) })
}

// UpdateSAMLProvider replaces a stored provider's metadata, and returns the provider's ARN.
func (o *Operator) UpdateSAMLProvider(ctx context.Context, arn, metadata string) (storedARN string, err error) {
	err = o.changeWithMetadata(ctx, ask{action: "UpdateSAMLProvider", on: iamrules.SAMLProvider.Named(arn)}, metadata, func(tx *directory.Tx) error {
		return o.service.Rules.EditSAMLProvider(tx, arn, func(p *directory.SAMLProvider) error {
			p.Metadata, storedARN = metadata, iamrules.SAMLProviderARN(tx.View, p)
			return nil
		})
	})
	return storedARN, err
}

func (o *Operator) changeWithMetadata(ctx context.Context, a ask, metadata string, change func(*directory.Tx) error) error {
	resource, err := o.authorize(ctx, a)
	if err != nil {
		return err
	}
	if _, err := o.service.Rules.CheckMetadata(metadata); err != nil {
		return err
	}
	return o.commit(ctx, resource, change, a)
}

// GetSAMLProvider returns a provider, stored or from the settings.
func (o *Operator) GetSAMLProvider(ctx context.Context, arn string) (SAMLProvider, error) {
	if _, err := o.Read(ctx, "GetSAMLProvider", iamrules.SAMLProvider.Named(arn)); err != nil {
		return SAMLProvider{}, err
	}
	return o.describeSAML(o.service.Rules.SAMLProviderByARN(o.view, arn)), nil
}

// ListSAMLProviders lists all providers, stored or from the settings.
func (o *Operator) ListSAMLProviders(ctx context.Context) (providers []SAMLProvider, err error) {
	if err := o.authorizeListing(ctx, "ListSAMLProviders", iamrules.SAMLProvider); err != nil {
		return nil, err
	}
	for _, p := range o.service.Rules.AllSAMLProviders(o.view) {
		providers = append(providers, o.describeSAML(p))
	}
	return providers, nil
}

// DeleteSAMLProvider deletes a stored provider.
func (o *Operator) DeleteSAMLProvider(ctx context.Context, arn string) error {
	return o.change(ctx, ask{action: "DeleteSAMLProvider", on: iamrules.SAMLProvider.Named(arn)},
		func(tx *directory.Tx) error { return o.service.Rules.DeleteSAMLProvider(tx, arn) })
}
