package accessfile

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// comparison tells whether a file's changes can do nothing but take access away. When in doubt it says no.
type comparison struct{ before, after *directory.View }

func (c comparison) refuseGifts(changes []Change) error {
	for _, change := range changes {
		if !c.narrows(change) {
			return apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable", "The audit trail cannot be written, so only a file that takes "+
				"access away can be applied. The change to the %s %s may do more; leave it out, or mend the trail.", change.Kind.Noun(), change.Name)
		}
	}
	return nil
}

func (c comparison) narrows(change Change) bool {
	switch name := change.Name; change.Kind {
	case iamrules.Policy:
		was, is := c.before.Policy(name), c.after.Policy(name)
		return narrowsDocument(textOf(was), textOf(is)) && (was == nil || is == nil || c.keepsEntity(&was.Entity, &is.Entity))
	case iamrules.Grant:
		none := new(directory.Grant)
		return c.narrowsAttached(cmp.Or(directory.Grants.Get(c.before, name), none).Policies, cmp.Or(directory.Grants.Get(c.after, name), none).Policies)
	case iamrules.Group:
		was, is := directory.Groups.Get(c.before, name), directory.Groups.Get(c.after, name)
		if is == nil {
			return c.mayLeave(name)
		}
		return was != nil && c.narrowsPermissions(&was.Permissions, &is.Permissions) && c.keepsEntity(&was.Entity, &is.Entity)
	case iamrules.Role:
		was, is := directory.Roles.Get(c.before, name), directory.Roles.Get(c.after, name)
		return is == nil || was != nil && c.narrowsPermissions(&was.Permissions, &is.Permissions) && c.keepsEntity(&was.Entity, &is.Entity) &&
			narrowsDocument(was.Trust, is.Trust) && is.MaxSessionSeconds <= was.MaxSessionSeconds
	case iamrules.User:
		was, is := directory.Users.Get(c.before, name), directory.Users.Get(c.after, name)
		return is == nil || was != nil && c.narrowsPermissions(&was.Permissions, &is.Permissions) && c.keepsEntity(&was.Entity, &is.Entity) &&
			facts(is.Groups).without(was.Groups) == nil && all(facts(was.Groups).without(is.Groups), c.mayLeave)
	}
	return false
}

// keepsEntity covers the path and tags, which conditions may read either way, and the limits.
func (c comparison) keepsEntity(was, is *directory.Entity) bool {
	describe := func(view *directory.View, e *directory.Entity) []string {
		return slices.Sorted(slices.Values(append(entityFacts(e, new(directory.Permissions)), limitFacts(directory.CallerLimits.Get(view, e.ID))...)))
	}
	return slices.Equal(describe(c.before, was), describe(c.after, is))
}

func (c comparison) mayLeave(name string) bool {
	group := directory.Groups.Get(c.before, name)
	return group == nil || c.narrowsPermissions(&group.Permissions, new(directory.Permissions)) && directory.CallerLimits.Get(c.before, group.ID) == nil
}

func (c comparison) narrowsPermissions(was, is *directory.Permissions) bool {
	return (was.Boundary == "" || was.Boundary == is.Boundary) && c.narrowsAttached(was.Attached, is.Attached) &&
		all(append(iamrules.InlineNames(was.Inline), iamrules.InlineNames(is.Inline)...), func(name string) bool {
			return narrowsDocument(was.Inline[name], is.Inline[name])
		})
}

func (c comparison) narrowsAttached(was, is facts) bool {
	return all(was.without(is), func(name string) bool { return narrowsDocument(textOf(c.before.Policy(name)), nil) }) &&
		all(is.without(was), func(name string) bool { return narrowsDocument(nil, textOf(c.after.Policy(name))) })
}

func textOf(managed *directory.Policy) *directory.Document {
	if managed == nil {
		return nil
	}
	return managed.Document()
}

// narrowsDocument reports whether no Allow has come and no Deny has gone. Either document may be nil.
func narrowsDocument(was, is *directory.Document) bool {
	return statements(is, "Allow").without(statements(was, "Allow")) == nil &&
		statements(was, "Deny").without(statements(is, "Deny")) == nil
}

// statements returns those of one effect, each with the version by which it is read.
func statements(document *directory.Document, effect string) (f facts) {
	if document == nil {
		return nil
	}
	root := tree(document)
	list := member(root, "Statement")
	if list == nil {
		return facts{document.Text()} // it is damaged, and counts as either
	}
	items, version := list.Items, cmp.Or(member(root, "Version"), new(jsontree.Node)).Text
	if list.Kind != jsontree.Array {
		items = []*jsontree.Node{list}
	}
	for _, statement := range items {
		if own := member(statement, "Effect"); own == nil || own.Text == effect {
			f = append(f, version+canonical(statement))
		}
	}
	return f
}

func member(object *jsontree.Node, key string) *jsontree.Node {
	if i := slices.IndexFunc(object.Members, func(m jsontree.Member) bool { return m.Key.Text == key }); i >= 0 {
		return object.Members[i].Value
	}
	return nil
}

func all(names []string, holds func(string) bool) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !holds(name) })
}
