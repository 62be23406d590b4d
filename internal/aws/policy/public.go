package policy

import (
	"net/netip"
	"slices"
	"strings"
)

// callerKeys are those by which a condition can hold a statement to known callers.
var callerKeys = []string{"aws:principalarn", "aws:principalaccount", "aws:userid", "aws:username"}

// IsPublic reports whether a bucket policy is public as S3 defines it: it allows something to
// everyone, with no condition that fixes the caller or their network.
func (p *Policy) IsPublic() bool { return p.allowsEveryoneUnless(fixesCaller) }

// AdmitsStrangers is IsPublic, except that no network counts as a limit: a list of them can cover a whole site, or all addresses.
func (p *Policy) AdmitsStrangers() bool {
	return p.allowsEveryoneUnless(func(c condition) bool { return c.key != "aws:sourceip" && fixesCaller(c) })
}

func (p *Policy) allowsEveryoneUnless(limits func(condition) bool) bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool {
		return s.Effect == Allow && s.principals != nil && s.principals.everyone && !slices.ContainsFunc(s.conditions, limits)
	})
}

func fixesCaller(c condition) bool {
	switch {
	case c.negated || c.ifExists || c.quantifier == forAllValues || c.family == nullFamily:
		return false
	case c.key == "aws:sourceip" && c.family == addressFamily:
		return !slices.ContainsFunc(c.networks, func(n netip.Prefix) bool { return n.Bits() < 8 || n.Addr().Is6() && n.Bits() < 32 })
	}
	return slices.Contains(callerKeys, c.key) && (c.family == stringFamily || c.family == arnFamily) &&
		!slices.ContainsFunc(c.sources, admitsStrangers)
}

// admitsStrangers is true of a wildcard, a variable, and the account and user id of an unsigned request.
func admitsStrangers(value string) bool {
	return strings.ContainsAny(value, "*?$") || strings.EqualFold(value, "anonymous")
}
