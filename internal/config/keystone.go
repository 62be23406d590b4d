package config

import (
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// Keystone lets OpenStack's EC2 credentials sign requests. It is off until configured.
type Keystone struct {
	Name              string        `yaml:"name"`
	URL               string        `yaml:"url"`
	CAFile            string        `yaml:"ca_file"`
	AllowInsecureHTTP bool          `yaml:"allow_insecure_http"`
	Timeout           time.Duration `yaml:"timeout"`

	Username string        `yaml:"username"`
	Password secret.String `yaml:"password"`
	Project  string        `yaml:"project"`
	Domain   string        `yaml:"domain"`

	AcceptedRoles   []string `yaml:"accepted_roles"`
	Grants          Grants   `yaml:"grants"`
	ImplicitTenants bool     `yaml:"implicit_tenants"`

	CacheSize int           `yaml:"cache_size"`
	CacheTTL  time.Duration `yaml:"cache_ttl"`
}

// SetDefaults implements strictyaml.Defaulter.
func (k *Keystone) SetDefaults() {
	k.Name, k.Domain, k.Timeout = "keystone", "Default", 5*time.Second
	k.AcceptedRoles = []string{"member", "admin"}
	k.CacheSize, k.CacheTTL = 10_000, time.Minute
}

// Validate implements strictyaml.Validator.
func (k *Keystone) Validate(r *Report) {
	requireName(r, "name", k.Name)
	if parsed := requireSecureURL(r, "url", k.URL, k.AllowInsecureHTTP); parsed != nil && parsed.RawQuery+parsed.Fragment != "" {
		r.Errorf("url", "want the identity endpoint with no query, such as https://keystone.example.com:5000/v3")
	}
	require(r, "username", k.Username)
	require(r, "password", k.Password.Reveal())
	require(r, "project", k.Project)
	require(r, "domain", k.Domain)
	if len(k.AcceptedRoles) == 0 || slices.Contains(k.AcceptedRoles, "") {
		r.Errorf("accepted_roles", "list the Keystone roles that may use keylease; none may be empty")
	}
	requireBetween(r, "timeout", k.Timeout, 100*time.Millisecond, time.Minute)
	requirePositive(r, "cache_size", k.CacheSize)
	requireBetween(r, "cache_ttl", k.CacheTTL, 0, 24*time.Hour)
}
