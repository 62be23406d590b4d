package policy

import (
	"slices"
)

// Statements returns the policy's statements, in order. They must not be changed.
func (p *Policy) Statements() []*Statement { return p.statements }

// Bears reports whether the statement may apply to a request, whatever its conditions. With spread, the
// request stands for every resource that begins with its own.
func (s *Statement) Bears(req *Request, spread bool) bool {
	q := newQuery(req)
	if !s.coversAction(q.action) || s.names(req.Principal) == notNamed {
		return false
	}
	return s.resources == nil || s.notResource || slices.ContainsFunc(s.resources, func(p arnPattern) bool { return p.bears(&q, spread) })
}

func (p *arnPattern) bears(q *query, spread bool) bool {
	arn := &q.resource
	switch {
	case !spread:
		return p.couldMatch(arn, q.Request)
	case p.everything, arn.Service == "":
		return true
	}
	return p.mayBe(arn.Service) && len(meet(wish(arn.Resource, spread), p.resource.template(), q.Request)) > 0
}

// Elements returns the statement's actions and resources as written. A NotAction or NotResource counts as "*".
func (s *Statement) Elements() (actions, resources []string) { return s.ElementsFor(nil, false) }

// ElementsFor returns those of the Elements that may cover a request on which the statement Bears.
func (s *Statement) ElementsFor(req *Request, spread bool) (actions, resources []string) {
	var q query
	if req != nil {
		q = newQuery(req)
	}
	for i := range s.actions {
		if req == nil || s.actions[i].matches(q.action, nil) {
			actions = append(actions, s.actions[i].source)
		}
	}
	for i := range s.resources {
		if req == nil || s.resources[i].bears(&q, spread) {
			resources = append(resources, s.resources[i].source)
		}
	}
	if s.notAction {
		actions = []string{"*"}
	}
	if s.notResource {
		resources = []string{"*"}
	}
	return actions, resources
}

// HasExceptions reports whether the statement names resources or prefixes that it does not apply to.
func (s *Statement) HasExceptions() bool {
	return s.notResource || slices.ContainsFunc(s.conditions, func(c condition) bool { return c.negated && c.key == prefixKey })
}

// SameAs reports whether two statements that both bear on a request are alike in all else that could decide it.
func (s *Statement) SameAs(other *Statement) bool {
	return s == other || s.Effect == other.Effect && s.notResource == other.notResource &&
		slices.EqualFunc(s.resources, other.resources, func(a, b arnPattern) bool { return a.source == b.source }) &&
		slices.EqualFunc(s.conditions, other.conditions, func(a, b condition) bool {
			return a.operator == b.operator && a.key == b.key && slices.Equal(a.sources, b.sources)
		})
}
