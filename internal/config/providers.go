package config

import (
	"strings"

	"github.com/keylease/keylease/internal/base/strictyaml"
)

// checkProviderNames refuses two sources of one name: they would share subjects, grants and keys.
// It returns the names.
func (c *Config) checkProviderNames(r *Report) (names []string) {
	owners := map[string]string{}
	claim := func(section, name string) {
		// Policies can compare names without regard to case.
		folded := strings.ToLower(name)
		if folded == "oidc-provider" || folded == "saml-provider" {
			r.Errorf(section+".name", "the names of providers made through IAM begin so, and their users' ARNs could collide; choose another")
		} else if earlier, taken := owners[folded]; taken {
			r.Errorf(section+".name", "%s has the same name; each identity provider needs its own", earlier)
		} else if name != "" {
			owners[folded], names = section, append(names, name)
		}
	}
	if c.Keystone != nil {
		claim("keystone", c.Keystone.Name)
	}
	if c.Kerberos != nil {
		claim("kerberos", c.Kerberos.Name)
	}
	if c.Webhook != nil {
		claim("webhook", c.Webhook.Name)
	}
	if c.Certificates != nil {
		claim("certificates", c.Certificates.Name)
	}
	for i, provider := range c.WebIdentity.Providers {
		claim(strictyaml.Index("web_identity.providers", i), provider.Name)
	}
	for i, directory := range c.LDAP {
		claim(strictyaml.Index("ldap", i), directory.Name)
	}
	for i, provider := range c.SAML.Providers {
		claim(strictyaml.Index("saml.providers", i), provider.Name)
	}
	return names
}
