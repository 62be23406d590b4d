// Package kms wraps keylease's data keys under a master key that the database never holds.
package kms

import (
	"context"
	"fmt"
	"strings"
)

// The providers, as settings and wrapped keys name them.
const (
	FileProvider  = "file"
	VaultProvider = "vault"
)

// KMS is called when a data key is made or loaded, never on a request's path.
// It is safe for concurrent use.
type KMS interface {
	// Wrap encrypts key under the newest master key. The result is text that names the provider and
	// the master key's version, and opens only for the same purpose.
	Wrap(ctx context.Context, key []byte, purpose string) (string, error)
	// Unwrap reverses Wrap. Its error names what is missing: the provider, the key or its version.
	Unwrap(ctx context.Context, wrapped, purpose string) ([]byte, error)
	// Rotate adds a version of the master key. The older ones still unwrap, so backups still open.
	Rotate(ctx context.Context) error
}

// MasterKeyOf returns the provider and master key version that a wrapped key needs.
func MasterKeyOf(wrapped string) (provider, version string) {
	provider, rest, _ := strings.Cut(wrapped, ":")
	version, _, _ = strings.Cut(rest, ":")
	return provider, version
}

func checkProvider(wrapped, configured string) error {
	if provider, _ := MasterKeyOf(wrapped); provider != configured {
		return fmt.Errorf("the database's keys are wrapped by the %.20q provider, but kms.%s is configured; configure that provider, with kms.migrate_from to leave it",
			provider, configured)
	}
	return nil
}

// Migration is a KMS that can still unwrap what the provider before it wrapped.
type Migration struct {
	KMS
	Previous KMS
	// PreviousName is FileProvider or VaultProvider.
	PreviousName string
}

// Unwrap implements KMS.
func (m *Migration) Unwrap(ctx context.Context, wrapped, purpose string) ([]byte, error) {
	if provider, _ := MasterKeyOf(wrapped); provider == m.PreviousName {
		return m.Previous.Unwrap(ctx, wrapped, purpose)
	}
	return m.KMS.Unwrap(ctx, wrapped, purpose)
}
