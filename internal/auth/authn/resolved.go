package authn

import (
	"strings"

	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// openedToken is what a token says, which no change to the directory alters.
type openedToken struct {
	text string
	// sealedBy is a key that a restore may take away, and the token with it.
	sealedBy uuid.UUID
	session  *session.Session
	signer   *sigv4.Key
}

// resolved caches credentials for one view. A principal holds on to its view, so all are dropped
// together when the view changes: idle sessions would otherwise keep every old directory in memory.
type resolved struct {
	view     *directory.View
	sessions cache.Cache[*credential] // by token
	keys     cache.Cache[*credential] // by access key id
}

func newTokenCache[V any]() cache.Cache[V] {
	return cache.NewWeighted(sessionCacheWeight, func(token string, _ V) int { return len(token) + 512 })
}

// resolvedIn may lose a race with a request that holds another view, which costs only cached entries.
func (a *Authenticator) resolvedIn(view *directory.View) *resolved {
	current := a.resolved.Load()
	if current == nil || current.view != view {
		current = &resolved{view: view, sessions: newTokenCache[*credential](), keys: cache.New[*credential](keyCacheSize)}
		a.resolved.Store(current)
	}
	return current
}

func (a *Authenticator) sessionCredential(view *directory.View, token secret.String) (*credential, error) {
	sessions := a.resolvedIn(view).sessions
	if cached, found := sessions.Get(token.Reveal()); found {
		a.SessionLookups.Note(true)
		return cached, nil
	}
	opened, found := a.tokens.Get(token.Reveal())
	if !a.SessionLookups.Note(found && view.SealingKey(opened.sealedBy) != nil) {
		var sealedBy uuid.UUID
		s, err := session.Open(token, func(id uuid.UUID) *session.Key {
			sealedBy = id
			return view.SealingKey(id)
		})
		if err != nil {
			return nil, errInvalidToken.Because(err)
		}
		opened = &openedToken{text: strings.Clone(token.Reveal()), sealedBy: sealedBy, session: s, signer: sigv4.NewKey(s.Secret)}
		a.tokens.Set(opened.text, opened)
	}
	fresh := &credential{session: opened.session, signer: opened.signer}
	fresh.principal, fresh.unresolved = a.ForSession(view, opened.session)
	sessions.Set(opened.text, fresh)
	return fresh, nil
}
