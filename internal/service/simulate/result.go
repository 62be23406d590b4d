package simulate

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
)

// maxDetails bounds a result's statements and missing keys, and with them the size of a page.
const maxDetails = 50

// Result is the decision on one action and resource.
type Result struct {
	Resource string
	// Decision has the deciding statement, or the nearest miss, as a real request's would.
	authz.Decision
	// Matched has the Allows that apply to an allowed request, or the Denies to an explicitly denied one.
	Matched []Match
	// MissingKeys are used by statements that could apply, and have no value.
	MissingKeys []string
	// AllowedByBoundary is nil if there is no boundary.
	AllowedByBoundary *bool
}

// Match is a statement that applies.
type Match struct {
	Policy    authn.NamedPolicy
	Statement *policy.Statement
}

func matches(policies []authn.NamedPolicy, query *policy.Request, effect policy.Effect) (found []Match) {
	for _, named := range policies {
		for _, result := range named.Policy.Matches(query) {
			// A user may have one managed policy through several groups.
			if match := (Match{named, result.Statement}); result.Effect == effect && len(found) < maxDetails && !slices.Contains(found, match) {
				found = append(found, match)
			}
		}
	}
	return found
}

// keySet holds each condition key once, in its first spelling.
type keySet struct {
	names []string
	seen  map[string]bool
}

func (s *keySet) add(names []string) {
	if s.seen == nil {
		s.seen = map[string]bool{}
	}
	for _, name := range names {
		if key := strings.ToLower(name); !s.seen[key] {
			s.seen[key], s.names = true, append(s.names, name)
		}
	}
}

// Severity is 0 for an allowed request, 1 for an implicit denial and 2 for an explicit one.
func (r *Result) Severity() int {
	switch {
	case r.Allowed:
		return 0
	case r.Explicit:
		return 2
	}
	return 1
}

// SumUp gives the most restrictive decision, with the statements that led to it for any resource.
func SumUp(results []Result) Result {
	if len(results) == 1 {
		return results[0]
	}
	worst := slices.MaxFunc(results, func(a, b Result) int { return a.Severity() - b.Severity() })
	sum := Result{Resource: "*", Decision: worst.Decision, AllowedByBoundary: worst.AllowedByBoundary}
	var missing keySet
	for _, r := range results {
		missing.add(r.MissingKeys)
		if r.AllowedByBoundary != nil && !*r.AllowedByBoundary {
			sum.AllowedByBoundary = r.AllowedByBoundary
		}
		for _, match := range r.Matched {
			if r.Severity() == worst.Severity() && !slices.Contains(sum.Matched, match) {
				sum.Matched = append(sum.Matched, match)
			}
		}
	}
	sum.MissingKeys = missing.names
	return sum
}
