// Package secret holds text that must never reach a log, an error or a table.
package secret

import (
	"crypto/subtle"
	"fmt"
	"io"
	"log/slog"
)

// Redacted stands in for a secret wherever one is printed.
const Redacted = "[redacted]"

// String prints, logs and marshals as Redacted. The zero value is empty.
type String struct {
	// A pointer, because fmt skips the methods of a value in an unexported field and prints its contents.
	value *string
}

// New wraps value.
func New(value string) String {
	if value == "" {
		return String{}
	}
	return String{&value}
}

// Reveal returns the plain text.
func (s String) Reveal() string {
	if s.value == nil {
		return ""
	}
	return *s.value
}

// IsZero reports whether the secret is empty.
func (s String) IsZero() bool { return s.value == nil }

// Equal compares two secrets in time that depends only on their lengths.
func (s String) Equal(other String) bool {
	return subtle.ConstantTimeCompare([]byte(s.Reveal()), []byte(other.Reveal())) == 1
}

// String returns Redacted.
func (String) String() string { return Redacted }

// Format writes Redacted for every verb.
func (String) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue returns Redacted.
func (String) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText returns Redacted, for JSON, XML and YAML alike.
func (String) MarshalText() ([]byte, error) { return []byte(Redacted), nil }

// UnmarshalText reads a secret from a request or a settings file.
func (s *String) UnmarshalText(text []byte) error {
	*s = New(string(text))
	return nil
}
