package iamrules

import (
	"cmp"
	"slices"

	"github.com/keylease/keylease/internal/state/directory"
)

const maxGroupsPerUser = 50

// SaveUser checks and stores a new or changed user.
func SaveUser(tx *directory.Tx, user *directory.User) error {
	if was := directory.UsersByID.First(tx.View, user.ID); was != nil && tx.UserARN(was) != tx.UserARN(user) {
		directory.Users.Delete(tx, was.Name)
		tx.Rebind(&was.Entity, &user.Entity)
	}
	if err := checkEntity(tx, User, directory.Users, &user.Entity, func(u *directory.User) *directory.Entity { return &u.Entity }); err != nil {
		return err
	}
	if err := tidyPermissions(tx, &user.Permissions); err != nil {
		return err
	}
	for i, name := range user.Groups {
		group := directory.Groups.Get(tx.View, name)
		if group == nil {
			return notFound(Group.Named(name))
		}
		user.Groups[i] = group.Name
	}
	if user.Groups = sortedSet(user.Groups); len(user.Groups) > maxGroupsPerUser {
		return limitExceeded("A user may be in %d groups at most; remove it from one first.", maxGroupsPerUser)
	}
	directory.Users.Put(tx, user)
	return nil
}

// EditUser changes a user and saves it.
func EditUser(tx *directory.Tx, name string, change func(*directory.User) error) error {
	return edit(tx, directory.Users, User.Named(name), SaveUser, change)
}

// MoveUser gives a user a new name, path or both. Its keys and sessions go on working.
func MoveUser(tx *directory.Tx, name, newName, newPath string) error {
	return EditUser(tx, name, func(u *directory.User) error {
		u.Name, u.Path = cmp.Or(newName, u.Name), cmp.Or(newPath, u.Path)
		return nil
	})
}

// DeleteUser deletes a user that has nothing left that the IAM API shows. Its managed keys, which
// IAM's clients cannot see, go with it.
func DeleteUser(tx *directory.Tx, name string) error {
	ref, user := User.Named(name), directory.Users.Get(tx.View, name)
	switch {
	case user == nil:
		return notFound(ref)
	case len(user.Groups) > 0:
		return deleteConflict("The %s is in groups, such as %s; remove it from them first.", ref, user.Groups[0])
	case len(AccessKeys(tx.View, user.ID)) > 0:
		return deleteConflict("The %s has access keys; delete them first.", ref)
	case directory.MFADevicesByUser.First(tx.View, user.ID) != nil:
		return deleteConflict("The %s has MFA devices; deactivate them first.", ref)
	}
	if err := checkNoPolicies(ref, &user.Permissions); err != nil {
		return err
	}
	PurgeUser(tx, user)
	return nil
}

// PurgeUser deletes a user with all its keys and MFA devices.
func PurgeUser(tx *directory.Tx, user *directory.User) {
	for _, key := range slices.Collect(directory.KeysByOwner.Of(tx.View, user.ID)) {
		directory.Keys.Delete(tx, key.ID)
	}
	for _, device := range slices.Collect(directory.MFADevicesByUser.Of(tx.View, user.ID)) {
		directory.MFADevices.Delete(tx, device.Name)
	}
	directory.Users.Delete(tx, user.Name)
	directory.CallerLimits.Delete(tx, user.ID)
	tx.Rebind(&user.Entity, nil)
}
