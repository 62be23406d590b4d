package policy

import (
	"slices"
	"strings"
)

// Doubt is a statement that applies or not, depending on what is unknown of a request.
type Doubt struct {
	Statement *Statement
	// Tests are the parts of it that read what is unknown, in words. It applies if all hold.
	Tests []string
}

// Doubts compares a Hopeful request with the same one at its worst. It also reports whether an Allow is beyond doubt.
func (p *Policy) Doubts(best, worst *Request) (doubts []Doubt, allows bool) {
	hoped, feared := newQuery(best), newQuery(worst)
	for _, s := range p.statements {
		atBest, atWorst := s.evaluate(&hoped), s.evaluate(&feared)
		switch {
		case atBest.ViaAccount && !s.principals.trust: // it grants nothing
		case atBest.Effect != atWorst.Effect:
			doubts = append(doubts, Doubt{s, s.unknownTests(worst)})
		case atWorst.Effect == Allow:
			allows = true
		}
	}
	return doubts, allows
}

func (s *Statement) unknownTests(req *Request) (tests []string) {
	for i := range s.resources {
		if resource := &s.resources[i]; resource.hasUnknownVariable(req) && s.notResource {
			tests = append(tests, "the resource is not "+show(resource.source))
		} else if resource.hasUnknownVariable(req) {
			tests = append(tests, "the resource is "+show(resource.source))
		}
	}
	for i := range s.conditions {
		if c := &s.conditions[i]; req.lookup(c.key).unknown || c.hasUnknownVariable(req) {
			wanted := showList(c.sources, ", ")
			if isSecret(c.key) && c.family != nullFamily {
				wanted = "(hidden)"
			}
			tests = append(tests, show(c.name)+" "+c.spelled+" "+wanted)
		}
	}
	return tests
}

// couldMatch reports whether some values of the unknown variables make the pattern match.
func (p *arnPattern) couldMatch(arn *ARN, req *Request) bool {
	open := *p
	for _, field := range []*pattern{&open.service, &open.region, &open.account, &open.resource} {
		field.parts = slices.Clone(field.parts)
		for i, known := range field.parts {
			if known.kind == variable && req.lookup(known.key).unknown {
				field.parts[i] = part{kind: anyText}
			}
		}
	}
	return open.matches(arn, req)
}

// AllowsSomeone reports whether some Allow covers the action, whomever it names.
func (p *Policy) AllowsSomeone(action string) bool {
	lower := strings.ToLower(action)
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.allows(lower) })
}

// AllowedARNs returns the principals that an Allow names by ARN.
func (p *Policy) AllowedARNs() (arns []ARN) {
	for _, s := range p.statements {
		if s.Effect == Allow && s.principals != nil {
			arns = append(arns, s.principals.arns...)
		}
	}
	return arns
}

// AllowsByName reports whether some Allow of a trust or bucket policy names the caller, and not only its account.
func (p *Policy) AllowsByName(caller *Principal) bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.Effect == Allow && s.names(caller) == namedDirectly })
}

// ResourceStarts returns how the last field of an ARN must begin, for each resource on which the action may be allowed.
func (p *Policy) ResourceStarts(action string) (starts []string) {
	for _, s := range p.statements {
		if !s.allows(strings.ToLower(action)) {
			continue
		}
		if s.notResource {
			return []string{""}
		}
		for i := range s.resources {
			starts = append(starts, s.resources[i].resource.head())
		}
	}
	return starts
}
