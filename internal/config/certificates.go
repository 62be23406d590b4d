package config

import (
	"maps"
	"slices"
	"strings"
)

// The values of certificates.subject_from.
const (
	SubjectFromEither     = "either"
	SubjectFromCommonName = "common_name"
	SubjectFromURISAN     = "uri_san"
)

// Certificates governs AssumeRoleWithCertificate. It is off until configured.
type Certificates struct {
	Name        string `yaml:"name"`
	CAFile      string `yaml:"ca_file"`
	SubjectFrom string `yaml:"subject_from"`
	Grants      Grants `yaml:"grants"`
}

// SetDefaults implements strictyaml.Defaulter.
func (c *Certificates) SetDefaults() { c.Name, c.SubjectFrom = "certificates", SubjectFromEither }

// Validate implements strictyaml.Validator.
func (c *Certificates) Validate(r *Report) {
	requireName(r, "name", c.Name)
	require(r, "ca_file", c.CAFile)
	if choices := []string{SubjectFromEither, SubjectFromCommonName, SubjectFromURISAN}; !slices.Contains(choices, c.SubjectFrom) {
		r.Errorf("subject_from", "choose from %s", strings.Join(choices, ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(c.Grants)) {
		if err := CheckSubjectPattern(name); err != nil {
			r.Errorf("grants", "%s", err)
		}
	}
}

func (c *Config) checkCertificatesHaveTLS(r *Report) {
	if c.Certificates != nil && !c.TLS.Enabled() {
		r.Errorf("certificates", "client certificates need TLS that ends at keylease; set tls.cert_file and tls.key_file")
	}
}
