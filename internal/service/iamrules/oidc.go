package iamrules

import (
	"net/url"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/directory"
)

// The limits of one OpenID provider, as on AWS.
const (
	MaxAudiences    = 100
	MaxThumbprints  = 5
	maxIssuerLength = 255
)

var (
	// An issuer is part of an ARN and of condition keys, so it has no query, fragment, user or wildcard.
	issuerPattern     = regexp.MustCompile(`^https?://[\w.:\[\]-]+(/[\w.~%:@+=,-]+)*/?$`)
	audiencePattern   = regexp.MustCompile(`^\PC+$`)
	thumbprintPattern = regexp.MustCompile(`^[[:xdigit:]]{40}$`)
)

func isLongAudience(audience string) bool { return utf8.RuneCountInString(audience) > 255 }

func (c *Config) oidc() providerSet[directory.OIDCProvider] {
	return providerSet[directory.OIDCProvider]{
		kind: OIDCProvider, table: directory.OIDCProviders, configured: c.OIDCProviders,
		name: func(p *directory.OIDCProvider) string { return directory.IssuerName(p.Issuer) },
		id:   (*directory.OIDCProvider).Provider, check: c.checkOIDCProvider,
	}
}

func (c *Config) checkOIDCProvider(p *directory.OIDCProvider) error {
	issuer, err := url.Parse(p.Issuer)
	switch prefix := vocabulary.TakenPrefix(p.Issuer); {
	case err != nil || len(p.Issuer) > maxIssuerLength || !issuerPattern.MatchString(p.Issuer) || issuer.Hostname() == "":
		return invalidInput("The issuer must be a URL such as https://sso.example.com/realms/data, of %d characters at most and with no query.", maxIssuerLength)
	case issuer.Scheme != "https" && !c.AllowInsecureHTTP:
		return invalidInput("The issuer must use HTTPS; for a test issuer, set web_identity.allow_insecure_http.")
	case prefix != "":
		return invalidInput("The issuer's condition keys would begin with %s as built-in ones do; give it a full host name.", prefix)
	case len(p.Audiences) > MaxAudiences || len(p.Thumbprints) > MaxThumbprints:
		return limitExceeded("A provider may have %d client IDs and %d thumbprints at most.", MaxAudiences, MaxThumbprints)
	case !allMatch(audiencePattern, p.Audiences) || slices.ContainsFunc(p.Audiences, isLongAudience):
		return invalidInput("A client ID must be 1 to 255 printable characters.")
	case !allMatch(thumbprintPattern, p.Thumbprints):
		return invalidInput("A thumbprint must be 40 hexadecimal digits.")
	}
	return tidyTags(p.Tags)
}

func allMatch(pattern *regexp.Regexp, texts []string) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return !pattern.MatchString(text) })
}

// OIDCProviderARN returns the ARN of p.
func OIDCProviderARN(view *directory.View, p *directory.OIDCProvider) string {
	return OIDCProvider.ARN(view, "/", directory.IssuerName(p.Issuer))
}

// AllOIDCProviders returns those of the settings and those stored, in order.
func (c *Config) AllOIDCProviders(view *directory.View) []*directory.OIDCProvider {
	return c.oidc().all(view)
}

// OIDCProviderByARN returns the provider with this ARN, or nil.
func (c *Config) OIDCProviderByARN(view *directory.View, arn string) *directory.OIDCProvider {
	return c.oidc().byARN(view, arn)
}

// AddOIDCProvider checks and stores a new provider.
func (c *Config) AddOIDCProvider(tx *directory.Tx, p *directory.OIDCProvider) error {
	p.Created = tx.Now
	return c.oidc().add(tx, p)
}

// EditOIDCProvider changes a stored provider, but not its issuer, and saves it.
func (c *Config) EditOIDCProvider(tx *directory.Tx, arn string, change func(*directory.OIDCProvider) error) error {
	return c.oidc().edit(tx, arn, change)
}

// DeleteOIDCProvider deletes a stored provider, which ends its sessions and disables its keys.
func (c *Config) DeleteOIDCProvider(tx *directory.Tx, arn string) error {
	return c.oidc().delete(tx, arn)
}
