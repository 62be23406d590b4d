package subjects

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// A key's last sign-in is stored once it is a twentieth of require_sign_in_within old, and at least daily,
// so that most sign-ins write nothing.
const (
	stampsPerWindow  = 20
	longestUnstamped = units.Day
)

// SignedIn records a provider's word on an identity, and brings that identity's keys up to date on every node.
// The sign-in goes on if that fails, since to refuse it would take nothing from the keys.
func (s *Service) SignedIn(ctx context.Context, id *identity.Identity) {
	now := s.Directory.Now().UTC()
	s.History.note(id, now)
	if view, err := s.Directory.View(); err != nil || len(s.outdatedKeys(view, id, now)) == 0 {
		return
	}
	err := s.Directory.Update(ctx, func(tx *directory.Tx) error {
		for _, key := range s.outdatedKeys(tx.View, id, now) {
			directory.Keys.Put(tx, key)
		}
		return nil
	})
	if err != nil {
		s.Log.Error("a sign-in did not bring its subject's keys up to date; the next one tries again", "subject", id.ID(), "error", err)
	}
}

// outdatedKeys returns the keys that a sign-in changes, as they should be.
func (s *Service) outdatedKeys(view *directory.View, id *identity.Identity, now time.Time) (keys []*directory.Key) {
	unstamped := min(cmp.Or(s.Authenticator.SignInWithin/stampsPerWindow, longestUnstamped), longestUnstamped)
	asOf := cmp.Or(id.AsOf, now)
	for key := range directory.KeysByOwner.Of(view, id.ID()) {
		// An older token must not bring back what a newer one took away.
		if key.Expired(now) || !key.Identity.SharesScope(id) || asOf.Before(key.GroupsAsOf) {
			continue
		}
		next := *key
		next.SignedIn, next.GroupsAsOf = now, asOf
		// A tracked provider keeps its keys' identities itself.
		if !slices.Contains(s.Authenticator.Tracked, id.Provider) {
			next.Identity = key.Identity.Following(id)
		}
		if next.Identity != key.Identity || now.Sub(key.LastSignIn()) >= unstamped {
			keys = append(keys, &next)
		}
	}
	return keys
}
