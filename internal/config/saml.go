package config

import "time"

// DefaultSAMLGroupsAttribute is also that of providers made through IAM.
const DefaultSAMLGroupsAttribute = "groups"

// The default audience and recipient are AWS's, and stand for AWS's other spellings too.
const (
	AWSSAMLAudience  = "urn:amazon:webservices"
	AWSSAMLRecipient = "https://signin.aws.amazon.com/saml"
)

// SAML governs AssumeRoleWithSAML.
type SAML struct {
	Audience  string         `yaml:"audience"`
	Recipient string         `yaml:"recipient"`
	ClockSkew time.Duration  `yaml:"clock_skew"`
	AllowSHA1 bool           `yaml:"allow_sha1"`
	Providers []SAMLProvider `yaml:"providers"`
}

// SAMLProvider is one issuer of assertions.
type SAMLProvider struct {
	Name            string `yaml:"name"`
	MetadataFile    string `yaml:"metadata_file"`
	GroupsAttribute string `yaml:"groups_attribute"`
	Grants          Grants `yaml:"grants"`
	// Audience and Recipient replace the common ones, unless they are empty.
	Audience  string `yaml:"audience"`
	Recipient string `yaml:"recipient"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *SAML) SetDefaults() {
	s.Audience, s.Recipient, s.ClockSkew = AWSSAMLAudience, AWSSAMLRecipient, time.Minute
}

// Validate implements strictyaml.Validator.
func (s *SAML) Validate(r *Report) {
	require(r, "audience", s.Audience)
	require(r, "recipient", s.Recipient)
	requireBetween(r, "clock_skew", s.ClockSkew, 0, 10*time.Minute)
	if s.AllowSHA1 {
		r.Warnf("allow_sha1", "SHA-1 collisions can be made to order; have the providers sign with SHA-256")
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (p *SAMLProvider) SetDefaults() { p.GroupsAttribute = DefaultSAMLGroupsAttribute }

// Validate implements strictyaml.Validator.
func (p *SAMLProvider) Validate(r *Report) {
	requireName(r, "name", p.Name)
	require(r, "metadata_file", p.MetadataFile)
}
