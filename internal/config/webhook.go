package config

import (
	"strings"
	"time"
	"unicode"

	"github.com/keylease/keylease/internal/base/secret"
)

// Webhook is the REST hook behind AssumeRoleWithCustomToken. It is off until configured.
type Webhook struct {
	Name              string        `yaml:"name"`
	URL               string        `yaml:"url"`
	AuthToken         secret.String `yaml:"auth_token"`
	CAFile            string        `yaml:"ca_file"`
	AllowInsecureHTTP bool          `yaml:"allow_insecure_http"`
	Timeout           time.Duration `yaml:"timeout"`
	Policies          []string      `yaml:"policies"`
	Grants            Grants        `yaml:"grants"`
}

// SetDefaults implements strictyaml.Defaulter.
func (w *Webhook) SetDefaults() { w.Name, w.Timeout = "webhook", 5*time.Second }

// Validate implements strictyaml.Validator. Loopback is no exception to HTTPS: whoever answers can sign in as anyone.
func (w *Webhook) Validate(r *Report) {
	requireName(r, "name", w.Name)
	switch parsed := requireURL(r, "url", w.URL); {
	case parsed == nil || parsed.Scheme == "https":
	case w.AllowInsecureHTTP:
		r.Warnf("url", "callers' tokens go to %s over plain HTTP, where they can be read and the answer changed", parsed.Host)
	default:
		r.Errorf("url", "HTTPS is required; for a hook on this machine, set allow_insecure_http beside this key")
	}
	if strings.ContainsFunc(w.AuthToken.Reveal(), unicode.IsControl) {
		r.Errorf("auth_token", "want one line, such as Bearer TOKEN")
	}
	requireBetween(r, "timeout", w.Timeout, 100*time.Millisecond, time.Minute)
}
