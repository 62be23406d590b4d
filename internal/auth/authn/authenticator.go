package authn

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// policyCacheBytes bounds the session policies that are kept compiled.
const policyCacheBytes = 32 << 20

// Config is what an Authenticator needs.
type Config struct {
	Directory *directory.Directory
	// Memory is what the process may use, from which the caches are sized. Zero means 1 GiB.
	Memory int64
	// Grantors gives outside identities their rights. It has every provider in the settings, by name.
	Grantors map[string]Grantor
	// Tracked names the providers whose sessions take their identity from directory.Subjects.
	Tracked []string
	// OutsideKeys, if set, is asked about access key ids that the directory does not hold.
	OutsideKeys OutsideKeys
	// OutsideRoles says that an outside authorizer decides on roles, so they need not be in the directory.
	OutsideRoles bool
	// ManagedKeysOff refuses managed keys, and the sessions made from them.
	ManagedKeysOff bool
	// SignInWithin, if set, pauses the keys of an outside identity that has not signed in for so long.
	SignInWithin time.Duration
	// OnSignIn, if set, hears of each identity that a provider has just vouched for. It may change the directory.
	OnSignIn func(context.Context, *identity.Identity)
}

// Grantor maps an identity to the policies that it has without a role. identity.Grants is one.
type Grantor interface {
	PolicyNames(*identity.Identity) []string
}

// ImplicitGrantor is a Grantor that also gives policies of its own making.
type ImplicitGrantor interface {
	ImplicitPolicies(*identity.Identity) []NamedPolicy
}

// OutsideKeys verifies signatures made with keys that a provider keeps.
type OutsideKeys interface {
	Name() string
	// Verify returns the signer. It refuses with ErrUnknownKey, a signature mismatch, or an outage.
	Verify(ctx context.Context, sig *sigv4.Signature) (*identity.Identity, error)
}

// Authenticator is safe for concurrent use.
type Authenticator struct {
	Config
	resolved atomic.Pointer[resolved]
	policies cache.Cache[*policy.Policy]

	SessionLookups, KeyLookups cache.Tally
}

// New returns an Authenticator with empty caches.
func New(cfg Config) *Authenticator {
	return &Authenticator{
		Config:   cfg,
		policies: cache.NewWeighted(policyCacheBytes, func(text string, compiled *policy.Policy) int { return len(text) + compiled.Bytes() }),
	}
}

// Authenticate verifies a request's signature and returns its signer. A nil signature is anonymous.
// If there is a session token it alone decides; a key in the directory never falls through to a provider.
func (a *Authenticator) Authenticate(ctx context.Context, sig *sigv4.Signature) (*Principal, error) {
	view, err := a.Directory.View()
	if err != nil {
		return nil, err
	}
	switch {
	case sig == nil:
		return ForAnonymous(view), nil
	case !sig.SessionToken.IsZero():
		return a.bySession(view, sig)
	case session.IsAccessKeyID(sig.AccessKeyID):
		return nil, errMissingToken
	}

	known, err := a.keyCredential(view, sig.AccessKeyID)
	switch {
	case err != nil:
		return nil, err
	case known != nil:
		return a.unlessPaused(known.verifyKey(view, sig, a.Directory.Now()))
	case a.OutsideKeys == nil || strings.HasPrefix(sig.AccessKeyID, session.IDPrefix):
		return nil, ErrUnknownKey(errors.New("no key has this id"))
	}
	id, err := a.OutsideKeys.Verify(ctx, sig)
	if a.NoteSignIn(ctx, id, err); err != nil {
		return nil, outsideError{err, a.OutsideKeys.Name()}
	}
	principal, err := a.ForIdentity(view, id)
	if err != nil {
		return nil, err
	}
	principal.AccessKeyID = sig.AccessKeyID
	return principal, nil
}

func (a *Authenticator) bySession(view *directory.View, sig *sigv4.Signature) (*Principal, error) {
	known, err := a.sessionCredential(view, sig.SessionToken)
	if err != nil {
		return nil, err
	}
	if known.session.Kind == session.Console {
		return nil, errInvalidToken.Because(errors.New("the token is a console's cookie"))
	}
	if known.session.AccessKeyID != sig.AccessKeyID {
		return nil, errInvalidToken.Because(errors.New("the token belongs to another access key id"))
	}
	if err := sig.Verify(known.signer); err != nil {
		return nil, err
	}
	return a.ifLive(view, known)
}

func (c *credential) liveSession(view *directory.View, now time.Time) (*Principal, error) {
	switch {
	case !now.Before(c.session.Expires):
		return nil, errExpiredToken.Because(fmt.Errorf("the session expired at %s", c.session.Expires.UTC().Format(time.RFC3339)))
	case c.unresolved != nil:
		return nil, c.unresolved
	case c.principal.Key != nil && c.principal.Key.Expired(now):
		return nil, errExpiredToken.Because(fmt.Errorf("key %s, from which the session was made, has expired", c.principal.Key.ID))
	}
	return c.in(view), nil
}

func (c *credential) verifyKey(view *directory.View, sig *sigv4.Signature, now time.Time) (*Principal, error) {
	key := c.principal.Key
	if key.Expired(now) {
		return nil, ErrUnknownKey(fmt.Errorf("the key expired at %s", key.Expires.UTC().Format(time.RFC3339)))
	}
	err := sig.Verify(c.signer)
	if err == nil {
		return c.in(view), nil
	}
	if c.oldSigner == nil || !now.Before(key.OldSecretExpires) || sig.Verify(c.oldSigner) != nil {
		return nil, err
	}
	// What the old secret makes must not outlive it, so its principal holds a key that expires with it.
	principal := c.in(view)
	principal.Key = key.EndingBy(key.OldSecretExpires)
	return principal, nil
}
