package backend

import (
	"path"
	"slices"
	"strings"
)

// MayServe reports whether some bucket whose name begins with prefix could belong to a route of this router.
func (r *Router) MayServe(route *Route, prefix string) bool {
	for i := 0; &r.routes[i] != route; i++ {
		if slices.ContainsFunc(r.routes[i].Buckets, func(pattern string) bool { return matchesAllUnder(pattern, prefix) }) {
			return false
		}
	}
	return slices.ContainsFunc(route.Buckets, func(pattern string) bool { return matchesSomeUnder(pattern, prefix) })
}

func matchesAllUnder(pattern, prefix string) bool {
	matched, _ := path.Match(pattern, prefix)
	return matched && strings.HasSuffix(pattern, "*")
}

func matchesSomeUnder(pattern, prefix string) bool {
	fixed, _, open := strings.Cut(pattern, "*")
	shared := min(len(fixed), len(prefix))
	matched, _ := path.Match(fixed[:shared], prefix[:shared])
	return matched && (open || len(prefix) <= len(fixed))
}
