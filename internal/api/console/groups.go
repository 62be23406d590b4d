package console

import (
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var groups = holder{iamrules.Group}

type groupView struct {
	holderView
	Members []*directory.User
	Pager   pager
}

func groupPage(q *request) error {
	group, members, err := q.iam().GetGroup(q.ctx(), q.query("name"), q.listPage())
	if err != nil {
		return err
	}
	return q.show("group", "/groups", group.Name, groupView{groups.view(q, &group.Entity, ""), members.Items, q.pager("/group", members.Marker)})
}

func createGroup(q *request) error {
	_, err := q.iam().CreateGroup(q.ctx(), q.field("name"), "")
	return q.finish(err, "created", "/group", "name", q.field("name"))
}

func deleteGroup(q *request) error {
	return q.finish(q.iam().DeleteGroup(q.ctx(), q.query("name")), "deleted", "/groups")
}

func addMember(q *request) error {
	return groups.finish(q, q.iam().AddUserToGroup(q.ctx(), q.query("name"), q.field("user")), "saved")
}

func removeMember(q *request) error {
	return groups.finish(q, q.iam().RemoveUserFromGroup(q.ctx(), q.query("name"), q.field("user")), "saved")
}
