package config

import (
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// Store is the database.
type Store struct {
	URL   secret.String `yaml:"url"` // empty for SQLite in the data directory
	Lease time.Duration `yaml:"lease"`
	Grace time.Duration `yaml:"grace"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *Store) SetDefaults() { s.Lease = 10 * time.Second }

// Validate implements strictyaml.Validator.
func (s *Store) Validate(r *Report) {
	url := s.URL.Reveal()
	if url != "" && !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		r.Errorf("url", "want postgres://USER:PASSWORD@HOST/DATABASE, or nothing for SQLite in data_dir")
	}
	requireBetween(r, "lease", s.Lease, 500*time.Millisecond, time.Minute)
	requireBetween(r, "grace", s.Grace, 0, time.Hour)
}
