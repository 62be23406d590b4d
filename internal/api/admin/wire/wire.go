// Package wire is the JSON of the admin API, shared by its server and its client.
// Field names are a promise to users.
package wire

import (
	"encoding/json"

	"github.com/keylease/keylease/internal/base/secret"
)

// Error is the body of every refusal.
type Error struct {
	Code      string `json:"code"`
	Message   string `json:"message"`
	RequestID string `json:"request_id"`
}

// Secret is a secret that is meant to cross the wire: it is plain in JSON, and redacted everywhere else.
type Secret struct{ secret.String }

// MarshalJSON reveals the secret.
func (s Secret) MarshalJSON() ([]byte, error) { return json.Marshal(s.Reveal()) }
