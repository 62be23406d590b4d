package keys

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/directory"
)

const maxOverlap = 30 * units.Day

// Rotate gives a key a new secret, ends its sessions, and returns a handle for the secret.
// The old one works for overlap longer. The key's expiry stays.
func (o *Operator) Rotate(ctx context.Context, id string, overlap time.Duration) (Info, Handle, error) {
	if overlap < 0 || overlap > maxOverlap {
		return Info{}, Handle{}, apierr.Validation("An overlap may be %s at most.", units.FormatDuration(maxOverlap))
	}
	if origin := o.caller.Key; origin != nil && origin.ID == id && (o.caller.Session != nil || overlap < handleLifetime) {
		return Info{}, Handle{}, apierr.Validation("That would end your own credentials before you could retrieve the new secret. " +
			"Use other credentials, or the key itself with an overlap of 1m or more.")
	}
	key, info, err := o.revive(ctx, actionRotate, id, func(tx *directory.Tx, key *directory.Key) {
		if overlap == 0 {
			tx.SetKeySecret(key, secret.Random())
		} else {
			tx.OverlapKeySecret(key, secret.Random(), tx.Now.Add(overlap))
		}
	})
	if err != nil {
		return Info{}, Handle{}, err
	}
	handle, err := o.newHandle(ctx, actionRotate, key)
	return info, handle, err
}

// Enable lets a disabled key work again. The sessions that disabling ended stay ended.
func (o *Operator) Enable(ctx context.Context, id string) (Info, error) {
	_, info, err := o.revive(ctx, actionEnable, id, func(tx *directory.Tx, key *directory.Key) {
		if key.Disabled {
			key.Disabled = false
			directory.Keys.Put(tx, key)
		}
	})
	return info, err
}

// revive makes a change after which a secret works that did not before.
func (o *Operator) revive(ctx context.Context, action, id string, edit func(*directory.Tx, *directory.Key)) (*directory.Key, Info, error) {
	if key := directory.Keys.Get(o.caller.View, id); !o.service.Enabled && (key == nil || !key.Kerberos()) {
		return nil, Info{}, errOff
	}
	found, err := o.find(ctx, action, id)
	if err != nil {
		return nil, Info{}, err
	}
	if err := o.checkStillMember(ctx, found.Owner()); err != nil {
		return nil, Info{}, err
	}
	return o.change(ctx, found, func(tx *directory.Tx, key *directory.Key) error {
		if key.Expired(tx.Now) {
			return apierr.New(http.StatusConflict, "KeyExpired", "Key %s expired at %s; extend it, or create a new one.", key.ID, key.Expires.Format(time.RFC3339))
		}
		if err := cmp.Or(o.checkStillValid(tx.View), o.adopt(tx.View, key)); err != nil {
			return err
		}
		edit(tx, key)
		return nil
	})
}

// Disable stops a key, and ends its sessions for good.
func (o *Operator) Disable(ctx context.Context, id string) (Info, error) {
	return o.stop(ctx, actionDisable, id, func(tx *directory.Tx) { tx.SetKeyDisabled(id, true) })
}

// Delete removes a key, ends its sessions, and describes it as it was.
func (o *Operator) Delete(ctx context.Context, id string) (Info, error) {
	return o.stop(ctx, actionDelete, id, func(tx *directory.Tx) { directory.Keys.Delete(tx, id) })
}

func (o *Operator) stop(ctx context.Context, action, id string, edit func(*directory.Tx)) (Info, error) {
	found, err := o.find(ctx, action, id)
	if err != nil {
		return Info{}, err
	}
	_, info, err := o.change(ctx, found, func(tx *directory.Tx, _ *directory.Key) error {
		edit(tx)
		return nil
	})
	return info, err
}
