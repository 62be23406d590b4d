package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// Result is a decision and the statement behind it, which is nil if Effect is None.
type Result struct {
	Effect    Effect
	Statement *Statement
	// ViaAccount is set when a trust or bucket policy allows only through the caller's account,
	// so that the caller's own policies must allow too.
	ViaAccount bool
}

// Evaluate returns the first Deny that applies, or else the first Allow, preferring one that
// names the caller to one that names the account.
func (p *Policy) Evaluate(req *Request) Result {
	var best Result
	if set := p.indexed(); set != nil {
		best, _ = set.Evaluate(req)
		return best
	}
	q := newQuery(req)
	for _, s := range p.statements {
		if s.improve(&best, &q) && best.Effect == Deny {
			break
		}
	}
	return best
}

// improve replaces best if the statement applies and outranks it.
func (s *Statement) improve(best *Result, q *query) bool {
	if s.Effect == Allow && best.Effect == Allow && !best.ViaAccount {
		return false
	}
	result := s.evaluate(q)
	if result.Effect == None || result.ViaAccount && best.Effect == Allow {
		return false
	}
	*best = result
	return true
}

// Matches returns a result for every statement that applies, in the document's order.
func (p *Policy) Matches(req *Request) []Result {
	q := newQuery(req)
	var results []Result
	for _, s := range p.statements {
		if result := s.evaluate(&q); result.Effect != None {
			results = append(results, result)
		}
	}
	return results
}

// query is a request, taken apart once for all statements.
type query struct {
	*Request
	action   string // lower-cased
	resource ARN    // zero if Resource is not an ARN
}

func newQuery(req *Request) query {
	q := query{Request: req, action: vocabulary.LowerAction(req.Action)}
	if req.Resource == "*" && strings.HasPrefix(q.action, "s3:") {
		// Policies grant s3:ListAllMyBuckets on arn:aws:s3:::* as often as on *.
		q.resource = ARN{Service: "s3", Resource: "*"}
	} else {
		q.resource, _ = splitARN(req.Resource)
	}
	return q
}

func (s *Statement) evaluate(q *query) Result {
	if !s.coversAction(q.action) || q.ByService && s.Effect == Allow && !s.namesService(q.action) {
		return Result{}
	}
	naming := s.names(q.Principal)
	if naming == notNamed || !s.coversResource(q) {
		return Result{}
	}
	for i := range s.conditions {
		if !s.conditions[i].holds(q.Request, s.Effect) {
			return Result{}
		}
	}
	return Result{Effect: s.Effect, Statement: s, ViaAccount: s.Effect == Allow && naming == namedByAccount}
}

func (s *Statement) coversAction(lower string) bool {
	for i := range s.actions {
		if s.actions[i].matches(lower, nil) {
			return !s.notAction && !s.inert
		}
	}
	return s.notAction
}

func (s *Statement) namesService(lower string) bool {
	return !s.notAction && slices.ContainsFunc(s.actions, func(p pattern) bool {
		return strings.Contains(p.head(), ":") && p.matches(lower, nil)
	})
}

func (s *Statement) coversEverywhere(q *query) bool {
	service, _, _ := strings.Cut(q.action, ":")
	all := slices.ContainsFunc(s.resources, func(p arnPattern) bool { return p.everything })
	some := all || slices.ContainsFunc(s.resources, func(p arnPattern) bool {
		return p.mayBe(service) || service == "keylease" && p.mayBe("iam") // those actions act on users and roles too
	})
	if s.Effect == Allow {
		return s.notResource && !some || !s.notResource && all
	}
	return s.notResource && !all || !s.notResource && some
}

func (s *Statement) coversResource(q *query) bool {
	if s.resources == nil {
		return true
	}
	if q.Everywhere {
		return s.coversEverywhere(q)
	}
	for i := range s.resources {
		resource := &s.resources[i]
		if resource.hasUnknownVariable(q.Request) {
			// It is taken to match only where that narrows rights, or in a Hopeful request widens them.
			narrows := s.notResource == (s.Effect == Allow)
			if narrows && !q.Hopeful && resource.mightMatch(&q.resource) || !narrows && q.Hopeful && resource.couldMatch(&q.resource, q.Request) {
				return !s.notResource
			}
			continue
		}
		if resource.matches(&q.resource, q.Request) {
			return !s.notResource
		}
		// An exception that cannot be worked out must not widen an Allow.
		if s.notResource && s.Effect == Allow && resource.lacksValue(q.Request) {
			return false
		}
	}
	return s.notResource
}
