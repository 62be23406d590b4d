package iamrules

import (
	"regexp"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// MaxMetadataSize bounds a SAML provider's metadata, in bytes.
const MaxMetadataSize = 256 << 10

var samlNamePattern = regexp.MustCompile(`^[\w.-]{1,128}$`)

func (c *Config) saml() providerSet[directory.SAMLProvider] {
	return providerSet[directory.SAMLProvider]{
		kind: SAMLProvider, table: directory.SAMLProviders, configured: c.SAMLProviders,
		name: func(p *directory.SAMLProvider) string { return p.Name },
		id:   (*directory.SAMLProvider).Provider, check: checkSAMLProvider,
	}
}

func checkSAMLProvider(p *directory.SAMLProvider) error {
	if !samlNamePattern.MatchString(p.Name) {
		return apierr.Validation("The name of a SAML provider must be 1 to 128 letters, digits and _.-.")
	}
	return tidyTags(p.Tags)
}

// CheckMetadata refuses metadata that may not be stored, and says when it expires.
// Call it before the transaction, which should not wait for an XML parser.
func (c *Config) CheckMetadata(metadata string) (validUntil time.Time, err error) {
	if len(metadata) > MaxMetadataSize {
		return validUntil, limitExceeded("The metadata has %d bytes, over the limit of %d; give that of one identity provider alone.", len(metadata), MaxMetadataSize)
	}
	if validUntil, err = c.CheckSAMLMetadata(metadata); err != nil {
		return validUntil, invalidInput("The SAML metadata cannot be used: %.300v.", err)
	}
	return validUntil, nil
}

// SAMLProviderARN returns the ARN of p.
func SAMLProviderARN(view *directory.View, p *directory.SAMLProvider) string {
	return SAMLProvider.ARN(view, "/", p.Name)
}

// AllSAMLProviders returns those of the settings and those stored, in order.
func (c *Config) AllSAMLProviders(view *directory.View) []*directory.SAMLProvider {
	return c.saml().all(view)
}

// SAMLProviderByARN returns the provider with this ARN, or nil.
func (c *Config) SAMLProviderByARN(view *directory.View, arn string) *directory.SAMLProvider {
	return c.saml().byARN(view, arn)
}

// AddSAMLProvider checks and stores a new provider, whose metadata has passed CheckMetadata.
func (c *Config) AddSAMLProvider(tx *directory.Tx, p *directory.SAMLProvider) error {
	p.Created = tx.Now
	return c.saml().add(tx, p)
}

// EditSAMLProvider changes a stored provider, but not its name, and saves it.
func (c *Config) EditSAMLProvider(tx *directory.Tx, arn string, change func(*directory.SAMLProvider) error) error {
	return c.saml().edit(tx, arn, change)
}

// DeleteSAMLProvider deletes a stored provider, which ends its sessions and disables its keys.
func (c *Config) DeleteSAMLProvider(tx *directory.Tx, arn string) error {
	return c.saml().delete(tx, arn)
}
