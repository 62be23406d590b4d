package iamrules

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/directory"
)

// SaveGroup checks and stores a new or changed group.
func SaveGroup(tx *directory.Tx, group *directory.Group) error {
	if err := checkEntity(tx, Group, directory.Groups, &group.Entity, func(g *directory.Group) *directory.Entity { return &g.Entity }); err != nil {
		return err
	}
	if group.Boundary != "" || len(group.Tags) > 0 {
		return invalidInput("A group has no permissions boundary and no tags.")
	}
	if err := tidyPermissions(tx, &group.Permissions); err != nil {
		return err
	}
	directory.Groups.Put(tx, group)
	return nil
}

// MoveGroup gives a group a new name, path or both. Its members stay in it.
func MoveGroup(tx *directory.Tx, name, newName, newPath string) error {
	err := edit(tx, directory.Groups, Group.Named(name), SaveGroup, func(g *directory.Group) error {
		directory.Groups.Delete(tx, g.Name)
		g.Name, g.Path = cmp.Or(newName, g.Name), cmp.Or(newPath, g.Path)
		return nil
	})
	if err != nil || newName == "" {
		return err
	}
	for _, member := range slices.Collect(directory.UsersByGroup.Of(tx.View, name)) {
		err := EditUser(tx, member.Name, func(u *directory.User) error {
			u.Groups = append(withoutName(u.Groups, name), newName)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// DeleteGroup deletes a group that has no members and no policies.
func DeleteGroup(tx *directory.Tx, name string) error {
	ref, group := Group.Named(name), directory.Groups.Get(tx.View, name)
	if group == nil {
		return notFound(ref)
	}
	if directory.UsersByGroup.First(tx.View, name) != nil {
		return deleteConflict("The %s has members; remove them first.", ref)
	}
	if err := checkNoPolicies(ref, &group.Permissions); err != nil {
		return err
	}
	PurgeGroup(tx, group)
	return nil
}

// PurgeGroup deletes a group with its limits.
func PurgeGroup(tx *directory.Tx, group *directory.Group) {
	directory.Groups.Delete(tx, group.Name)
	directory.CallerLimits.Delete(tx, group.ID)
}

// SetMembership puts a user in a group or takes it out, unless that is so already.
func SetMembership(tx *directory.Tx, group, user string, member bool) error {
	if directory.Groups.Get(tx.View, group) == nil {
		return notFound(Group.Named(group))
	}
	return EditUser(tx, user, func(u *directory.User) error {
		if u.Groups = withoutName(u.Groups, group); member {
			u.Groups = append(u.Groups, group)
		}
		return nil
	})
}

func withoutName(names []string, name string) []string {
	return slices.DeleteFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}
