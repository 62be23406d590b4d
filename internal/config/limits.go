package config

import (
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// Limits protects the server from callers that are slow or greedy, or that have not proved who they are.
type Limits struct {
	STSPerSecond int `yaml:"sts_per_second"` // unsigned calls from one address; 0 for no limit

	PerIdentity PerIdentity `yaml:"per_identity"`

	HeaderTimeout time.Duration `yaml:"header_timeout" reload:"restart"`
	IdleTimeout   time.Duration `yaml:"idle_timeout" reload:"restart"`
	// Outside S3, bodies are small, so a whole request has a deadline. An answer may wait for a lease.
	RequestTimeout time.Duration `yaml:"request_timeout" reload:"restart"`
	AnswerTimeout  time.Duration `yaml:"answer_timeout" reload:"restart"`
	// An S3 transfer may take any time, but may not stall.
	StallTimeout time.Duration `yaml:"stall_timeout"`
	// DrainTimeout is how long requests may go on after the signal to stop.
	DrainTimeout time.Duration `yaml:"drain_timeout"`
}

// PerIdentity limits the S3 requests of each user or outside subject, on each node. Zero is no limit.
type PerIdentity struct {
	RequestsPerSecond int        `yaml:"requests_per_second"`
	Concurrent        int        `yaml:"concurrent"`
	BytesPerSecond    units.Size `yaml:"bytes_per_second"`
}

// Validate implements strictyaml.Validator.
func (p *PerIdentity) Validate(r *Report) {
	requireLimit(r, "requests_per_second", p.RequestsPerSecond)
	requireLimit(r, "concurrent", p.Concurrent)
}

func requireLimit(r *Report, key string, limit int) {
	if limit < 0 {
		r.Errorf(key, "must be 0, for no limit, or more")
	}
}

// SetDefaults implements strictyaml.Defaulter.
func (l *Limits) SetDefaults() {
	l.STSPerSecond = 100
	l.HeaderTimeout, l.RequestTimeout, l.DrainTimeout = 10*time.Second, 30*time.Second, 25*time.Second
	l.IdleTimeout, l.AnswerTimeout, l.StallTimeout = 2*time.Minute, 2*time.Minute, 2*time.Minute
}

// Validate implements strictyaml.Validator.
func (l *Limits) Validate(r *Report) {
	requireLimit(r, "sts_per_second", l.STSPerSecond)
	requireBetween(r, "header_timeout", l.HeaderTimeout, time.Second, time.Hour)
	requireBetween(r, "idle_timeout", l.IdleTimeout, time.Second, time.Hour)
	requireBetween(r, "request_timeout", l.RequestTimeout, time.Second, time.Hour)
	requireBetween(r, "answer_timeout", l.AnswerTimeout, time.Second, time.Hour)
	requireBetween(r, "stall_timeout", l.StallTimeout, time.Second, time.Hour)
	requireBetween(r, "drain_timeout", l.DrainTimeout, time.Second, 24*time.Hour)
}
