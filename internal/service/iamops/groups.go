package iamops

import (
	"context"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// CreateGroup makes an empty group.
func (o *Operator) CreateGroup(ctx context.Context, name, path string) (*directory.Group, error) {
	group := new(directory.Group)
	return group, o.change(ctx, ask{action: "CreateGroup", arn: iamrules.Group.ARN(o.view, path, name)}, func(tx *directory.Tx) error {
		group.Entity = tx.NewEntity(directory.GroupIDPrefix, name, path)
		return iamrules.SaveGroup(tx, group)
	})
}

// GetGroup returns a group and a page of its members.
func (o *Operator) GetGroup(ctx context.Context, name string, page Page) (*directory.Group, Listing[*directory.User], error) {
	if _, err := o.Read(ctx, "GetGroup", iamrules.Group.Named(name)); err != nil {
		return nil, Listing[*directory.User]{}, err
	}
	return directory.Groups.Get(o.view, name), collect(page, directory.UsersByGroup.From(o.view, name, page.Marker), userName, nil), nil
}

// ListGroups lists groups by name.
func (o *Operator) ListGroups(ctx context.Context, page Page) (Listing[*directory.Group], error) {
	if err := o.authorizeListing(ctx, "ListGroups", iamrules.Group); err != nil {
		return Listing[*directory.Group]{}, err
	}
	return collect(page, directory.Groups.From(o.view, page.Marker), groupName, func(g *directory.Group) bool { return page.covers(g.Path) }), nil
}

func groupName(g *directory.Group) string { return g.Name }

// ListGroupsForUser lists the groups that a user is in.
func (o *Operator) ListGroupsForUser(ctx context.Context, user string, page Page) (Listing[*directory.Group], error) {
	if _, err := o.Read(ctx, "ListGroupsForUser", iamrules.User.Named(user)); err != nil {
		return Listing[*directory.Group]{}, err
	}
	var groups []*directory.Group
	for _, name := range directory.Users.Get(o.view, user).Groups {
		groups = append(groups, directory.Groups.Get(o.view, name))
	}
	return collectFew(page, groups, groupName, nil), nil
}

// UpdateGroup gives a group a new name, path or both.
func (o *Operator) UpdateGroup(ctx context.Context, name, newName, newPath string) error {
	return o.move(ctx, iamrules.Group.Named(name), newName, newPath, iamrules.MoveGroup)
}

// DeleteGroup deletes a group that has no members and no policies.
func (o *Operator) DeleteGroup(ctx context.Context, name string) error {
	return o.change(ctx, ask{action: "DeleteGroup", on: iamrules.Group.Named(name)}, func(tx *directory.Tx) error { return iamrules.DeleteGroup(tx, name) })
}

// AddUserToGroup is decided on the group, as on AWS.
func (o *Operator) AddUserToGroup(ctx context.Context, group, user string) error {
	return o.setMembership(ctx, "AddUserToGroup", group, user, true)
}

// RemoveUserFromGroup is decided on the group, as on AWS.
func (o *Operator) RemoveUserFromGroup(ctx context.Context, group, user string) error {
	return o.setMembership(ctx, "RemoveUserFromGroup", group, user, false)
}

func (o *Operator) setMembership(ctx context.Context, action, group, user string, member bool) error {
	a := ask{action: action, on: iamrules.Group.Named(group), target: iamrules.User.Named(user).String()}
	a.takesAway = func() bool { return !member && !o.groupDenies(group) }
	return o.change(ctx, a, func(tx *directory.Tx) error { return iamrules.SetMembership(tx, group, user, member) })
}
