package config

import (
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// AWS's range for a session. Revocations are kept only as long as the longest.
const (
	shortestSession = 15 * time.Minute
	longestSession  = 12 * time.Hour
)

const largestToken = 64 * units.KiB

// STS bounds the sessions that are issued.
type STS struct {
	MaxSessionPolicyLength  int           `yaml:"max_session_policy_length"`
	MaxTokenSize            units.Size    `yaml:"max_token_size" reload:"restart"`
	MaxSessionTokenDuration time.Duration `yaml:"max_session_token_duration"`
}

// SetDefaults implements strictyaml.Defaulter.
func (s *STS) SetDefaults() {
	// 7 KiB holds Entra's 200 group ids, and leaves room in nginx's 8 KiB line for the rest of a presigned URL.
	s.MaxSessionPolicyLength, s.MaxTokenSize, s.MaxSessionTokenDuration = 2048, 7*units.KiB, longestSession
}

// Validate implements strictyaml.Validator.
func (s *STS) Validate(r *Report) {
	requirePositive(r, "max_session_policy_length", s.MaxSessionPolicyLength)
	requirePositive(r, "max_token_size", s.MaxTokenSize)
	if s.MaxTokenSize > largestToken {
		r.Errorf("max_token_size", "must be at most %s, since a token travels in a header", largestToken)
	}
	requireBetween(r, "max_session_token_duration", s.MaxSessionTokenDuration, shortestSession, longestSession)
}
