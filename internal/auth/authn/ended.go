package authn

import (
	"cmp"
	"errors"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// endedError is why a genuine session works no longer, and whose it was.
type endedError struct {
	error
	origin audit.Origin
}

func (e endedError) Unwrap() error { return e.error }

// EndedOrigin returns whose session it was, if err refuses one that has expired or been revoked.
func EndedOrigin(err error) (audit.Origin, bool) {
	ended, found := errors.AsType[endedError](err)
	return ended.origin, found
}

// ifLive returns the principal of a session whose holder has been proved.
func (a *Authenticator) ifLive(view *directory.View, known *credential) (*Principal, error) {
	principal, err := known.liveSession(view, a.Directory.Now())
	if err == nil {
		return a.unlessPaused(principal, nil)
	}
	origin, id := audit.Origin{AccessKeyID: known.session.OriginKey}, known.session.Identity
	if key := directory.Keys.Get(view, origin.AccessKeyID); key != nil {
		if user := directory.UsersByID.First(view, key.UserID); user != nil {
			origin.User = user.Name
		}
		id = key.Identity
	}
	if id != nil {
		origin.User, origin.Provider, origin.Subject = id.Name, id.Provider, id.Subject
	}
	refusal := apierr.From(err)
	return nil, refusal.Because(endedError{cmp.Or(refusal.Cause, errors.New(refusal.Message)), origin})
}
