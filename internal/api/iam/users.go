package iam

import (
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var userActions = map[string]action{
	"CreateUser": func(r *request) work {
		draft := r.boundedDraft("UserName")
		return answer(func() (*directory.User, error) { return r.ops.CreateUser(r.ctx, draft) }, under("User", r.userInFull))
	},
	"GetUser": func(r *request) work {
		name := r.userOrCaller()
		return answer(func() (*directory.User, error) { return r.ops.GetUser(r.ctx, name) }, under("User", r.userInFull))
	},
	"ListUsers": func(r *request) work {
		page := r.pageByPath()
		return answer(func() (iamops.Listing[*directory.User], error) { return r.ops.ListUsers(r.ctx, page) }, paged("Users", r.user))
	},
	"UpdateUser": func(r *request) work {
		name, newName, newPath := r.name(iamrules.User), r.Optional("NewUserName", nameRule), r.Optional("NewPath", pathRule)
		return noResult(func() error { return r.ops.UpdateUser(r.ctx, name, newName, newPath) })
	},
	"DeleteUser": deleting(iamrules.User, (*iamops.Operator).DeleteUser),
}

type user struct {
	Path, UserName string
	ID             string `xml:"UserId"`
	ARN            string `xml:"Arn"`
	CreateDate     query.Time
	details
}

func (r *request) user(u *directory.User) user {
	return user{Path: u.Path, UserName: u.Name, ID: u.ID, ARN: r.view.UserARN(u), CreateDate: query.Time(u.Created)}
}

func (r *request) userInFull(u *directory.User) user {
	full := r.user(u)
	full.details = r.details(&u.Entity, &u.Permissions)
	return full
}
