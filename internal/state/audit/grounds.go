package audit

import (
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Grounds is what a decision rested on and the trail does not show. It is for the summary of use, and is never encoded.
type Grounds struct {
	// UserID or Identity began the caller's chain of sessions, with KeyID if that is set.
	UserID, KeyID string
	Identity      *identity.Identity
	Session       *session.Session

	Secure bool
	// Everywhere says that a Deny on any one resource would have applied.
	Everywhere bool
	// Ungranted says that the action needed no Allow, and Open that not even a Deny could stop it.
	Ungranted, Open bool

	// HasPrefix and Delimiter are a Listing's.
	Listing, HasPrefix bool
	Delimiter          string
}
