package policy

import (
	"slices"
	"strings"
)

// FederatedGrant is an Allow for the users of one identity provider.
type FederatedGrant struct {
	Statement *Statement
	// Provider is the provider's ARN in partition aws. Its account is empty if the policy's is.
	Provider string
	// Keys are the lower-cased condition keys that a caller must have, with particular values.
	Keys []string
}

// FederatedGrants returns a grant for each Allow statement and Federated principal.
func (p *Policy) FederatedGrants() []FederatedGrant {
	var grants []FederatedGrant
	for _, s := range p.statements {
		if s.Effect != Allow || s.principals == nil {
			continue
		}
		keys := s.restrictingKeys()
		for _, provider := range s.principals.providers {
			grants = append(grants, FederatedGrant{Statement: s, Provider: provider.String(), Keys: keys})
		}
	}
	return grants
}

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

// subjectHeads start every subject of GitHub Actions, GitLab, HCP Terraform and Buildkite. The owner's name comes next.
var subjectHeads = []string{"repo:", "project_path:", "organization:"}

// namesNobody reports whether a pattern leaves the choice of a match to the caller: it has no
// text of its own, or none where a shared issuer puts the owner.
func (p *pattern) namesNobody() bool {
	if len(p.parts) > 1 && slices.Contains(subjectHeads, p.head()) {
		return true
	}
	return !p.isEmpty() && !slices.ContainsFunc(p.parts, func(p part) bool {
		return p.kind == literal && strings.Trim(p.text, ":/*") != ""
	})
}
