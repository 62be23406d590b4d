package config

import (
	"maps"
	"regexp"
	"slices"
)

var (
	realmShape            = regexp.MustCompile(`^[\w.-]+$`)
	servicePrincipalShape = regexp.MustCompile(`^[\w.$-]+(/[\w.-]+)*(@[\w.-]+)?$`)
)

// Kerberos lets a principal trade a ticket for a permanent key. It is off until configured.
type Kerberos struct {
	Name             string   `yaml:"name"`
	Keytab           string   `yaml:"keytab"`
	ServicePrincipal string   `yaml:"service_principal"`
	Realms           []string `yaml:"realms"`
	Grants           Grants   `yaml:"grants"`
}

// SetDefaults implements strictyaml.Defaulter.
func (k *Kerberos) SetDefaults() { k.Name = "kerberos" }

// Validate implements strictyaml.Validator.
func (k *Kerberos) Validate(r *Report) {
	requireName(r, "name", k.Name)
	require(r, "keytab", k.Keytab)
	if require(r, "service_principal", k.ServicePrincipal) && !servicePrincipalShape.MatchString(k.ServicePrincipal) {
		r.Errorf("service_principal", "want a principal such as HTTP/s3.example.com or HTTP/s3.example.com@EXAMPLE.COM")
	}
	if r.IsSet("realms") && len(k.Realms) == 0 || slices.ContainsFunc(k.Realms, func(realm string) bool { return !realmShape.MatchString(realm) }) {
		r.Errorf("realms", "list realms in full, such as EXAMPLE.COM, or leave the key out for the service principal's own")
	}
	for _, name := range slices.Sorted(maps.Keys(k.Grants)) {
		if err := CheckPrincipalPattern(name); err != nil {
			r.Errorf("grants", "%s", err)
		}
	}
}
