package policy

import "strings"

// Unknown returns the value of a key that is there but cannot be read. Whatever depends on it is taken
// to hold in a Deny and to fail in an Allow, so that it can only narrow rights.
func Unknown() Value { return Value{unknown: true} }

// IsUnknown reports whether the value came from Unknown.
func (v Value) IsUnknown() bool { return v.unknown }

func (p *pattern) hasUnknownVariable(req *Request) bool {
	for i := range p.parts {
		if p.parts[i].kind == variable && req.lookup(p.parts[i].key).unknown {
			return true
		}
	}
	return false
}

func (p *arnPattern) hasUnknownVariable(req *Request) bool {
	return p.resource.hasUnknownVariable(req) || p.account.hasUnknownVariable(req) ||
		p.region.hasUnknownVariable(req) || p.service.hasUnknownVariable(req)
}

func (c *condition) hasUnknownVariable(req *Request) bool {
	for i := range c.patterns {
		if c.patterns[i].hasUnknownVariable(req) {
			return true
		}
	}
	for i := range c.arns {
		if c.arns[i].hasUnknownVariable(req) {
			return true
		}
	}
	return false
}

// mightMatch is false only if no values of the variables could make the pattern match.
func (p *arnPattern) mightMatch(arn *ARN) bool {
	return strings.HasPrefix(arn.Service, p.service.head()) && strings.HasPrefix(arn.Resource, p.resource.head())
}
