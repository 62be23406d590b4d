package iam

import (
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var roleActions = map[string]action{
	"CreateRole": func(r *request) work {
		draft := iamops.RoleDraft{
			Draft: r.boundedDraft("RoleName"), Trust: r.Required("AssumeRolePolicyDocument", documentRule),
			Description: r.Optional("Description", shortTextRule), MaxSessionSeconds: r.maxSession(),
		}
		return answer(func() (*directory.Role, error) { return r.ops.CreateRole(r.ctx, draft) }, under("Role", r.roleInFull))
	},
	"GetRole": func(r *request) work {
		name := r.name(iamrules.Role)
		return answer(func() (*directory.Role, error) { return r.ops.GetRole(r.ctx, name) }, under("Role", r.roleInFull))
	},
	"ListRoles": func(r *request) work {
		page := r.pageByPath()
		return answer(func() (iamops.Listing[*directory.Role], error) { return r.ops.ListRoles(r.ctx, page) }, paged("Roles", r.role))
	},
	"UpdateRole": func(r *request) work {
		name, update := r.name(iamrules.Role), iamops.RoleUpdate{MaxSessionSeconds: r.maxSession()}
		if r.Has("Description") {
			update.Description = new(r.Optional("Description", shortTextRule))
		}
		// Clients look for this action's result, though it is empty.
		return func() (any, error) { return result{}, r.ops.UpdateRole(r.ctx, name, update) }
	},
	"UpdateRoleDescription": func(r *request) work {
		name, description := r.name(iamrules.Role), r.Required("Description", shortTextRule)
		return answer(func() (*directory.Role, error) { return r.ops.UpdateRoleDescription(r.ctx, name, description) }, under("Role", r.roleInFull))
	},
	"UpdateAssumeRolePolicy": func(r *request) work {
		name, text := r.name(iamrules.Role), r.Required("PolicyDocument", documentRule)
		return noResult(func() error { return r.ops.UpdateAssumeRolePolicy(r.ctx, name, text) })
	},
	"DeleteRole": deleting(iamrules.Role, (*iamops.Operator).DeleteRole),
}

func (r *request) maxSession() int {
	return r.Int("MaxSessionDuration", iamrules.MinRoleSession, iamrules.MaxRoleSession)
}

type role struct {
	Path, RoleName           string
	ID                       string `xml:"RoleId"`
	ARN                      string `xml:"Arn"`
	CreateDate               query.Time
	AssumeRolePolicyDocument string
	Description              string `xml:",omitempty"`
	MaxSessionDuration       int
	details
}

func (r *request) role(stored *directory.Role) role {
	return role{
		Path: stored.Path, RoleName: stored.Name, ID: stored.ID, ARN: r.view.RoleARN(stored), CreateDate: query.Time(stored.Created),
		AssumeRolePolicyDocument: encoded(stored.Trust), Description: stored.Description, MaxSessionDuration: stored.MaxSessionSeconds,
	}
}

func (r *request) roleInFull(stored *directory.Role) role {
	full := r.role(stored)
	full.details = r.details(&stored.Entity, &stored.Permissions)
	return full
}
