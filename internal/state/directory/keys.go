package directory

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Keys holds permanent and managed keys alike, so that no id can be both.
var Keys = newTable("key", exactCase, func(k *Key) string { return k.ID })

// KeysByOwner finds keys by Key.Owner.
var KeysByOwner = newIndex(Keys, exactCase, func(k *Key) []string { return []string{k.Owner()} })

// Key is a long-term credential.
type Key struct {
	ID      string `json:"id"`
	Managed bool   `json:"managed,omitempty"`
	// A key acts for a local user, or else for an outside identity as it was last seen.
	UserID   string             `json:"user_id,omitempty"`
	Identity *identity.Identity `json:"identity,omitempty"`
	// SignedIn is about when that identity last signed in, and GroupsAsOf the time of its provider's word then.
	SignedIn   time.Time `json:"signed_in,omitzero"`
	GroupsAsOf time.Time `json:"groups_as_of,omitzero"`

	Secret Envelope `json:"secret"`
	// Rotated says that the secret is not the first, so that no import puts that one back.
	Rotated bool `json:"rotated,omitempty"`
	// OldSecret still works until OldSecretExpires, after a rotation with an overlap.
	OldSecret        *Envelope `json:"old_secret,omitempty"`
	OldSecretExpires time.Time `json:"old_secret_expires,omitzero"`

	Description string    `json:"description,omitempty"`
	Creator     string    `json:"creator,omitempty"`
	Created     time.Time `json:"created"`
	Expires     time.Time `json:"expires,omitzero"`
	Disabled    bool      `json:"disabled,omitempty"`
	// SessionsFrom is the version before which sessions made from this key have ended.
	SessionsFrom int64 `json:"sessions_from"`

	// Policy narrows the owner's rights, for the key and every session made from it.
	Policy *Document `json:"policy,omitempty"`
	// Ceilings narrow them further, to what the credential that made the key could do.
	// Each is a set of policies of which one must allow a request.
	Ceilings [][]*Document `json:"ceilings,omitempty"`
	// SessionIssued is set if the owner got a managed key's secret through a session, and is when that was issued.
	// Policies must then also allow the key as that session without MFA, so that it escapes no Deny meant for sessions.
	SessionIssued time.Time `json:"session_issued,omitzero"`
}

// The prefixes of the ids that keylease makes, for CreateAccessKey and for managed keys.
const (
	PermanentKeyPrefix = "AKIA"
	ManagedKeyPrefix   = "AKLM"
)

// NewKeyID returns a random id of 20 characters with the given prefix of four.
func NewKeyID(prefix string) string { return prefix + rand.Text()[:16] }

// Owner is the user's id, or PROVIDER:SUBJECT for an outside identity.
func (k *Key) Owner() string {
	if k.Identity != nil {
		return k.Identity.ID()
	}
	return k.UserID
}

// Kerberos reports whether the key came from `keylease getsecret`: no other permanent key is an outside identity's.
func (k *Key) Kerberos() bool { return !k.Managed && k.Identity != nil }

// LastSignIn is when the key's outside owner was last seen, or else when the key was made.
func (k *Key) LastSignIn() time.Time { return cmp.Or(k.SignedIn, k.Created) }

// Narrowed reports whether the key has less than its owner's rights.
func (k *Key) Narrowed() bool { return k.Policy != nil || len(k.Ceilings) > 0 }

// Expired reports whether the key's lifetime is over.
func (k *Key) Expired(now time.Time) bool { return !k.Expires.IsZero() && !now.Before(k.Expires) }

// EndingBy returns the key, or a copy that expires at end if that is set and sooner.
func (k *Key) EndingBy(end time.Time) *Key {
	if end.IsZero() || k.Expired(end) {
		return k
	}
	shortened := *k
	shortened.Expires = end.UTC()
	return &shortened
}

func (k *Key) binding() Binding { return Binding{Purpose: "key", ID: k.ID, Owner: k.Owner()} }

// AddKey stores a new key with the given secret. It refuses an id that is taken.
func (tx *Tx) AddKey(key *Key, plain secret.String) error {
	if strings.HasPrefix(key.ID, session.IDPrefix) {
		return apierr.Validation("Access key ids that begin with %s belong to sessions; choose another.", session.IDPrefix)
	}
	if Keys.Get(tx.View, key.ID) != nil {
		return apierr.New(http.StatusConflict, "EntityAlreadyExists", "The access key id %s is taken; choose another.", key.ID)
	}
	key.Created = tx.Now
	tx.SetKeySecret(key, plain)
	return nil
}

// SetKeySecret stores key with a new secret. The old one dies, and so do the sessions made with it.
func (tx *Tx) SetKeySecret(key *Key, plain secret.String) {
	key.Rotated = key.Secret.Ciphertext != nil
	key.Secret, key.OldSecret, key.OldSecretExpires = tx.Seal(plain, key.binding()), nil, time.Time{}
	key.SessionsFrom = tx.version
	Keys.Put(tx, key)
}

// OverlapKeySecret is SetKeySecret, but the old secret goes on working until the given time.
func (tx *Tx) OverlapKeySecret(key *Key, plain secret.String, until time.Time) {
	old := key.Secret
	key.Secret, key.OldSecret, key.OldSecretExpires = tx.Seal(plain, key.binding()), &old, until
	key.SessionsFrom, key.Rotated = tx.version, true
	Keys.Put(tx, key)
}

// SetKeyDisabled disables or enables a key that exists. Disabling ends its sessions for good.
func (tx *Tx) SetKeyDisabled(id string, disabled bool) {
	key := Keys.Edit(tx, id)
	if key.Disabled == disabled {
		return
	}
	if key.Disabled = disabled; disabled {
		key.SessionsFrom = tx.version
	}
	Keys.Put(tx, key)
}

// EndKeySessions ends the sessions made so far from a key, if it exists.
func (tx *Tx) EndKeySessions(id string) (found bool) {
	if Keys.Get(tx.View, id) == nil {
		return false
	}
	key := Keys.Edit(tx, id)
	key.SessionsFrom = tx.version
	Keys.Put(tx, key)
	return true
}

// DisableKeysOf disables the owner's enabled keys, and returns their ids.
func (tx *Tx) DisableKeysOf(owner string) (ids []string) {
	for key := range KeysByOwner.Of(tx.View, owner) {
		if !key.Disabled {
			ids = append(ids, key.ID)
		}
	}
	for _, id := range ids {
		tx.SetKeyDisabled(id, true)
	}
	return ids
}

// KeySecret opens one of a key's envelopes.
func (v *View) KeySecret(key *Key, envelope Envelope) (secret.String, error) {
	return v.Open(envelope, key.binding())
}
