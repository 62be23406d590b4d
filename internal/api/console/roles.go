package console

import (
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/usage"
)

var roles = holder{iamrules.Role}

type roleView struct {
	holderView
	Description, Longest, Trust string
	Warnings                    []policy.Warning
	Activity                    activity
}

func rolePage(q *request) error {
	role, err := q.iam().GetRole(q.ctx(), q.query("name"))
	if err != nil {
		return err
	}
	trust := laidOut(role.Trust.Text())
	return q.show("role", "/roles", role.Name, roleView{
		holderView: roles.view(q, &role.Entity, role.Boundary), Description: role.Description, Trust: trust,
		Longest: units.FormatDuration(time.Duration(role.MaxSessionSeconds) * time.Second), Warnings: iamrules.Warnings(q.caller.View.Home(""), trust, policy.Trust),
		Activity: q.activityOf(usage.Subject{Kind: usage.OfRole, Name: role.Name}, link("/role", "name", role.Name), q.caller.View.RoleARN(role)),
	})
}

func createRole(q *request) error {
	draft := iamops.RoleDraft{Draft: iamops.Draft{Name: q.field("name")}, Description: q.field("description"), Trust: q.document("document")}
	_, err := q.iam().CreateRole(q.ctx(), draft)
	return q.finish(err, "created", "/role", "name", draft.Name)
}

func deleteRole(q *request) error {
	return q.finish(q.iam().DeleteRole(q.ctx(), q.query("name")), "deleted", "/roles")
}

func updateRole(q *request) error {
	longest, err := units.ParseDuration(q.field("longest"))
	update := iamops.RoleUpdate{Description: new(q.field("description")), MaxSessionSeconds: int(longest.Seconds())}
	if err != nil || update.MaxSessionSeconds < iamrules.MinRoleSession || update.MaxSessionSeconds > iamrules.MaxRoleSession {
		return apierr.Validation("The longest session must be from 1h to 12h.")
	}
	return roles.finish(q, q.iam().UpdateRole(q.ctx(), q.query("name"), update), "issued")
}

func updateTrust(q *request) error {
	return roles.finish(q, q.iam().UpdateAssumeRolePolicy(q.ctx(), q.query("name"), q.document("document")), "issued")
}
