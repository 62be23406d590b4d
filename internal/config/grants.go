package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// EveryIdentity stands, in AllGrants, for all of a provider's identities.
const EveryIdentity = "*"

var principalPatternShape = regexp.MustCompile(`^[\w.$+*-]+(/[\w.$+*-]+)*(@[\w.*-]+)?$`)

// CheckPrincipalPattern refuses a name in Kerberos's grants that could match nobody.
func CheckPrincipalPattern(name string) error {
	if !principalPatternShape.MatchString(name) {
		return fmt.Errorf("%q is not a principal, a realm or a pattern such as spark/*@EXAMPLE.COM", name)
	}
	return nil
}

// CheckSubjectPattern refuses a name in the certificates' grants that could match nobody.
func CheckSubjectPattern(name string) error {
	if strings.Contains(strings.TrimSuffix(name, "/*"), "*") {
		return fmt.Errorf("%q has a * that would match nothing; only a final /* is a wildcard", name)
	}
	return nil
}

// AllGrants returns every provider's grants, by the provider's name.
func (c *Config) AllGrants() map[string]Grants {
	all := map[string]Grants{}
	if c.Keystone != nil {
		all[c.Keystone.Name] = c.Keystone.Grants
	}
	if c.Kerberos != nil {
		all[c.Kerberos.Name] = c.Kerberos.Grants
	}
	if hook := c.Webhook; hook != nil {
		grants := Grants{}
		maps.Copy(grants, hook.Grants)
		grants[EveryIdentity] = slices.Concat(grants[EveryIdentity], hook.Policies)
		all[hook.Name] = grants
	}
	if c.Certificates != nil {
		all[c.Certificates.Name] = c.Certificates.Grants
	}
	for _, provider := range c.WebIdentity.Providers {
		all[provider.Name] = provider.Grants
	}
	for _, directory := range c.LDAP {
		all[directory.Name] = directory.Grants
	}
	for _, provider := range c.SAML.Providers {
		all[provider.Name] = provider.Grants
	}
	return all
}
