package kms

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
)

// VaultConfig names a transit key in Vault or OpenBao, and one way to sign in.
type VaultConfig struct {
	URL, Namespace string
	Mount, Key     string
	// TokenFile is read at every call, since an agent may replace it. If it is empty, AppRole is used.
	TokenFile string
	AppRole   AppRole
	HTTP      *httpclient.Client
}

// AppRole is a sign-in by role id and secret id.
type AppRole struct {
	Mount, RoleID string
	SecretID      secret.String
}

// Vault keeps the master key in a transit engine, which it never leaves.
type Vault struct {
	cfg VaultConfig

	signingIn sync.Mutex
	token     secret.String // from AppRole
}

// NewVault makes no call: the first Wrap or Unwrap shows whether the settings are right.
func NewVault(cfg VaultConfig) *Vault { return &Vault{cfg: cfg} }

// transitData is the body of a transit request or reply.
type transitData struct {
	Plaintext  []byte `json:"plaintext,omitempty"`
	Ciphertext string `json:"ciphertext,omitempty"`
}

// purposeTag goes inside the plaintext. Transit's associated_data would do the same, but a server
// that does not know a parameter ignores it.
func purposeTag(purpose string) []byte {
	tag := sha256.Sum256([]byte(purpose))
	return tag[:]
}

// Wrap implements KMS. Transit's ciphertext already begins with "vault:" and the version.
func (v *Vault) Wrap(ctx context.Context, key []byte, purpose string) (string, error) {
	reply, err := v.transit(ctx, "encrypt/"+v.cfg.Key, transitData{Plaintext: append(purposeTag(purpose), key...)})
	if err != nil {
		return "", err
	}
	if provider, _ := MasterKeyOf(reply.Ciphertext); provider != VaultProvider {
		return "", fmt.Errorf("%s did not answer as a transit engine does; check kms.vault.url and kms.vault.mount", v.cfg.URL)
	}
	return reply.Ciphertext, nil
}

// Unwrap implements KMS.
func (v *Vault) Unwrap(ctx context.Context, wrapped, purpose string) ([]byte, error) {
	if err := checkProvider(wrapped, VaultProvider); err != nil {
		return nil, err
	}
	reply, err := v.transit(ctx, "decrypt/"+v.cfg.Key, transitData{Ciphertext: wrapped})
	if refusal, ok := errors.AsType[*vaultRefusal](err); ok && refusal.status == http.StatusBadRequest {
		_, version := MasterKeyOf(wrapped)
		return nil, fmt.Errorf("%w; the database needs version %s of the transit key that wrapped it: check kms.vault.key and that key's min_decryption_version", err, version)
	}
	if err != nil {
		return nil, err
	}
	key, samePurpose := bytes.CutPrefix(reply.Plaintext, purposeTag(purpose))
	if !samePurpose {
		return nil, fmt.Errorf("the key was not wrapped as %q; restore the database from a backup", purpose)
	}
	return key, nil
}

// Rotate implements KMS.
func (v *Vault) Rotate(ctx context.Context) error {
	_, err := v.transit(ctx, "keys/"+v.cfg.Key+"/rotate", transitData{})
	return err
}
