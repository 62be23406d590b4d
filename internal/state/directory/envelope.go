package directory

import (
	"context"
	"crypto/cipher"
	"crypto/rand"
	"fmt"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/internal/state/session"
)

// DataKeys holds the keys under which secrets are enveloped. Only they are wrapped by the KMS, and
// each node unwraps them when it loads them, so no request waits for the KMS.
var DataKeys = newTable("data-key", exactCase, func(k *DataKey) string { return strconv.Itoa(k.Version) })

// DataKey is an AES-256 key, wrapped by the KMS. New envelopes use the highest version.
type DataKey struct {
	Version int       `json:"version"`
	Wrapped string    `json:"wrapped"`
	Created time.Time `json:"created"`
}

// Envelope is a secret under AES-GCM.
type Envelope struct {
	KeyVersion int    `json:"key_version"`
	Ciphertext []byte `json:"ciphertext"`
}

// Binding is the one place where an envelope opens; moved to another record or owner, it does not.
type Binding struct {
	Purpose, ID, Owner string
}

func (b Binding) additionalData(keyVersion int) []byte {
	return fmt.Appendf(nil, "keylease envelope %d %s %d:%s %d:%s", keyVersion, b.Purpose, len(b.ID), b.ID, len(b.Owner), b.Owner)
}

// keyring is a view's data keys and sealing keys, ready to use.
type keyring struct {
	data    map[int]unwrappedKey
	newest  int
	sealing map[uuid.UUID]*session.Key
	active  *session.Key
}

type unwrappedKey struct {
	wrapped string
	aead    cipher.AEAD
}

// Seal puts a secret in an envelope under the newest data key.
func (tx *Tx) Seal(plain secret.String, binding Binding) Envelope {
	version := tx.keyring.newest
	sealed := tx.keyring.data[version].aead.Seal(nil, nil, []byte(plain.Reveal()), binding.additionalData(version))
	return Envelope{KeyVersion: version, Ciphertext: sealed}
}

// Open returns the secret in an envelope.
func (v *View) Open(envelope Envelope, binding Binding) (secret.String, error) {
	key, found := v.keyring.data[envelope.KeyVersion]
	if !found {
		return secret.String{}, fmt.Errorf("the secret of %s %q needs data key %d, which is missing", binding.Purpose, binding.ID, envelope.KeyVersion)
	}
	plain, err := key.aead.Open(nil, nil, envelope.Ciphertext, binding.additionalData(envelope.KeyVersion))
	if err != nil {
		return secret.String{}, fmt.Errorf("the secret of %s %q does not belong to that record: %w", binding.Purpose, binding.ID, err)
	}
	return secret.New(string(plain)), nil
}

func dataKeyPurpose(version int) string { return "keylease data key " + strconv.Itoa(version) }

// addDataKey makes a new data key the one that Seal uses.
func (tx *Tx) addDataKey(ctx context.Context, provider kms.KMS) error {
	material := make([]byte, 32)
	rand.Read(material)
	version := tx.keyring.newest + 1
	wrapped, err := provider.Wrap(ctx, material, dataKeyPurpose(version))
	if err != nil {
		return fmt.Errorf("wrapping a data key: %w", err)
	}
	DataKeys.Put(tx, &DataKey{Version: version, Wrapped: wrapped, Created: tx.Now})
	return tx.loadKeyring(ctx, provider)
}

// addFirstKeys does nothing if another node that started with us got there first.
func (tx *Tx) addFirstKeys(ctx context.Context, provider kms.KMS) error {
	if DataKeys.Len(tx.View) > 0 {
		return nil
	}
	if err := tx.addDataKey(ctx, provider); err != nil {
		return err
	}
	tx.activateSealingKey(tx.addSealingKey())
	return nil
}

// loadKeyring rebuilds a draft's keyring if its keys changed. Only new data keys go to the KMS.
func (v *View) loadKeyring(ctx context.Context, provider kms.KMS) error {
	if !v.owned[DataKeys.slot] && !v.owned[SealingKeys.slot] {
		return nil
	}
	ring := &keyring{data: map[int]unwrappedKey{}, sealing: map[uuid.UUID]*session.Key{}}
	for stored := range DataKeys.All(v) {
		key := v.keyring.data[stored.Version]
		if key.aead == nil || key.wrapped != stored.Wrapped {
			material, err := provider.Unwrap(ctx, stored.Wrapped, dataKeyPurpose(stored.Version))
			if err != nil {
				return fmt.Errorf("unwrapping data key %d: %w", stored.Version, err)
			}
			if key.aead, err = kms.NewAEAD(material); err != nil {
				return err
			}
			key.wrapped = stored.Wrapped
		}
		ring.data[stored.Version] = key
		ring.newest = max(ring.newest, stored.Version)
	}
	v.keyring = ring
	return v.loadSealingKeys()
}
