package config

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/base/units"
)

// A key set is public, so an algorithm with a shared secret would let anyone sign.
var (
	defaultAlgorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"}
	// JWTAlgorithms are all that a provider may allow.
	JWTAlgorithms = append(slices.Clip(defaultAlgorithms), "EdDSA")
)

// WebIdentity governs AssumeRoleWithWebIdentity.
type WebIdentity struct {
	Enabled           bool                  `yaml:"enabled"`
	AllowInsecureHTTP bool                  `yaml:"allow_insecure_http"`
	Proxy             string                `yaml:"proxy"`
	CacheSize         int                   `yaml:"cache_size"`
	LoginS3URL        string                `yaml:"login_s3_url"`
	LoginAdminURL     string                `yaml:"login_admin_url"`
	Providers         []WebIdentityProvider `yaml:"providers"`
}

// WebIdentityProvider is one issuer of JWTs.
type WebIdentityProvider struct {
	Name             string        `yaml:"name"`
	Issuer           string        `yaml:"issuer"`
	Audiences        []string      `yaml:"audiences"`
	AcceptAZP        bool          `yaml:"accept_azp"`
	Algorithms       []string      `yaml:"algorithms"`
	ClockSkew        time.Duration `yaml:"clock_skew"`
	CapToTokenExpiry bool          `yaml:"cap_to_token_expiry"`
	Grants           Grants        `yaml:"grants"`

	// LoginClientID is a public client. Setting it publishes the provider to keylease login.
	LoginClientID string `yaml:"login_client_id"`
	// LoginClientSecret is published too. Google demands one of desktop clients, and does not hold it secret.
	LoginClientSecret secret.String `yaml:"login_client_secret"`
	LoginScopes       []string      `yaml:"login_scopes"`
	LoginPort         int           `yaml:"login_port"`
	LoginRole         string        `yaml:"login_role"`

	SubjectClaim  string   `yaml:"subject_claim"`
	UsernameClaim string   `yaml:"username_claim"`
	GroupsClaim   string   `yaml:"groups_claim"`
	RolesClaim    string   `yaml:"roles_claim"`
	ExtraClaims   []string `yaml:"extra_claims"`
	GroupFilter   []string `yaml:"group_filter"`
	SplitClaims   bool     `yaml:"split_claims"`

	JWKSURI         string        `yaml:"jwks_uri"`
	CAFile          string        `yaml:"ca_file"`
	BearerTokenFile string        `yaml:"bearer_token_file"`
	KeyRefresh      time.Duration `yaml:"key_refresh"`
	MaxKeyAge       time.Duration `yaml:"max_key_age"`
	ConnectTimeout  time.Duration `yaml:"connect_timeout"`
	ReadTimeout     time.Duration `yaml:"read_timeout"`
	MaxKeySetSize   units.Size    `yaml:"max_key_set_size"`
}

// Grants maps a provider's group and role names to the names of policies.
type Grants map[string][]string

// SetDefaults implements strictyaml.Defaulter.
func (w *WebIdentity) SetDefaults() { w.CacheSize = 10_000 }

// Validate implements strictyaml.Validator.
func (w *WebIdentity) Validate(r *Report) {
	if w.AllowInsecureHTTP {
		r.Warnf("allow_insecure_http", "signing keys may be fetched over plain HTTP, where anyone on the network can replace them")
	}
	if w.Proxy != "" {
		requireURL(r, "proxy", w.Proxy)
	}
	checkLoginURL(r, "login_s3_url", w.LoginS3URL)
	checkLoginURL(r, "login_admin_url", w.LoginAdminURL)
	requirePositive(r, "cache_size", w.CacheSize)
	// Condition keys could not tell apart issuers that differ only in scheme, case or a final slash.
	requireUnique(r, "providers", w.Providers, "issuer", func(p WebIdentityProvider) string {
		_, rest, _ := strings.Cut(strings.ToLower(p.Issuer), "://")
		return strings.TrimSuffix(rest, "/")
	})
	for i, provider := range w.Providers {
		w.requireHTTPS(r, strictyaml.Index("providers", i)+".issuer", provider.Issuer)
		if provider.JWKSURI != "" {
			w.requireHTTPS(r, strictyaml.Index("providers", i)+".jwks_uri", provider.JWKSURI)
		}
	}
}

// checkLoginURL refuses what keylease login would.
func checkLoginURL(r *Report, key, value string) {
	if value == "" {
		return
	}
	switch parsed := requireURL(r, key, value); {
	case parsed == nil:
	case parsed.Scheme != "https" && !IsLoopback(parsed.Hostname()):
		r.Errorf(key, "HTTPS is required, except on loopback")
	case strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "":
		r.Errorf(key, "want only the scheme, host and port")
	}
}

// requireHTTPS makes no exception for loopback: whoever serves the keys can sign in as anyone.
func (w *WebIdentity) requireHTTPS(r *Report, key, value string) {
	if parsed := requireURL(r, key, value); parsed != nil && parsed.Scheme != "https" && !w.AllowInsecureHTTP {
		r.Errorf(key, "HTTPS is required; for a test issuer, set web_identity.allow_insecure_http")
	}
}

// SetDefaults implements strictyaml.Defaulter. Providers made through IAM have these settings too.
func (p *WebIdentityProvider) SetDefaults() {
	p.Algorithms, p.ClockSkew = slices.Clone(defaultAlgorithms), time.Minute
	p.SubjectClaim, p.UsernameClaim, p.GroupsClaim, p.RolesClaim = "sub", "preferred_username", "groups", "realm_access.roles"
	p.KeyRefresh, p.MaxKeyAge = 10*time.Minute, 24*time.Hour
	p.ConnectTimeout, p.ReadTimeout, p.MaxKeySetSize = 5*time.Second, 5*time.Second, units.MiB
}

// Validate implements strictyaml.Validator.
func (p *WebIdentityProvider) Validate(r *Report) {
	requireName(r, "name", p.Name)
	if strings.ContainsAny(p.Issuer, "?#") || strings.Contains(p.Issuer, "/.well-known/openid-configuration") {
		r.Errorf("issuer", "want the tokens' iss, which has no query and is not the address of the discovery document")
	}
	if prefix := vocabulary.TakenPrefix(p.Issuer); prefix != "" {
		r.Errorf("issuer", "its condition keys would begin with %s as built-in ones do; give the issuer a full host name", prefix)
	}
	if len(p.Audiences) == 0 || slices.Contains(p.Audiences, "") {
		r.Errorf("audiences", "list the aud values that tokens for keylease carry; none may be empty")
	}
	if len(p.Algorithms) == 0 || slices.ContainsFunc(p.Algorithms, func(name string) bool { return !slices.Contains(JWTAlgorithms, name) }) {
		r.Errorf("algorithms", "choose from %s; none and HMAC are never accepted", strings.Join(JWTAlgorithms, ", "))
	}
	if p.LoginClientID == "" && (len(p.LoginScopes) > 0 || p.LoginPort != 0 || p.LoginRole != "" || !p.LoginClientSecret.IsZero()) {
		r.Errorf("login_client_id", "the other login settings need it; give the id of a public client")
	}
	if !p.LoginClientSecret.IsZero() {
		r.Warnf("login_client_secret", "anyone can read it from this server; give only that of a desktop client, which can do nothing by itself")
	}
	if p.LoginPort < 0 || p.LoginPort > math.MaxUint16 {
		r.Errorf("login_port", "want a port from 1 to 65535, or 0 for any")
	}
	require(r, "subject_claim", p.SubjectClaim)
	requireBetween(r, "clock_skew", p.ClockSkew, 0, 10*time.Minute)
	requireBetween(r, "key_refresh", p.KeyRefresh, time.Second, 24*time.Hour)
	requireBetween(r, "max_key_age", p.MaxKeyAge, p.KeyRefresh, 7*24*time.Hour)
	requirePositive(r, "connect_timeout", p.ConnectTimeout)
	requirePositive(r, "read_timeout", p.ReadTimeout)
	requirePositive(r, "max_key_set_size", p.MaxKeySetSize)
}
