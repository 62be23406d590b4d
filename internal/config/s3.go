package config

import (
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/base/strictyaml"
)

var domainShape = regexp.MustCompile(`^[a-z0-9-]+(\.[a-z0-9-]+)*$`)

// S3 is how the gateway reads requests.
type S3 struct {
	Domains         []string `yaml:"domains"` // in lower case
	SignatureV2     bool     `yaml:"signature_v2"`
	IgnoreACLGrants bool     `yaml:"ignore_acl_grants"`
	// ListVisibleBuckets shows a caller who may not list all buckets those that it can enter.
	ListVisibleBuckets bool `yaml:"list_visible_buckets"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *S3) SetDefaults() { s.SignatureV2 = true }

// Validate implements strictyaml.Validator.
func (s *S3) Validate(r *Report) {
	for i, domain := range s.Domains {
		s.Domains[i] = strings.ToLower(domain)
		if !domainShape.MatchString(s.Domains[i]) {
			r.Errorf(strictyaml.Index("domains", i), "want a host name such as s3.example.com, with no scheme, port or wildcard")
		}
	}
}
