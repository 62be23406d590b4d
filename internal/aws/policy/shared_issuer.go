package policy

import (
	"regexp"
	"slices"
	"strings"
)

// sharedIssuers sign tokens for all their customers, and let each choose the audience.
var sharedIssuers = []string{"token.actions.githubusercontent.com", "gitlab.com", "app.terraform.io", "agent.buildkite.com"}

// ownedSubject is how a shared issuer's subject begins, up to the end of its owner's name or id. All that
// follows is the owner's to choose, and on GitHub so is which fields there are.
var ownedSubject = regexp.MustCompile(`^(repo|repository_owner|repository_owner_id|repository_id|project_path|project_id|organization):[^:/@]+[:/@]`)

func (s *statementParser) reviewSharedIssuers() {
	if s.out.principals == nil || s.out.Effect != Allow {
		return
	}
	for _, provider := range s.out.principals.providers {
		issuer := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(provider.Resource), "oidc-provider/"), "/")
		pins := func(c condition) bool {
			return (c.key == issuer+":sub" || c.key == "jwt:sub" || c.key == "keylease:subject") && c.pinsOwner()
		}
		if slices.Contains(sharedIssuers, issuer) && !slices.ContainsFunc(s.out.conditions, pins) {
			s.defect(s.source, "anyone can get a token from %s, so this statement would admit strangers; add a StringEquals or StringLike "+
				"condition on %[1]s:sub whose every value begins with your organization's whole name, such as repo:acme/*", issuer)
		}
	}
}

func (c *condition) pinsOwner() bool {
	return c.family == stringFamily && c.restricts() && !slices.ContainsFunc(c.patterns, func(p pattern) bool {
		head := p.head()
		if len(p.parts) == 1 {
			head += ":" // an exact subject may end with the owner
		}
		return !ownedSubject.MatchString(head)
	})
}
