package iamrules

import (
	"slices"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	maxAccessKeys = 2
	// maxCeilings bounds what a line of keys, each made by the last, can pile up.
	maxCeilings = 10
)

// AccessKeys returns a user's permanent keys, in the order of their ids.
func AccessKeys(view *directory.View, userID string) (keys []*directory.Key) {
	for key := range directory.KeysByOwner.Of(view, userID) {
		if !key.Managed {
			keys = append(keys, key)
		}
	}
	return keys
}

// FindAccessKey returns one of a user's permanent keys.
func FindAccessKey(view *directory.View, userID, id string) (*directory.Key, error) {
	if key := directory.Keys.Get(view, id); key != nil && !key.Managed && key.UserID == userID {
		return key, nil
	}
	return nil, NoSuchEntity("The user has no access key with that id. Managed keys are changed with `keylease key`.")
}

// AddAccessKey gives a user a new permanent key at the request of creator, and returns it with its secret.
func AddAccessKey(tx *directory.Tx, userID string, creator *authn.Principal) (*directory.Key, secret.String, error) {
	if creator.Owner() == userID && creator.Key != nil && !creator.Key.Expires.IsZero() {
		return nil, secret.String{}, apierr.AccessDenied("A key that expires cannot make a permanent key for its own user; ask an administrator for one.")
	}
	if err := creator.BarsOwnKey(); err != nil && creator.Owner() == userID {
		return nil, secret.String{}, err
	}
	if len(AccessKeys(tx.View, userID)) >= maxAccessKeys {
		return nil, secret.String{}, limitExceeded("A user may have %d access keys at most; delete one first.", maxAccessKeys)
	}
	ceilings, err := Ceilings(creator, userID)
	if err != nil {
		return nil, secret.String{}, err
	}
	key := &directory.Key{ID: directory.NewKeyID(directory.PermanentKeyPrefix), UserID: userID, Creator: creator.ARN, Ceilings: ceilings}
	plain := secret.Random()
	return key, plain, tx.AddKey(key, plain)
}

// Ceilings returns the directory.Key.Ceilings of a key that creator makes for owner, a Key.Owner.
//
// A key for the creator's own user or subject inherits the key and session policies that bind the
// creator, as they read now. A boundary needs no copy, since it follows its user. A key for someone
// else has none: the right to make one is a right to act as them.
func Ceilings(creator *authn.Principal, owner string) (ceilings [][]*directory.Document, err error) {
	if creator.Owner() != owner {
		return nil, nil
	}
	for _, limit := range creator.Limits {
		if limit.Layer == authn.BoundaryLayer {
			continue
		}
		ceiling := make([]*directory.Document, len(limit.Policies))
		for i, named := range limit.Policies {
			ceiling[i] = directory.NewDocument(named.Policy)
			// Only a session policy may have no statements.
			if _, err := ceiling[i].Compiled(policy.Identity); err != nil {
				return nil, invalidInput("A key cannot inherit %s (%v); use another credential.", named.Name, err)
			}
		}
		if !slices.ContainsFunc(ceilings, func(other []*directory.Document) bool { return slices.EqualFunc(other, ceiling, sameText) }) {
			ceilings = append(ceilings, ceiling)
		}
	}
	if len(ceilings) > maxCeilings {
		return nil, limitExceeded("A key can inherit %d key and session policies at most; make it with a credential that has fewer.", maxCeilings)
	}
	return ceilings, nil
}

func sameText(a, b *directory.Document) bool { return a.Text() == b.Text() }
