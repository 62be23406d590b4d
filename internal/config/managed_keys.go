package config

import (
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// ManagedKeys governs expiring keys, for clients that cannot send a session token.
type ManagedKeys struct {
	Enabled         bool          `yaml:"enabled"`
	DefaultLifetime time.Duration `yaml:"default_lifetime"`
	MaxLifetime     time.Duration `yaml:"max_lifetime"`
	AllowImport     bool          `yaml:"allow_import"`
	// RequireSignInWithin also holds for Kerberos keys, whether or not managed keys are on.
	RequireSignInWithin time.Duration `yaml:"require_sign_in_within"`
}

// SetDefaults implements strictyaml.Defaulter.
func (m *ManagedKeys) SetDefaults() { m.DefaultLifetime, m.MaxLifetime = 90*units.Day, 365*units.Day }

// Validate implements strictyaml.Validator.
func (m *ManagedKeys) Validate(r *Report) {
	if m.RequireSignInWithin != 0 {
		requirePositive(r, "require_sign_in_within", m.RequireSignInWithin)
	}
	requirePositive(r, "max_lifetime", m.MaxLifetime)
	if !r.IsSet("default_lifetime") {
		m.DefaultLifetime = min(m.DefaultLifetime, m.MaxLifetime)
		return
	}
	requirePositive(r, "default_lifetime", m.DefaultLifetime)
	if m.DefaultLifetime > m.MaxLifetime {
		r.Errorf("default_lifetime", "must not be longer than max_lifetime, which is %s", units.FormatDuration(m.MaxLifetime))
	}
}
