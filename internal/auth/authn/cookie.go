package authn

import (
	"errors"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/session"
)

// ByCookie returns the principal of a console session, whose token is its only proof.
// It refuses every other kind of token, since those travel in URLs.
func (a *Authenticator) ByCookie(token secret.String) (*Principal, error) {
	view, err := a.Directory.View()
	if err != nil {
		return nil, err
	}
	known, err := a.sessionCredential(view, token)
	if err != nil {
		return nil, err
	}
	if known.session.Kind != session.Console {
		return nil, errInvalidToken.Because(errors.New("the cookie holds an API's session token"))
	}
	return a.ifLive(view, known)
}
