package kerberos

import (
	"context"
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
)

// Keys lets a principal make, replace and delete its one key. That is its own business, which only an
// explicit Deny forbids. Every caller must have come from Provider.Accept.
type Keys struct {
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
}

func conflict(code, format string, args ...any) error {
	return apierr.New(http.StatusConflict, code, format, args...)
}

// Issue gives the caller's key a secret, and says whether that replaced another.
func (k *Keys) Issue(ctx context.Context, call *authz.Call, caller *authn.Principal, replace bool) (plain secret.String, replaced bool, err error) {
	id, action := caller.Identity.Subject, "keylease:CreateKey"
	if replaced = replace && directory.Keys.Get(caller.View, id) != nil; replaced {
		action = "keylease:RotateKey"
	}
	plain = secret.Random()
	err = k.change(ctx, call, caller, action, func(tx *directory.Tx, key *directory.Key) error {
		switch {
		case key == nil && replaced:
			return conflict("ConcurrentModification", "The key of %s has just been deleted; try again.", id)
		case key == nil:
			return tx.AddKey(&directory.Key{ID: id, Identity: caller.Identity, Creator: caller.ARN}, plain)
		case !replaced:
			return conflict("EntityAlreadyExists",
				"%s has a key already, whose secret was shown once. 'keylease getsecret --replace' gives it a new secret and ends the old one.", id)
		}
		key.Identity = caller.Identity
		tx.SetKeySecret(key, plain)
		return nil
	})
	if err != nil {
		return secret.String{}, false, err
	}
	return plain, replaced, nil
}

// Renew confirms that the caller's key is in use. Every accepted ticket is a sign-in, so it has only to see that this one was stored.
func (k *Keys) Renew(ctx context.Context, call *authz.Call, caller *authn.Principal) error {
	return k.change(ctx, call, caller, "keylease:GetKey", func(_ *directory.Tx, key *directory.Key) error {
		switch {
		case key == nil:
			return apierr.New(http.StatusNotFound, "NoSuchEntity", "%s has no key; 'keylease getsecret' makes one.", caller.Identity.Subject)
		case k.Authenticator.Paused(key, k.Directory.Now()):
			return apierr.Unavailable("The database", errors.New("the sign-in was not stored"))
		}
		return nil
	})
}

// Revoke deletes the caller's key, which ends the sessions made from it.
func (k *Keys) Revoke(ctx context.Context, call *authz.Call, caller *authn.Principal) error {
	return k.change(ctx, call, caller, "keylease:DeleteKey", func(tx *directory.Tx, key *directory.Key) error {
		if key == nil {
			return apierr.New(http.StatusNotFound, "NoSuchEntity", "%s has no key, so nothing was revoked.", caller.Identity.Subject)
		}
		directory.Keys.Delete(tx, key.ID)
		return nil
	})
}

// change decides the action, and then passes edit the caller's key, or nil. A disabled key is the
// operator's: were it replaced or deleted, its owner would be back in.
func (k *Keys) change(ctx context.Context, call *authz.Call, caller *authn.Principal, action string, edit func(*directory.Tx, *directory.Key) error) error {
	id := caller.Identity.Subject
	if err := k.Decider.Decide(ctx, &authz.Request{
		Call: call, Principal: caller, Action: action, Resource: caller.View.SubjectARN(caller.Owner()), Target: "key " + id, Need: authz.NoDeny,
	}); err != nil {
		return err
	}
	return k.Directory.Update(ctx, func(tx *directory.Tx) error {
		switch key := directory.Keys.Edit(tx, id); {
		case key != nil && key.Owner() != caller.Owner():
			return conflict("EntityAlreadyExists", "The key %s belongs to a provider of another name; ask an operator to delete it.", id)
		case key != nil && key.Disabled:
			return conflict("KeyDisabled", "An operator has disabled the key of %s; ask one to enable or delete it.", id)
		default:
			return edit(tx, key)
		}
	})
}
