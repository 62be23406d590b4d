package directory

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/session"
)

// SealingKeys holds the keys of session tokens.
var SealingKeys = newTable("sealing-key", exactCase, func(k *SealingKey) string { return k.ID.String() })

// SealingKey opens tokens from when it is made until it is dropped. The one active key also seals them.
type SealingKey struct {
	ID       uuid.UUID `json:"id"`
	Material Envelope  `json:"material"`
	Created  time.Time `json:"created"`
	Active   bool      `json:"active,omitempty"`
	Retired  time.Time `json:"retired,omitzero"`
}

func (k *SealingKey) binding() Binding { return Binding{Purpose: "sealing-key", ID: k.ID.String()} }

// ActiveSealingKey returns the key for new tokens.
func (v *View) ActiveSealingKey() *session.Key { return v.keyring.active }

// SealingKey returns the key with this id, or nil.
func (v *View) SealingKey(id uuid.UUID) *session.Key { return v.keyring.sealing[id] }

// SessionCreatedBy reports whether the session with this access key id was issued to creator.
func (v *View) SessionCreatedBy(accessKeyID, creator string) bool {
	for _, key := range v.keyring.sealing {
		if key.Created(accessKeyID, creator) {
			return true
		}
	}
	return false
}

// RotateSealingKey replaces the active key if it is at least maxAge old. It takes two changes, so that
// every node can open the new key's tokens before any node seals one.
func (d *Directory) RotateSealingKey(ctx context.Context, maxAge time.Duration) error {
	var added uuid.UUID
	err := d.Update(ctx, func(tx *Tx) error {
		due := func(k *SealingKey) bool { return k.Active && tx.Now.Sub(k.Created) >= maxAge }
		if maxAge == 0 || slices.ContainsFunc(slices.Collect(SealingKeys.All(tx.View)), due) {
			added = tx.addSealingKey()
		}
		return nil
	})
	if err != nil || added == uuid.Nil {
		return err
	}
	return d.Update(ctx, func(tx *Tx) error {
		tx.activateSealingKey(added)
		return nil
	})
}

func (tx *Tx) addSealingKey() uuid.UUID {
	// It counts as retired until it is activated, so a rotation that stops half-way is cleaned up.
	key := &SealingKey{ID: uuid.New(), Created: tx.Now, Retired: tx.Now}
	key.Material = tx.Seal(secret.New(secret.Random().Reveal()+secret.Random().Reveal()), key.binding())
	SealingKeys.Put(tx, key)
	return key.ID
}

func (tx *Tx) activateSealingKey(id uuid.UUID) {
	for _, stored := range slices.Collect(SealingKeys.All(tx.View)) {
		key := *stored
		switch {
		case key.ID == id:
			key.Active, key.Retired = true, time.Time{}
		case key.Active:
			key.Active, key.Retired = false, tx.Now
		default:
			continue
		}
		SealingKeys.Put(tx, &key)
	}
}

func (v *View) loadSealingKeys() error {
	for stored := range SealingKeys.All(v) {
		material, err := v.Open(stored.Material, stored.binding())
		if err != nil {
			return err
		}
		key, err := session.NewKey(stored.ID, []byte(material.Reveal()))
		if err != nil {
			return err
		}
		v.keyring.sealing[stored.ID] = key
		if stored.Active {
			v.keyring.active = key
		}
	}
	return nil
}

// EndAllSessions replaces every sealing key, and deletes every share link. It is for a directory that no server is using.
func (d *Directory) EndAllSessions(ctx context.Context) error {
	if err := d.RotateSealingKey(ctx, 0); err != nil {
		return err
	}
	if err := DropWhere(ctx, d, Shares, func(*Share) bool { return true }); err != nil {
		return err
	}
	return DropWhere(ctx, d, SealingKeys, func(k *SealingKey) bool { return !k.Active })
}
