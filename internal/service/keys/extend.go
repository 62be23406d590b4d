package keys

import (
	"cmp"
	"context"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

const actionExtend = "keylease:ExtendKey"

// Extend makes a key expire lifetime from now, even one that has expired. Zero is the default lifetime, which shortens no key.
func (o *Operator) Extend(ctx context.Context, id string, lifetime time.Duration) (Info, error) {
	s := o.service
	if !s.Enabled {
		return Info{}, errOff
	}
	found, err := o.find(ctx, actionExtend, id)
	if err != nil {
		return Info{}, err
	}
	if found.Kerberos() {
		return Info{}, apierr.Validation("A Kerberos key has no expiry; disable or delete it instead.")
	}
	span := cmp.Or(lifetime, s.DefaultLifetime)
	if err := cmp.Or(s.checkLifetime(span), o.checkStillMember(ctx, found.Owner())); err != nil {
		return Info{}, err
	}
	_, info, err := o.change(ctx, found, func(tx *directory.Tx, key *directory.Key) error {
		end, hadExpired := tx.Now.Add(span).Truncate(time.Second), key.Expired(tx.Now)
		if lifetime == 0 && end.Before(key.End()) {
			return apierr.Validation("Key %s outlasts the default lifetime already; give a lifetime to move its expiry all the same.", key.ID)
		}
		key.Expires = end
		if err := cmp.Or(o.checkStillValid(tx.View), o.adopt(tx.View, key)); err != nil {
			return err
		}
		if directory.Keys.Put(tx, key); hadExpired {
			tx.EndKeySessions(key.ID)
		}
		return nil
	})
	return info, err
}
