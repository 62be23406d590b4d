package iamops

import (
	"cmp"
	"context"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// RoleDraft is what a new role is given. MaxSessionSeconds is an hour if it is zero.
type RoleDraft struct {
	Draft
	Trust, Description string
	MaxSessionSeconds  int
}

// RoleUpdate changes the fields that are set.
type RoleUpdate struct {
	Description       *string
	MaxSessionSeconds int
}

// changeWithDocument is change for an operation that takes a policy. The policy is parsed only for
// a caller who is allowed, and before the transaction, for which all writers wait.
func (o *Operator) changeWithDocument(ctx context.Context, a ask, text string, kind policy.Kind, change func(*directory.Tx, *directory.Document) error) error {
	resource, err := o.authorize(ctx, a)
	if err != nil {
		return err
	}
	document, err := iamrules.ParseDocumentAt(o.view.Home(""), text, kind)
	if err != nil {
		return err
	}
	if err := o.commit(ctx, resource, func(tx *directory.Tx) error { return change(tx, document) }, a); err != nil {
		return err
	}
	o.service.Decider.Warn(o.call, resource.ARN, iamrules.Warnings(o.view.Home(""), document.Text(), kind))
	return nil
}

// CreateRole makes a role with no rights.
func (o *Operator) CreateRole(ctx context.Context, draft RoleDraft) (*directory.Role, error) {
	role := &directory.Role{Description: draft.Description, MaxSessionSeconds: cmp.Or(draft.MaxSessionSeconds, iamrules.MinRoleSession)}
	a := draft.ask(o.view, "CreateRole", iamrules.Role)
	return role, o.changeWithDocument(ctx, a, draft.Trust, policy.Trust, func(tx *directory.Tx, trust *directory.Document) (err error) {
		role.Entity, role.Trust = draft.entity(tx, directory.RoleIDPrefix), trust
		if role.Boundary, err = iamrules.PolicyName(tx.View, draft.BoundaryARN); err != nil {
			return err
		}
		return iamrules.SaveRole(tx, role)
	})
}

// GetRole returns a role.
func (o *Operator) GetRole(ctx context.Context, name string) (*directory.Role, error) {
	if _, err := o.Read(ctx, "GetRole", iamrules.Role.Named(name)); err != nil {
		return nil, err
	}
	return directory.Roles.Get(o.view, name), nil
}

// ListRoles lists roles by name.
func (o *Operator) ListRoles(ctx context.Context, page Page) (Listing[*directory.Role], error) {
	if err := o.authorizeListing(ctx, "ListRoles", iamrules.Role); err != nil {
		return Listing[*directory.Role]{}, err
	}
	name, keep := func(r *directory.Role) string { return r.Name }, func(r *directory.Role) bool { return page.covers(r.Path) }
	return collect(page, directory.Roles.From(o.view, page.Marker), name, keep), nil
}

// UpdateRole changes a role's description or longest session.
func (o *Operator) UpdateRole(ctx context.Context, name string, update RoleUpdate) error {
	_, err := o.updateRole(ctx, "UpdateRole", name, update)
	return err
}

// UpdateRoleDescription changes a role's description, and returns the role.
func (o *Operator) UpdateRoleDescription(ctx context.Context, name, description string) (*directory.Role, error) {
	return o.updateRole(ctx, "UpdateRoleDescription", name, RoleUpdate{Description: &description})
}

func (o *Operator) updateRole(ctx context.Context, action, name string, update RoleUpdate) (updated *directory.Role, err error) {
	err = o.change(ctx, ask{action: action, on: iamrules.Role.Named(name)}, func(tx *directory.Tx) error {
		return iamrules.EditRole(tx, name, func(role *directory.Role) error {
			role.Description = *cmp.Or(update.Description, &role.Description)
			role.MaxSessionSeconds = cmp.Or(update.MaxSessionSeconds, role.MaxSessionSeconds)
			updated = role
			return nil
		})
	})
	return updated, err
}

// UpdateAssumeRolePolicy replaces a role's trust policy. Sessions that have been issued go on.
func (o *Operator) UpdateAssumeRolePolicy(ctx context.Context, name, text string) error {
	a := ask{action: "UpdateAssumeRolePolicy", on: iamrules.Role.Named(name)}
	return o.changeWithDocument(ctx, a, text, policy.Trust, func(tx *directory.Tx, trust *directory.Document) error {
		return iamrules.EditRole(tx, name, func(role *directory.Role) error {
			role.Trust = trust
			return nil
		})
	})
}

// DeleteRole deletes a role that has no policies, and so ends its sessions.
func (o *Operator) DeleteRole(ctx context.Context, name string) error {
	return o.change(ctx, ask{action: "DeleteRole", on: iamrules.Role.Named(name)}, func(tx *directory.Tx) error { return iamrules.DeleteRole(tx, name) })
}
