package engine

import (
	"slices"
	"strings"
)

// Ranger's usersync puts names in lower case, and knows a group by its own name where Keycloak sends its
// path. So a name that differs in only those ways may be the caller's: enough for a denial, never for a grant.

// splitSource takes "keycloak:/org/admins" for "keycloak:" and "org/admins".
func splitSource(group string) (source, path string) {
	if !strings.HasPrefix(group, "/") {
		source = group[:strings.IndexByte(group, ':')+1]
	}
	return source, strings.TrimPrefix(group[len(source):], "/")
}

// groupsResemble reports whether, in any case, one group's path is the end of the other's.
func groupsResemble(a, b string) bool {
	sourceA, a := splitSource(a)
	sourceB, b := splitSource(b)
	for strings.EqualFold(sourceA, sourceB) {
		slashA, slashB := strings.LastIndexByte(a, '/'), strings.LastIndexByte(b, '/')
		if same := strings.EqualFold(a[slashA+1:], b[slashB+1:]); !same || slashA < 0 || slashB < 0 {
			return same
		}
		a, b = a[:slashA], b[:slashB]
	}
	return false
}

// SyncedGroup returns a group as usersync would have it: in lower case, with no path.
func SyncedGroup(group string) string {
	source, path := splitSource(group)
	return strings.ToLower(source + path[strings.LastIndexByte(path, '/')+1:])
}

func (n names) resemble(same func(a, b string) bool, lists ...[]string) bool {
	for _, name := range n {
		for _, list := range lists {
			if slices.ContainsFunc(list, func(other string) bool { return same(name, other) }) {
				return true
			}
		}
	}
	return false
}

func (it *item) resembles(caller *Caller) bool {
	return it.users.resemble(strings.EqualFold, []string{caller.User}) ||
		it.groups.resemble(groupsResemble, caller.Groups, caller.maybeGroups) ||
		it.roles.resemble(strings.EqualFold, caller.Roles, caller.maybeRoles)
}
