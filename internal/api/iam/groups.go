package iam

import (
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var groupActions = map[string]action{
	"CreateGroup": func(r *request) work {
		name, path := r.name(iamrules.Group), r.Optional("Path", pathRule)
		return answer(func() (*directory.Group, error) { return r.ops.CreateGroup(r.ctx, name, path) }, under("Group", r.group))
	},
	"GetGroup": func(r *request) work {
		name, page := r.name(iamrules.Group), r.page()
		return func() (any, error) {
			found, users, err := r.ops.GetGroup(r.ctx, name, page)
			if err != nil {
				return nil, err
			}
			return append(result{{"Group", r.group(found)}}, paged("Users", r.user)(users)...), nil
		}
	},
	"ListGroups": func(r *request) work {
		page := r.pageByPath()
		return answer(func() (iamops.Listing[*directory.Group], error) { return r.ops.ListGroups(r.ctx, page) }, paged("Groups", r.group))
	},
	"ListGroupsForUser": func(r *request) work {
		user, page := r.name(iamrules.User), r.page()
		return answer(func() (iamops.Listing[*directory.Group], error) { return r.ops.ListGroupsForUser(r.ctx, user, page) }, paged("Groups", r.group))
	},
	"UpdateGroup": func(r *request) work {
		name, newName, newPath := r.name(iamrules.Group), r.Optional("NewGroupName", nameRule), r.Optional("NewPath", pathRule)
		return noResult(func() error { return r.ops.UpdateGroup(r.ctx, name, newName, newPath) })
	},
	"AddUserToGroup": func(r *request) work {
		group, user := r.name(iamrules.Group), r.name(iamrules.User)
		return noResult(func() error { return r.ops.AddUserToGroup(r.ctx, group, user) })
	},
	"RemoveUserFromGroup": func(r *request) work {
		group, user := r.name(iamrules.Group), r.name(iamrules.User)
		return noResult(func() error { return r.ops.RemoveUserFromGroup(r.ctx, group, user) })
	},
	"DeleteGroup": deleting(iamrules.Group, (*iamops.Operator).DeleteGroup),
}

type group struct {
	Path, GroupName string
	ID              string `xml:"GroupId"`
	ARN             string `xml:"Arn"`
	CreateDate      query.Time
}

func (r *request) group(g *directory.Group) group {
	return group{Path: g.Path, GroupName: g.Name, ID: g.ID, ARN: r.view.GroupARN(g), CreateDate: query.Time(g.Created)}
}
