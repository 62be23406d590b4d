package config

import "time"

// Limits protects the server from callers that are slow, or that have not proved who they are.
type Limits struct {
	STSPerSecond int `yaml:"sts_per_second"` // unsigned calls from one address; 0 for no limit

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

// SetDefaults implements strictyaml.Defaulter.
func (l *Limits) SetDefaults() {
	l.STSPerSecond = 100
	l.HeaderTimeout, l.RequestTimeout, l.DrainTimeout = 10*time.Second, 30*time.Second, 25*time.Second
	l.IdleTimeout, l.AnswerTimeout, l.StallTimeout = 2*time.Minute, 2*time.Minute, 2*time.Minute
}

// Validate implements strictyaml.Validator.
func (l *Limits) Validate(r *Report) {
	if l.STSPerSecond < 0 {
		r.Errorf("sts_per_second", "must be 0, for no limit, or more")
	}
	requireBetween(r, "header_timeout", l.HeaderTimeout, time.Second, time.Hour)
	requireBetween(r, "idle_timeout", l.IdleTimeout, time.Second, time.Hour)
	requireBetween(r, "request_timeout", l.RequestTimeout, time.Second, time.Hour)
	requireBetween(r, "answer_timeout", l.AnswerTimeout, time.Second, time.Hour)
	requireBetween(r, "stall_timeout", l.StallTimeout, time.Second, time.Hour)
	requireBetween(r, "drain_timeout", l.DrainTimeout, time.Second, 24*time.Hour)
}
