package authn

import (
	"errors"
	"slices"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// Carried returns what a token must hold of an identity: for a tracked provider, only its names.
func (a *Authenticator) Carried(id *identity.Identity) *identity.Identity {
	if id == nil || !slices.Contains(a.Tracked, id.Provider) {
		return id
	}
	return &identity.Identity{Provider: id.Provider, Subject: id.Subject, Name: id.Name}
}

// takeTrackedIdentity ends a session that has no record, since unknown groups could lift a Deny.
func (b *builder) takeTrackedIdentity() error {
	if !slices.Contains(b.authenticator.Tracked, b.Identity.Provider) {
		return nil
	}
	subject := directory.Subjects.Get(b.View, b.Identity.ID())
	if subject == nil {
		return errors.New("the session's user has been removed or disabled at the provider, or last signed in too long ago")
	}
	b.Identity = subject.Identity
	return nil
}
