package iamrules

import (
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// The range of a role's longest session, in seconds. The least is also the default.
const (
	MinRoleSession = 3600
	MaxRoleSession = 43200
)

// SaveRole checks and stores a new or changed role. Its trust policy comes from ParseDocument.
func SaveRole(tx *directory.Tx, role *directory.Role) error {
	if err := checkEntity(tx, Role, directory.Roles, &role.Entity, func(r *directory.Role) *directory.Entity { return &r.Entity }); err != nil {
		return err
	}
	if err := checkDescription(role.Description); err != nil {
		return err
	}
	if role.MaxSessionSeconds < MinRoleSession || role.MaxSessionSeconds > MaxRoleSession {
		return apierr.Validation("A role's longest session must be from %d to %d seconds (1 to 12 hours).", MinRoleSession, MaxRoleSession)
	}
	if err := tidyPermissions(tx, &role.Permissions); err != nil {
		return err
	}
	was := directory.Roles.Get(tx.View, role.Name)
	role.Trust = tx.Bind(role.Trust)
	directory.Roles.Put(tx, role)
	if was != nil && was.Path != role.Path {
		tx.Rebind(&was.Entity, &role.Entity)
	}
	return nil
}

// EditRole changes a role and saves it.
func EditRole(tx *directory.Tx, name string, change func(*directory.Role) error) error {
	return edit(tx, directory.Roles, Role.Named(name), SaveRole, change)
}

// DeleteRole deletes a role that has no policies, which ends its sessions.
func DeleteRole(tx *directory.Tx, name string) error {
	role := directory.Roles.Get(tx.View, name)
	if role == nil {
		return notFound(Role.Named(name))
	}
	if err := checkNoPolicies(Role.Named(name), &role.Permissions); err != nil {
		return err
	}
	PurgeRole(tx, role)
	return nil
}

// PurgeRole deletes a role. The revocation reaches the sessions chained from its own.
func PurgeRole(tx *directory.Tx, role *directory.Role) {
	directory.Roles.Delete(tx, role.Name)
	directory.CallerLimits.Delete(tx, role.ID)
	tx.Rebind(&role.Entity, nil)
	tx.Revoke(directory.RoleTarget(role.Name))
}
