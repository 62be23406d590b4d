package authn

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

var (
	errBlocked = apierr.AccessDenied("This identity has been blocked; ask an operator.")
	errPaused  = apierr.New(http.StatusForbidden, "InvalidAccessKeyId",
		"The key is paused until its owner signs in again, as with 'keylease login', the console or 'keylease getsecret --renew'.")
)

// unadmitted is a refusal of someone whom the provider did vouch for.
type unadmitted struct {
	error
	identity *identity.Identity
}

// NotAdmitted marks a refusal, so that NoteSignIn still hears of the identity.
func NotAdmitted(id *identity.Identity, refusal error) error { return unadmitted{refusal, id} }

func (u unadmitted) Unwrap() error { return u.error }

// NoteSignIn must be given the outcome of each proof that a provider has checked, before anything else is decided.
func (a *Authenticator) NoteSignIn(ctx context.Context, id *identity.Identity, refusal error) {
	if vouched, ok := errors.AsType[unadmitted](refusal); ok {
		id = vouched.identity
	}
	if id != nil && a.OnSignIn != nil {
		a.OnSignIn(ctx, id)
	}
}

// CheckNotBlocked refuses an outside identity that an operator has blocked.
func CheckNotBlocked(view *directory.View, id *identity.Identity) error {
	if block := view.BlockOf(id); block != nil {
		return errBlocked.Because(fmt.Errorf("%s was blocked at %s by %s; 'keylease subject unblock' lifts that", block.Subject, block.At.Format(time.RFC3339), block.By))
	}
	return nil
}

// Paused reports whether a key waits for its owner to sign in.
func (a *Authenticator) Paused(key *directory.Key, now time.Time) bool {
	return a.SignInWithin > 0 && key != nil && key.Identity != nil && now.Sub(key.LastSignIn()) >= a.SignInWithin
}

// unlessPaused finishes an authentication, so that only a key's holder learns that it is paused.
func (a *Authenticator) unlessPaused(principal *Principal, err error) (*Principal, error) {
	if err != nil || a.SignInWithin == 0 || !a.Paused(principal.Key, a.Directory.Now()) {
		return principal, err
	}
	key := principal.Key
	return nil, errPaused.Because(fmt.Errorf("key %s is paused: %s has not signed in since %s (managed_keys.require_sign_in_within)",
		key.ID, key.Owner(), key.LastSignIn().UTC().Format(time.RFC3339)))
}
