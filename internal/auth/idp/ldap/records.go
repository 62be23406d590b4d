package ldap

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// recordLife is twice a session's, so that a user who keeps signing in is written about twice a day.
const recordLife = 2 * session.MaxLifetime

// remember makes the subject's record outlive any session issued now.
func (d *Directory) remember(ctx context.Context, id *identity.Identity) error {
	view, err := d.state.View()
	if err != nil {
		return err
	}
	record := directory.Subjects.Get(view, id.ID())
	if record != nil && record.Expires.Sub(d.state.Now()) > session.MaxLifetime+time.Minute && isCurrent(view, id) {
		return nil
	}
	replaced := false
	err = d.state.Update(ctx, func(tx *directory.Tx) error {
		if replaced = isNamesake(tx.View, id); replaced {
			end(tx, id.ID())
		}
		directory.Subjects.Put(tx, &directory.Subject{Identity: id, Expires: tx.Now.Add(recordLife)})
		refresh(tx, id)
		return nil
	})
	if errors.As(err, new(directory.Unconfirmed)) {
		err = nil // a node that is cut off must not keep people from signing in at the others
	}
	if err == nil && replaced {
		// This sign-in began before that revocation, so its session would be dead on arrival.
		return apierr.Unavailable("This user name", errors.New("it has passed to a new entry, and the old one's sessions and keys have just been ended"))
	}
	return err
}

// copiesOf returns the stored identities of a subject: its record's, and its enabled keys'.
func copiesOf(view *directory.View, owner string) (copies []*identity.Identity) {
	if record := directory.Subjects.Get(view, owner); record != nil {
		copies = append(copies, record.Identity)
	}
	for key := range directory.KeysByOwner.Of(view, owner) {
		if !key.Disabled {
			copies = append(copies, key.Identity)
		}
	}
	return copies
}

func isCurrent(view *directory.View, id *identity.Identity) bool {
	return !slices.ContainsFunc(copiesOf(view, id.ID()), func(stored *identity.Identity) bool { return !reflect.DeepEqual(stored, id) })
}

// isNamesake reports whether what is stored for the subject belongs to another entry.
func isNamesake(view *directory.View, id *identity.Identity) bool {
	return slices.ContainsFunc(copiesOf(view, id.ID()), func(stored *identity.Identity) bool {
		was, is := uuidOf(stored), uuidOf(id)
		return was != "" && is != "" && was != is
	})
}

func uuidOf(id *identity.Identity) string {
	for _, claim := range id.Claims {
		if claim.Name == uuidClaim {
			return claim.Values[0]
		}
	}
	return ""
}

// refresh replaces the stored copies of an identity that differ from it.
func refresh(tx *directory.Tx, id *identity.Identity) {
	if record := directory.Subjects.Get(tx.View, id.ID()); record != nil && !reflect.DeepEqual(record.Identity, id) {
		directory.Subjects.Put(tx, &directory.Subject{Identity: id, Expires: record.Expires})
	}
	for _, key := range slices.Collect(directory.KeysByOwner.Of(tx.View, id.ID())) {
		if !key.Disabled && !reflect.DeepEqual(key.Identity, id) {
			edited := directory.Keys.Edit(tx, key.ID)
			edited.Identity = id
			directory.Keys.Put(tx, edited)
		}
	}
}

// end also revokes, so that old sessions stay dead when the subject has a record again.
func end(tx *directory.Tx, owner string) (disabledKeys []string) {
	tx.Revoke(directory.OwnerTarget(owner))
	directory.Subjects.Delete(tx, owner)
	return tx.DisableKeysOf(owner)
}
