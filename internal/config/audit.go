package config

import (
	"path/filepath"
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// Audit is where the audit trail goes.
type Audit struct {
	File     string     `yaml:"file"` // a path, unless ToStdout
	MaxSize  units.Size `yaml:"max_size"`
	MaxFiles int        `yaml:"max_files"`
	// Retention is how long the history of changes and sessions is kept.
	Retention time.Duration `yaml:"retention"`
	Archive   AuditArchive  `yaml:"archive"`
	Sinks     []AuditSink   `yaml:"sinks"`
}

// ToStdout reports whether File stands for standard output.
func (a Audit) ToStdout() bool { return a.File == "-" || a.File == "stdout" || a.File == "/dev/stdout" }

// SetDefaults implements strictyaml.Defaulter.
func (a *Audit) SetDefaults() {
	a.MaxSize, a.MaxFiles, a.Retention = 100*units.MiB, 10, 90*24*time.Hour
}

// Validate implements strictyaml.Validator.
func (a *Audit) Validate(r *Report) {
	requirePositive(r, "max_size", a.MaxSize)
	requirePositive(r, "max_files", a.MaxFiles)
	requirePositive(r, "retention", a.Retention)
	requireUnique(r, "sinks", a.Sinks, "name", func(s AuditSink) string { return s.Name })
}

func (a *Audit) settle(dataDir string) {
	if a.File == "" {
		a.File = filepath.Join(dataDir, "audit.log")
	}
}
