package iamops

import (
	"context"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// AccessKey is a permanent key. Secret is set only when the key is new.
type AccessKey struct {
	*directory.Key
	UserName string
	Secret   secret.String
}

// CreateAccessKey gives a user a permanent key, which never exceeds the caller's if the user is the caller.
func (o *Operator) CreateAccessKey(ctx context.Context, user string) (made AccessKey, err error) {
	err = o.change(ctx, ask{action: "CreateAccessKey", on: iamrules.User.Named(user)}, func(tx *directory.Tx) (err error) {
		owner := directory.Users.Get(tx.View, user)
		made.UserName = owner.Name
		made.Key, made.Secret, err = iamrules.AddAccessKey(tx, owner.ID, o.caller)
		return err
	})
	if err != nil {
		return AccessKey{}, err
	}
	return made, nil
}

// ListAccessKeys lists a user's permanent keys.
func (o *Operator) ListAccessKeys(ctx context.Context, user string, page Page) (Listing[AccessKey], error) {
	owner, err := o.Read(ctx, "ListAccessKeys", iamrules.User.Named(user))
	if err != nil {
		return Listing[AccessKey]{}, err
	}
	var keys []AccessKey
	for _, key := range iamrules.AccessKeys(o.view, owner.ID) {
		keys = append(keys, AccessKey{Key: key, UserName: owner.Name})
	}
	return collectFew(page, keys, func(key AccessKey) string { return key.ID }, nil), nil
}

// UpdateAccessKey enables or disables a permanent key. Disabling ends its sessions for good.
func (o *Operator) UpdateAccessKey(ctx context.Context, user, id string, active bool) error {
	return o.changeKey(ctx, ask{action: "UpdateAccessKey", takesAway: func() bool { return !active }}, user, id, func(tx *directory.Tx) { tx.SetKeyDisabled(id, !active) })
}

// DeleteAccessKey deletes a permanent key, and so ends its sessions.
func (o *Operator) DeleteAccessKey(ctx context.Context, user, id string) error {
	return o.changeKey(ctx, ask{action: "DeleteAccessKey"}, user, id, func(tx *directory.Tx) { directory.Keys.Delete(tx, id) })
}

func (o *Operator) changeKey(ctx context.Context, a ask, user, id string, change func(*directory.Tx)) error {
	a.on = iamrules.User.Named(user)
	// An unknown id stays out of the audit trail: it may be a secret in the wrong place.
	if directory.Keys.Get(o.view, id) != nil {
		a.target = id
	}
	return o.change(ctx, a, func(tx *directory.Tx) error {
		if _, err := iamrules.FindAccessKey(tx.View, directory.Users.Get(tx.View, user).ID, id); err != nil {
			return err
		}
		change(tx)
		return nil
	})
}
