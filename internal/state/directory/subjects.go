package directory

import (
	"time"

	"github.com/keylease/keylease/internal/state/identity"
)

// Subjects holds, by PROVIDER:SUBJECT, the identities that may have live sessions, for providers that can
// be asked about them again. No session is stored, so this is how such a provider knows whom to ask about.
var Subjects = newTable("subject", exactCase, func(s *Subject) string { return s.Identity.ID() })

// Subject is an identity as its provider last described it.
type Subject struct {
	Identity *identity.Identity `json:"identity"`
	// Expires is after the end of every session that came straight from a sign-in.
	Expires time.Time `json:"expires"`
}
