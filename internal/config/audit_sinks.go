package config

import (
	"golang.org/x/net/http/httpguts"

	"github.com/keylease/keylease/internal/base/secret"
)

// The formats of a sink.
const (
	WebhookSink = "webhook"
	OTLPSink    = "otlp"
)

// AuditSink is a receiver of the audit trail, such as a SIEM.
type AuditSink struct {
	Name              string        `yaml:"name"`
	Format            string        `yaml:"format"`
	URL               string        `yaml:"url"`
	AuthHeader        string        `yaml:"auth_header"`
	AuthToken         secret.String `yaml:"auth_token"`
	CAFile            string        `yaml:"ca_file"`
	AllowInsecureHTTP bool          `yaml:"allow_insecure_http"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *AuditSink) SetDefaults() { s.Format, s.AuthHeader = WebhookSink, "Authorization" }

// Validate implements strictyaml.Validator.
func (s *AuditSink) Validate(r *Report) {
	requireName(r, "name", s.Name)
	if s.Format != WebhookSink && s.Format != OTLPSink {
		r.Errorf("format", "want %s or %s", WebhookSink, OTLPSink)
	}
	if parsed := requireSecureURL(r, "url", s.URL, s.AllowInsecureHTTP); parsed != nil && s.Format == OTLPSink && len(parsed.Path) <= 1 {
		s.URL = parsed.JoinPath("v1/logs").String()
	}
	if !httpguts.ValidHeaderFieldName(s.AuthHeader) {
		r.Errorf("auth_header", "want a header's name, such as Authorization")
	}
	if !httpguts.ValidHeaderFieldValue(s.AuthToken.Reveal()) {
		r.Errorf("auth_token", "want one line, such as Bearer TOKEN")
	}
}
