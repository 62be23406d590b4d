package policy

import (
	"slices"
	"strings"
)

// Miss is an Allow that did not apply, and why.
type Miss struct {
	Statement *Statement
	Score     int    // higher is closer; comparable across policies
	Reason    string // one bounded line, such as "s3:prefix was ns/t, the policy wants ns/t/*"
}

// What a statement earns for each element that matches. Each outweighs all those below it.
const (
	principalScore  = 8_000_000
	actionScore     = 4_000_000
	resourceScore   = 2_000_000
	conditionsScore = 1_000_000 // shared among its conditions
	maxLikeness     = 1_000     // a point for each leading byte in common with what was wanted
)

// attempt is how far one statement got.
type attempt struct {
	statement                   *Statement
	principal, action, resource bool
	failed                      *condition // the first; looked for only if all else matched
	score                       int
}

// NearestMiss returns the Allow that came closest to applying. It returns false if one does apply,
// or if none has so much as the action or the resource right.
func (p *Policy) NearestMiss(req *Request) (Miss, bool) {
	if set := p.indexed(); set != nil {
		miss, _, found := set.NearestMiss(req)
		return miss, found
	}
	q := newQuery(req)
	return nearestMiss(p.statements, &q)
}

func nearestMiss(statements []*Statement, q *query) (Miss, bool) {
	var best attempt
	for _, s := range statements {
		if s.Effect != Allow || s.inert {
			continue
		}
		next := s.attempt(q)
		if next.principal && next.action && next.resource && next.failed == nil {
			return Miss{}, false
		}
		if (next.action || next.resource) && next.score > best.score {
			best = next
		}
	}
	if best.statement == nil {
		return Miss{}, false
	}
	return Miss{Statement: best.statement, Score: best.score, Reason: best.reason(q)}, true
}

func (s *Statement) attempt(q *query) attempt {
	a := attempt{statement: s, principal: s.names(q.Principal) != notNamed, action: s.coversAction(q.action), resource: s.coversResource(q)}
	if a.principal {
		a.score += principalScore
	}
	if a.action {
		a.score += actionScore
	}
	if a.resource {
		a.score += resourceScore
	}
	switch {
	case !a.principal:
	case !a.action:
		a.score += closest(s.actions, func(p *pattern) int { return likeness(p.head(), q.action) })
	case !a.resource:
		a.score += closest(s.resources, func(p *arnPattern) int { return likeness(p.resource.head(), q.resource.Resource) })
	default:
		a.tryConditions(q.Request)
	}
	return a
}

func (a *attempt) tryConditions(req *Request) {
	conditions := a.statement.conditions
	for i := range conditions {
		if c := &conditions[i]; c.holds(req, Allow) {
			a.score += conditionsScore / len(conditions)
		} else if a.failed == nil {
			a.failed = c
		}
	}
	// A score that grew with each right character of a secret would give it away.
	if a.failed == nil || isSecret(a.failed.key) {
		return
	}
	if value := req.lookup(a.failed.key); value.count() > 0 {
		a.score += closest(a.failed.patterns, func(p *pattern) int { return likeness(p.head(), value.at(0)) })
	}
}

func closest[T any](items []T, score func(*T) int) int {
	best := 0
	for i := range items {
		best = max(best, score(&items[i]))
	}
	return best
}

func likeness(a, b string) int {
	common := 0
	for common < min(len(a), len(b), maxLikeness) && a[common] == b[common] {
		common++
	}
	return common
}

// secretKeys are never shown, from the request or the policy. A Referer serves some policies as a
// password, and may hold a presigned URL.
var secretKeys = []string{"sts:externalid", "aws:referer"}

func isSecret(key string) bool { return slices.Contains(secretKeys, key) }

func (a *attempt) reason(q *query) string {
	s := a.statement
	switch {
	case !a.principal:
		return "the caller was " + describeCaller(q.Principal) + ", the policy wants " + alternatives(s.principals.sources, "")
	case !a.action:
		sources := make([]string, len(s.actions))
		for i := range s.actions {
			sources[i] = s.actions[i].source
		}
		return "the action was " + show(q.Action) + wants(s.notAction) + alternatives(sources, q.Action)
	case !a.resource:
		sources := make([]string, len(s.resources))
		for i := range s.resources {
			sources[i] = s.resources[i].source
		}
		return "the resource was " + show(q.Resource) + wants(s.notResource) + alternatives(sources, q.Resource) +
			describeVariables(nil, s.resources, q.Request)
	}
	return a.failed.reason(q.Request)
}

func (c *condition) reason(req *Request) string {
	value := req.lookup(c.key)
	switch {
	case c.family == nullFamily && value.count() == 0, isSecret(c.key) && value.count() == 0:
		return show(c.name) + " was absent, the policy wants it"
	case c.family == nullFamily:
		return show(c.name) + " was present, the policy wants it absent"
	case isSecret(c.key):
		return show(c.name) + " was not what the policy wants"
	}
	like := ""
	if value.count() > 0 {
		like = value.at(0)
	}
	var reason strings.Builder
	reason.WriteString(show(c.name) + " was " + describeValue(value) + wants(c.negated))
	if c.quantifier == forAllValues && !c.negated {
		reason.WriteString("only ")
	}
	reason.WriteString(relations[c.family][c.accepts] + alternatives(c.sources, like) + describeVariables(c.patterns, c.arns, req))
	if c.family == stringFamily && !c.syntax.wildcards && slices.ContainsFunc(c.sources, hasBareStar) {
		reason.WriteString(" (* is a wildcard only under StringLike)")
	}
	return reason.String()
}
