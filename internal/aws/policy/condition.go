package policy

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// condition is one key under one operator.
type condition struct {
	operator
	name    string   // the key as written
	key     string   // lower-cased
	sources []string // the values as written

	// The values, compiled into whichever of these the operator's family uses.
	patterns []pattern
	arns     []arnPattern
	numbers  []float64
	times    []time.Time
	networks []netip.Prefix
}

// holds decides the condition for a statement of the given effect.
func (c *condition) holds(req *Request, effect Effect) bool {
	value := req.lookup(c.key)
	if value.favourable {
		return effect == Allow
	}
	if value.unknown || c.hasUnknownVariable(req) {
		return (effect == Deny) != req.Hopeful
	}
	count := value.count()
	if c.family == nullFamily {
		matched, _ := c.compare(strconv.FormatBool(count == 0), req)
		return matched
	}
	if c.quantifier != plain && count == 1 && value.at(0) == "" {
		count = 0
	}
	// Without a set operator a negated one is the exact opposite of its positive twin, so on a
	// list it needs every value to pass.
	needsAll := c.quantifier == forAllValues || c.quantifier == plain && c.negated
	if count == 0 {
		return c.ifExists || needsAll
	}
	for i := range count {
		matched, readable := c.compare(value.at(i), req)
		if narrows := (effect == Deny) != c.negated; narrows && value.paths && !matched {
			matched = c.matchesEndOfPath(value.at(i), req)
		}
		passes := matched != c.negated
		if !readable {
			// Garbage must neither earn an Allow nor dodge a Deny.
			passes = effect == Deny
		}
		if passes != needsAll {
			return passes
		}
	}
	return needsAll
}

// compare reports whether text matches any of the policy's values, negation aside, and whether
// it could be read as the operator's type at all.
func (c *condition) compare(text string, req *Request) (matched, readable bool) {
	switch c.family {
	case numericFamily:
		number, ok := parseNumber(text)
		return slices.ContainsFunc(c.numbers, func(want float64) bool { return c.accepts.has(cmp.Compare(number, want)) }), ok
	case dateFamily:
		moment, ok := parseTime(text)
		return slices.ContainsFunc(c.times, func(want time.Time) bool { return c.accepts.has(moment.Compare(want)) }), ok
	case addressFamily:
		address, err := netip.ParseAddr(text)
		address = address.Unmap().WithZone("")
		return slices.ContainsFunc(c.networks, func(network netip.Prefix) bool { return network.Contains(address) }), err == nil
	case arnFamily:
		arn, _ := splitARN(text)
		for i := range c.arns {
			if c.arns[i].matches(&arn, req) {
				return true, true
			}
		}
	}
	for i := range c.patterns {
		if c.patterns[i].matches(text, req) {
			return true, true
		}
	}
	return false, true
}
