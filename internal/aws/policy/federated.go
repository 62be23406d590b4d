package policy

import (
	"slices"
	"strings"
)

func (s *Statement) restrictingKeys() []string {
	var keys []string
	for i := range s.conditions {
		if c := &s.conditions[i]; c.restricts() && !slices.Contains(keys, c.key) {
			keys = append(keys, c.key)
		}
	}
	return keys
}

func (c *condition) restricts() bool {
	if c.negated || c.ifExists || c.quantifier == forAllValues || c.family == nullFamily {
		return false
	}
	return !slices.ContainsFunc(c.arns, func(p arnPattern) bool { return p.everything }) &&
		!slices.ContainsFunc(c.patterns, func(p pattern) bool { return p.namesNobody() })
}

// namesNobody reports whether a pattern leaves the choice of a match to the caller, having no text of its own.
func (p *pattern) namesNobody() bool {
	return !p.isEmpty() && !slices.ContainsFunc(p.parts, func(p part) bool {
		return p.kind == literal && strings.Trim(p.text, ":/*") != ""
	})
}
