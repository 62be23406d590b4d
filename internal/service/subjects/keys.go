package subjects

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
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

// SignedIn records a provider's word on an identity, and brings that identity's keys and links up to date on every node.
// The sign-in goes on if that fails, since to refuse it would take nothing from the keys.
func (s *Service) SignedIn(ctx context.Context, id *identity.Identity) {
	now := s.Directory.Now().UTC()
	s.History.note(id, now)
	view, err := s.Directory.View()
	if err != nil {
		return
	}
	if keys, links := s.outdated(view, id, now); keys == nil && links == nil {
		return
	}
	err = s.Directory.Update(ctx, func(tx *directory.Tx) error {
		keys, links := s.outdated(tx.View, id, now)
		for _, key := range keys {
			directory.Keys.Put(tx, key)
		}
		for _, link := range links {
			directory.Shares.Put(tx, link)
		}
		return nil
	})
	if err != nil {
		s.Log.Error("a sign-in did not bring its subject's keys up to date; the next one tries again", "subject", id.ID(), "error", err)
	}
}

// memberships is what a key or a share link knows of its outside owner.
type memberships struct {
	identity             *identity.Identity
	signedIn, groupsAsOf time.Time
}

// follow returns what a sign-in makes of held, and whether that is worth storing.
func (s *Service) follow(held memberships, id *identity.Identity, now time.Time) (next memberships, outdated bool) {
	next = memberships{held.identity, now, cmp.Or(id.AsOf, now)}
	// An older token must not bring back what a newer one took away.
	if held.identity == nil || !held.identity.SharesScope(id) || next.groupsAsOf.Before(held.groupsAsOf) {
		return held, false
	}
	// A tracked provider keeps its identities itself.
	if !slices.Contains(s.Authenticator.Tracked, id.Provider) {
		next.identity = held.identity.Following(id)
	}
	unstamped := min(cmp.Or(s.Authenticator.SignInWithin/stampsPerWindow, longestUnstamped), longestUnstamped)
	return next, next.identity != held.identity || now.Sub(held.signedIn) >= unstamped
}

// outdated returns the keys and links that a sign-in changes, as they should be.
func (s *Service) outdated(view *directory.View, id *identity.Identity, now time.Time) (keys []*directory.Key, links []*directory.Share) {
	for held := range directory.KeysByOwner.Of(view, id.ID()) {
		if next, outdated := s.follow(memberships{held.Identity, held.LastSignIn(), held.GroupsAsOf}, id, now); outdated && !held.Expired(now) {
			key := *held
			key.Identity, key.SignedIn, key.GroupsAsOf = next.identity, next.signedIn, next.groupsAsOf
			keys = append(keys, &key)
		}
	}
	for held := range directory.SharesByOwner.Of(view, id.ID()) {
		if next, outdated := s.follow(memberships{held.Identity, held.SignedIn, held.GroupsAsOf}, id, now); outdated && !held.Expired(now) {
			link := *held
			link.Identity, link.SignedIn, link.GroupsAsOf = next.identity, next.signedIn, next.groupsAsOf
			links = append(links, &link)
		}
	}
	return keys, links
}

// CheckStillMember keeps a session from putting into a key or link a group or role, known as of signedIn, that a
// later sign-in lacked. It passes an identity with a scope, since the record of sign-ins has none.
func (h *History) CheckStillMember(ctx context.Context, id *identity.Identity, signedIn time.Time) error {
	if !id.SharesScope(new(identity.Identity)) {
		return nil
	}
	latest, err := h.Latest(ctx, id)
	if err != nil {
		return apierr.Unavailable("The record of sign-ins", err)
	}
	exceeds := func(held, present []string) bool {
		return slices.ContainsFunc(held, func(name string) bool { return !slices.Contains(present, name) })
	}
	if !latest.At.Before(signedIn) && latest.Omitted == 0 && (exceeds(id.Groups, latest.Groups) || exceeds(id.Roles, latest.Roles)) {
		return apierr.AccessDenied("Your session has a group or role that your latest sign-in lacked; sign in again, and use the new session.")
	}
	return nil
}
