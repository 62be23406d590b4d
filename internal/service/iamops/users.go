package iamops

import (
	"cmp"
	"context"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// Draft is what a new user, role, policy or device is given. Only users and roles take a BoundaryARN.
type Draft struct {
	Name, Path  string
	Tags        []directory.Tag
	BoundaryARN string
}

func (d Draft) ask(view *directory.View, action string, kind iamrules.Kind) ask {
	a := creating(action, kind, kind.ARN(view, d.Path, d.Name), d.Tags)
	a.boundaryARN = d.BoundaryARN
	return a
}

func (d Draft) entity(tx *directory.Tx, idPrefix string) directory.Entity {
	entity := tx.NewEntity(idPrefix, d.Name, d.Path)
	entity.Tags = d.Tags
	return entity
}

// OwnUserName returns the caller's name, for operations in which the user may be left out.
func (o *Operator) OwnUserName() (string, error) {
	if o.caller.Type != authn.User {
		return "", apierr.Validation("Must specify userName when calling with non-User credentials.")
	}
	return o.caller.User.Name, nil
}

// CreateUser makes a user with no rights.
func (o *Operator) CreateUser(ctx context.Context, draft Draft) (*directory.User, error) {
	user := new(directory.User)
	return user, o.change(ctx, draft.ask(o.view, "CreateUser", iamrules.User), func(tx *directory.Tx) (err error) {
		user.Entity = draft.entity(tx, directory.UserIDPrefix)
		if user.Boundary, err = iamrules.PolicyName(tx.View, draft.BoundaryARN); err != nil {
			return err
		}
		return iamrules.SaveUser(tx, user)
	})
}

// GetUser returns a user.
func (o *Operator) GetUser(ctx context.Context, name string) (*directory.User, error) {
	if _, err := o.Read(ctx, "GetUser", iamrules.User.Named(name)); err != nil {
		return nil, err
	}
	return directory.Users.Get(o.view, name), nil
}

// ListUsers lists users by name.
func (o *Operator) ListUsers(ctx context.Context, page Page) (Listing[*directory.User], error) {
	if err := o.authorizeListing(ctx, "ListUsers", iamrules.User); err != nil {
		return Listing[*directory.User]{}, err
	}
	return collect(page, directory.Users.From(o.view, page.Marker), userName, func(u *directory.User) bool { return page.covers(u.Path) }), nil
}

func userName(u *directory.User) string { return u.Name }

// UpdateUser gives a user a new name, path or both.
func (o *Operator) UpdateUser(ctx context.Context, name, newName, newPath string) error {
	return o.move(ctx, iamrules.User.Named(name), newName, newPath, iamrules.MoveUser)
}

// move needs the right to update under both the old ARN and the new one.
func (o *Operator) move(ctx context.Context, ref iamrules.Ref, newName, newPath string, move func(tx *directory.Tx, name, newName, newPath string) error) error {
	from := ask{action: "Update" + string(ref.Kind), on: ref}
	resource, err := o.authorize(ctx, from)
	if err != nil {
		return err
	}
	to := from
	if to.arn = ref.Kind.ARN(o.view, cmp.Or(newPath, resource.Path), cmp.Or(newName, resource.Name)); to.arn != resource.ARN {
		if err := o.service.Decider.Decide(ctx, o.request(o.caller, to, resource)); err != nil {
			return err
		}
	}
	return o.commit(ctx, resource, func(tx *directory.Tx) error { return move(tx, ref.Name, newName, newPath) }, from, to)
}

// DeleteUser deletes a user that has no groups, policies, access keys or MFA devices, with its managed keys.
func (o *Operator) DeleteUser(ctx context.Context, name string) error {
	return o.change(ctx, ask{action: "DeleteUser", on: iamrules.User.Named(name)}, func(tx *directory.Tx) error { return iamrules.DeleteUser(tx, name) })
}
