package authn

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	// Sessions may fill an eighth of memory, and keys half as much. The cap is for a large machine that sets the process no limit.
	memoryPerCachedByte, mostCachedBytes = 8, 512 << 20

	// An idle credential keeps the records that it was built from, replaced or not. So all are dropped
	// once this much has been written, and also once many of them will have expired.
	staleBytes, staleAge = 1 << 20, time.Hour

	// manyPolicies is the number from which a caller's policies get one index.
	manyPolicies = 8
)

// credential is a key or token with its principal. That holds in any view in which nothing that it was built from
// has changed, revocations included.
type credential struct {
	session           *session.Session
	signer, oldSigner *sigv4.Key
	basis             *directory.Basis
	// principal has no View, so that an idle session keeps no old directory in memory.
	principal  *Principal
	unresolved error // why there is no principal
}

// resolved caches credentials, and the indexes that they share.
type resolved struct {
	began          time.Time
	written        int64
	sessions, keys cache.Cache[*credential] // by token, and by access key id
	indexes        indexes
}

// cached may lose a race with another request, which costs only cached entries.
func (a *Authenticator) cached(view *directory.View) *resolved {
	current, now := a.resolved.Load(), a.Directory.Now()
	if current == nil || view.Written()-current.written > staleBytes || now.Sub(current.began) > staleAge {
		room := int(min(cmp.Or(a.Memory, 1<<30)/memoryPerCachedByte, mostCachedBytes))
		current = &resolved{
			began: now, written: view.Written(),
			sessions: cache.NewWeighted(room, weighCredential), keys: cache.NewWeighted(room/2, weighCredential),
		}
		current.indexes.room.Store(int64(room / 4))
		a.resolved.Store(current)
	}
	return current
}

func (a *Authenticator) sessionCredential(view *directory.View, token secret.String) (*credential, error) {
	caches := a.cached(view)
	if known, found := caches.sessions.Get(token.Reveal()); a.SessionLookups.Note(found && known.basis.HoldsIn(view)) {
		return known, nil
	}
	s, err := session.Open(token, view.SealingKey)
	if err != nil {
		return nil, errInvalidToken.Because(err)
	}
	fresh := &credential{session: s, signer: sigv4.NewKey(s.Secret)}
	fresh.basis = view.Derive(func(view *directory.View) { fresh.principal, fresh.unresolved = a.ForSession(view, s) })
	caches.keep(caches.sessions, token.Reveal(), fresh)
	return fresh, nil
}

// keyCredential returns nil if the directory has no such key.
func (a *Authenticator) keyCredential(view *directory.View, id string) (*credential, error) {
	caches := a.cached(view)
	if known, found := caches.keys.Get(id); a.KeyLookups.Note(found && known.basis.HoldsIn(view)) {
		return known, nil
	}
	var fresh *credential
	var err error
	basis := view.Derive(func(view *directory.View) { fresh, err = a.openKey(view, id) })
	if fresh == nil || err != nil {
		return nil, err
	}
	fresh.basis = basis
	caches.keep(caches.keys, id, fresh)
	return fresh, nil
}

func (a *Authenticator) openKey(view *directory.View, id string) (opened *credential, err error) {
	key := directory.Keys.Get(view, id)
	if key == nil {
		return nil, nil
	}
	if key.Disabled {
		return nil, ErrUnknownKey(errors.New("the key is disabled"))
	}
	opened = new(credential)
	if opened.principal, err = a.ForKey(view, key); err != nil {
		return nil, err
	}
	if opened.signer, err = openSigner(view, key, &key.Secret); err != nil {
		return nil, err
	}
	opened.oldSigner, err = openSigner(view, key, key.OldSecret)
	return opened, err
}

func openSigner(view *directory.View, key *directory.Key, envelope *directory.Envelope) (*sigv4.Key, error) {
	if envelope == nil {
		return nil, nil
	}
	plain, err := view.KeySecret(key, *envelope)
	if err != nil {
		return nil, err
	}
	return sigv4.NewKey(plain), nil
}

func (r *resolved) keep(in cache.Cache[*credential], id string, fresh *credential) {
	if p := fresh.principal; p != nil {
		p.View = nil
		if len(p.Policies) >= manyPolicies {
			p.indexed, p.index = p.Policies, r.indexes.of(p.Policies)
		}
	}
	in.Set(strings.Clone(id), fresh)
}

// in returns a copy of the principal for one request.
func (c *credential) in(view *directory.View) *Principal {
	principal := *c.principal
	principal.View = view
	return &principal
}
