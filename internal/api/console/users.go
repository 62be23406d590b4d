package console

import (
	"time"

	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

var users = holder{iamrules.User}

type userView struct {
	holderView
	Groups     part[*directory.Group]
	AccessKeys part[accessKeyRow]
	Managed    *ownedKeys
	Activity   activity
	Devices    []*directory.MFADevice
}

// accessKeyRow is a permanent key, without the envelope that its record has.
type accessKeyRow struct {
	ID       string
	Created  time.Time
	Disabled bool
	// LastUse is nil for a caller who may not ask.
	LastUse *database.KeyUse
}

func userPage(q *request) error {
	user, err := q.iam().GetUser(q.ctx(), q.query("name"))
	if err != nil {
		return err
	}
	view := userView{holderView: users.view(q, &user.Entity, user.Boundary)}
	memberships, err := q.iam().ListGroupsForUser(q.ctx(), user.Name, whole)
	view.Groups = partOf(q, memberships.Items, err)
	accessKeys, err := q.iam().ListAccessKeys(q.ctx(), user.Name, whole)
	var rows []accessKeyRow
	for _, key := range accessKeys.Items {
		row := accessKeyRow{ID: key.ID, Created: key.Created, Disabled: key.Disabled}
		if q.may("iam:GetAccessKeyLastUsed", view.ARN) {
			if _, use, err := q.keys().LastUsed(q.ctx(), key.ID); err == nil {
				row.LastUse = &use
			}
		}
		rows = append(rows, row)
	}
	view.AccessKeys, view.Managed = partOf(q, rows, err), q.keysOf(keys.Owner{User: user.Name}, view.ARN)
	if q.iam().May(q.ctx(), "ListMFADevices", users.ref(q)) {
		devices, _ := q.iam().ListMFADevices(q.ctx(), user.Name, whole) // only a badge
		view.Devices = devices.Items
	}
	view.Activity = q.activityOf(usage.Subject{Kind: usage.OfUser, Name: user.Name}, link("/user", "name", user.Name), view.ARN)
	return q.show("user", "/users", user.Name, view)
}

func createUser(q *request) error {
	_, err := q.iam().CreateUser(q.ctx(), iamops.Draft{Name: q.field("name")})
	return q.finish(err, "created", "/user", "name", q.field("name"))
}

func deleteUser(q *request) error {
	return q.finish(q.iam().DeleteUser(q.ctx(), q.query("name")), "deleted", "/users")
}

func joinGroup(q *request) error {
	return users.finish(q, q.iam().AddUserToGroup(q.ctx(), q.field("group"), q.query("name")), "saved")
}

func leaveGroup(q *request) error {
	return users.finish(q, q.iam().RemoveUserFromGroup(q.ctx(), q.field("group"), q.query("name")), "saved")
}

func createAccessKey(q *request) error {
	made, err := q.iam().CreateAccessKey(q.ctx(), q.query("name"))
	if err != nil {
		return err
	}
	return q.showSecret("/users", secretView{ID: made.ID, Back: link("/user", "name", made.UserName)}, made.Secret)
}

func enableAccessKey(q *request) error {
	return users.finish(q, q.iam().UpdateAccessKey(q.ctx(), q.query("name"), q.query("id"), true), "enabled")
}

func disableAccessKey(q *request) error {
	return users.finish(q, q.iam().UpdateAccessKey(q.ctx(), q.query("name"), q.query("id"), false), "disabled")
}

func deleteAccessKey(q *request) error {
	return users.finish(q, q.iam().DeleteAccessKey(q.ctx(), q.query("name"), q.query("id")), "deleted")
}
