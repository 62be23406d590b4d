package config

import (
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// ShareLinks governs links to one object, for people who have no credentials.
type ShareLinks struct {
	Enabled     bool          `yaml:"enabled"`
	MaxLifetime time.Duration `yaml:"max_lifetime"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *ShareLinks) SetDefaults() { s.MaxLifetime = 90 * units.Day }

// Validate implements strictyaml.Validator.
func (s *ShareLinks) Validate(r *Report) { requirePositive(r, "max_lifetime", s.MaxLifetime) }
