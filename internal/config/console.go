package config

import (
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// Console is the web console on the admin listener.
type Console struct {
	Enabled bool `yaml:"enabled"`
	// URL is where browsers reach the console, and S3URL where their users' clients reach the gateway.
	URL             string          `yaml:"url"`
	S3URL           string          `yaml:"s3_url"`
	SessionLifetime time.Duration   `yaml:"session_lifetime"`
	SSO             []ConsoleClient `yaml:"sso"`
}

// ConsoleClient is the console's registration at one web identity provider.
type ConsoleClient struct {
	Provider     string        `yaml:"provider"`
	Label        string        `yaml:"label"`
	ClientID     string        `yaml:"client_id"`
	ClientSecret secret.String `yaml:"client_secret"`
	Scopes       []string      `yaml:"scopes"`
}

// SetDefaults implements strictyaml.Defaulter.
func (c *Console) SetDefaults() { c.Enabled, c.SessionLifetime = true, 8*time.Hour }

// Validate implements strictyaml.Validator.
func (c *Console) Validate(r *Report) {
	requireBetween(r, "session_lifetime", c.SessionLifetime, shortestSession, longestSession)
	requireUnique(r, "sso", c.SSO, "provider", func(client ConsoleClient) string { return client.Provider })
	if c.URL == "" && len(c.SSO) > 0 {
		r.Errorf("url", "SSO needs the address at which browsers reach the console, such as https://keylease.example.com")
	}
	c.URL, c.S3URL = checkOrigin(r, "url", c.URL), checkOrigin(r, "s3_url", c.S3URL)
}

// checkOrigin returns an optional URL with no final slash.
func checkOrigin(r *Report, key, value string) string {
	if value == "" {
		return ""
	}
	value = strings.TrimSuffix(value, "/")
	if parsed := requireURL(r, key, value); parsed != nil && value != parsed.Scheme+"://"+parsed.Host {
		r.Errorf(key, "want only a scheme, host and port, such as https://host:port")
	}
	return value
}

// SetDefaults implements strictyaml.Defaulter.
func (c *ConsoleClient) SetDefaults() { c.Scopes = []string{"openid", "profile", "email"} }

// Validate implements strictyaml.Validator.
func (c *ConsoleClient) Validate(r *Report) {
	require(r, "client_id", c.ClientID)
	if !slices.Contains(c.Scopes, "openid") {
		r.Errorf("scopes", "include openid, without which the provider sends no ID token")
	}
}

func (c *Config) checkConsoleClients(r *Report) {
	for i, client := range c.Console.SSO {
		key := strictyaml.Index("console.sso", i)
		switch provider, found := c.WebIdentity.Provider(client.Provider); {
		case !found || !c.WebIdentity.Enabled:
			r.Errorf(key+".provider", "want the name of one of web_identity.providers, with web_identity.enabled set")
		case client.ClientID != "" && !slices.Contains(provider.Audiences, client.ClientID):
			r.Errorf(key+".client_id", "an ID token's audience is the client id; add it to the audiences of provider %s", provider.Name)
		}
	}
}

// Provider returns the provider with this name.
func (w *WebIdentity) Provider(name string) (WebIdentityProvider, bool) {
	i := slices.IndexFunc(w.Providers, func(p WebIdentityProvider) bool { return p.Name == name })
	if i < 0 {
		return WebIdentityProvider{}, false
	}
	return w.Providers[i], true
}
