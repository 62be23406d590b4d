package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// entityKind is how the console words and lists users, groups, roles or policies.
type entityKind struct {
	Noun, Title, Path string
	About             string
	// Column heads entityRow.Names.
	Column string
}

var entityKinds = map[iamrules.Kind]entityKind{
	iamrules.User:   {"user", "Users", "/users", "Local identities for people and services that sign in with an access key.", "Groups"},
	iamrules.Group:  {"group", "Groups", "/groups", "Sets of local users who share policies.", "Policies"},
	iamrules.Role:   {"role", "Roles", "/roles", "Rights that people and workloads take on for a while, if the trust policy lets them.", "Policies"},
	iamrules.Policy: {"policy", "Policies", "/policies", "Named sets of permissions, to attach to users, groups and roles or grant to a provider's groups.", ""},
}

type entityRow struct {
	Name, Link, Detail string
	// Names are its groups or policies, if Listed.
	Names  []string
	Listed bool
	// Created is zero for a built-in policy.
	Created time.Time
	LastUse time.Time
	id      string
}

type entitiesView struct {
	entityKind
	Rows []entityRow
	// UsesSince is zero unless the rows have their last use.
	UsesSince time.Time
	Pager     pager
}

// listPage starts at the name searched for, so that a search costs the same at any size.
func (q *request) listPage() iamops.Page {
	return iamops.Page{Marker: cmp.Or(q.query("from"), q.query("q")), Size: pageSize}
}

func showEntities[T any](q *request, kind iamrules.Kind, listed iamops.Listing[T], row func(T) entityRow) error {
	matches := func(name string) bool { return strings.HasPrefix(strings.ToLower(name), strings.ToLower(q.query("q"))) }
	view := entitiesView{entityKind: entityKinds[kind]}
	for _, item := range listed.Items {
		if r := row(item); matches(r.Name) {
			view.Rows = append(view.Rows, r)
		}
	}
	if !matches(listed.Marker) {
		listed.Marker = ""
	}
	if (kind == iamrules.User || kind == iamrules.Role) && q.may(usage.UsedAction, "*") {
		last, _ := q.Usage.LastUses(q.ctx()) // the list works without them
		for i, r := range view.Rows {
			view.Rows[i].LastUse = cmp.Or(last.Users[r.id], last.Roles[r.id])
		}
		view.UsesSince = last.Since
	}
	view.Pager = q.pager(view.Path, listed.Marker)
	return q.show("entities", view.Path, view.Title, view)
}

// holderRow shows names only to a caller who may take the actions that list them.
func (q *request) holderRow(kind iamrules.Kind, e *directory.Entity, names []string, actions ...string) entityRow {
	row := entityRow{Name: e.Name, Link: link("/"+kind.Noun(), "name", e.Name), Created: e.Created, id: e.ID}
	if !slices.ContainsFunc(actions, func(action string) bool { return !q.iam().May(q.ctx(), action, kind.Named(e.Name)) }) {
		row.Names, row.Listed = names, true
	}
	return row
}

func policyNames(p *directory.Permissions) []string {
	return slices.Concat(p.Attached, iamrules.InlineNames(p.Inline))
}

func usersPage(q *request) error {
	listed, err := q.iam().ListUsers(q.ctx(), q.listPage())
	if err != nil {
		return err
	}
	return showEntities(q, iamrules.User, listed, func(u *directory.User) entityRow {
		return q.holderRow(iamrules.User, &u.Entity, u.Groups, "ListGroupsForUser")
	})
}

func groupsPage(q *request) error {
	listed, err := q.iam().ListGroups(q.ctx(), q.listPage())
	if err != nil {
		return err
	}
	return showEntities(q, iamrules.Group, listed, func(g *directory.Group) entityRow {
		return q.holderRow(iamrules.Group, &g.Entity, policyNames(&g.Permissions), "ListAttachedGroupPolicies", "ListGroupPolicies")
	})
}

func rolesPage(q *request) error {
	listed, err := q.iam().ListRoles(q.ctx(), q.listPage())
	if err != nil {
		return err
	}
	return showEntities(q, iamrules.Role, listed, func(r *directory.Role) entityRow {
		row := q.holderRow(iamrules.Role, &r.Entity, policyNames(&r.Permissions), "ListAttachedRolePolicies", "ListRolePolicies")
		row.Detail = r.Description
		return row
	})
}

func policiesPage(q *request) error {
	listed, err := q.iam().ListPolicies(q.ctx(), iamops.PolicyFilter{}, q.listPage())
	if err != nil {
		return err
	}
	return showEntities(q, iamrules.Policy, listed, q.policyRow)
}

func (q *request) policyRow(p *directory.Policy) entityRow {
	row := entityRow{Name: p.Name, Link: link("/policy", "arn", q.caller.View.PolicyARN(p)), Detail: p.Description}
	if !p.Builtin {
		row.Created = p.Created
	}
	return row
}

const starterPolicy = `{
  "Version": "2012-10-17",
  "Statement": [
    {
      "Effect": "Allow",
      "Action": ["s3:GetObject", "s3:ListBucket"],
      "Resource": ["arn:aws:s3:::BUCKET", "arn:aws:s3:::BUCKET/*"]
    }
  ]
}`

const starterTrust = `{
  "Version": "2012-10-17",
  "Statement": [
    {
      "Effect": "Allow",
      "Principal": {"AWS": %q},
      "Action": "sts:AssumeRole"
    }
  ]
}`

type newEntityView struct {
	entityKind
	// Starter is set for the kinds that begin with a policy.
	Starter string
}

func newEntityPage(kind iamrules.Kind) handler {
	return func(q *request) error {
		view := newEntityView{entityKind: entityKinds[kind]}
		switch kind {
		case iamrules.Role:
			view.Starter = fmt.Sprintf(starterTrust, iamrules.User.ARN(q.caller.View, "/", "NAME"))
		case iamrules.Policy:
			view.Starter = starterPolicy
		}
		return q.show("entity_new", view.Path, "New "+view.Noun, view)
	}
}
