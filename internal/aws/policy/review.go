package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// maxWarnings bounds the list, and with it the search for suggestions.
const maxWarnings = 100

// Warning is a slip that leaves a policy valid, but probably not what was meant.
type Warning struct {
	Line, Column int
	Path         string
	Message      string
}

func (w Warning) String() string { return located(w.Line, w.Column, w.Path, w.Message) }

// Warnings returns up to 100 slips, in the document's order. It reads the document again, so it is
// not for the path of a request.
func (p *Policy) Warnings() []Warning {
	review := parser{Options: p.options, reviewing: true}
	_, _ = review.policy(p.document) // It has passed once, with the same options.
	slices.SortStableFunc(review.warnings, func(a, b Warning) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	return review.warnings
}

func (p *parser) warn(at element, format string, args ...any) {
	if p.reviewing && len(p.warnings) < maxWarnings {
		p.warnings = append(p.warnings, Warning{at.Line, at.Column, at.path, fmt.Sprintf(format, args...)})
	}
}

// flaw reports something that can have no effect: a warning, or under Strict an error.
func (p *parser) flaw(at element, format string, args ...any) {
	if p.Strict && p.refusal == nil {
		p.refusal = at.errorf(format, args...)
	}
	p.warn(at, format, args...)
}

// heardEnough reports whether a further flaw would change nothing.
func (p *parser) heardEnough() bool {
	return p.refusal != nil || !p.Strict && !p.Saving && len(p.warnings) == maxWarnings
}

func (s *statementParser) review() error {
	if !s.reviewing {
		return nil
	}
	if sid := s.out.Sid; sid != "" && slices.Contains(s.sids, sid) {
		s.warn(s.source.get("Sid"), "the Sid %s is used twice; give each statement its own, so that decisions can be traced", quote(sid))
	}
	s.sids = append(s.sids, s.out.Sid)
	s.reviewTyping(s.source)
	s.reviewBucket()
	s.reviewActions()
	s.reviewResources()
	s.reviewSharedIssuers()
	s.reviewPrincipal()
	s.reviewKeys()
	for i, at := range s.keyItems {
		s.reviewCondition(&s.out.conditions[i], at)
	}
	return s.refusal
}

// signInActions are what a trust policy must allow each kind of provider.
var signInActions = map[string]string{
	"oidc-provider": "sts:AssumeRoleWithWebIdentity", "saml-provider": "sts:AssumeRoleWithSAML", "ldap-provider": "sts:AssumeRoleWithLDAPIdentity",
	"webhook-provider": "sts:AssumeRoleWithCustomToken", "certificate-provider": "sts:AssumeRoleWithCertificate",
	"keystone-provider": "sts:AssumeRole", "kerberos-provider": "sts:AssumeRole",
}

func (s *statementParser) reviewPrincipal() {
	named := s.out.principals
	if named == nil || s.out.Effect != Allow {
		return
	}
	at := s.source.get("Principal")
	if named.everyone && len(s.out.conditions) == 0 {
		s.warn(at, "this allows everyone; name the principals, or add a condition")
	}
	if len(named.providers) == 0 || s.Kind != Trust {
		return
	}
	for _, provider := range named.providers {
		kind, _, _ := strings.Cut(provider.Resource, "/")
		if action := signInActions[kind]; action != "" && !s.out.coversAction(strings.ToLower(action)) {
			s.warn(at, "this Federated principal needs the action %s", action)
		}
	}
	if len(s.out.restrictingKeys()) == 0 {
		s.warn(at, "this allows every user of the provider; add a condition on the subject or the groups")
	}
}

func (s *statementParser) reviewCondition(c *condition, at element) {
	if c.family == stringFamily && !c.syntax.wildcards && slices.ContainsFunc(c.sources, hasBareStar) {
		s.warn(at, "this operator takes * as a plain character; for a wildcard, use StringLike or StringNotLike")
	}
	if c.quantifier == forAllValues && s.out.Effect == Allow && !s.requires(c.key) {
		s.warn(at, `ForAllValues also holds when %s is absent; if it must be present, add a Null condition of "false"`, quote(c.name))
	}
	if c.key == "aws:multifactorauthpresent" && c.family == boolFamily && !c.ifExists && s.out.Effect == Deny &&
		slices.Contains(c.sources, "false") {
		s.warn(at, "requests signed with an access key have no aws:MultiFactorAuthPresent and escape this Deny; use BoolIfExists")
	}
}

func hasBareStar(value string) bool {
	return strings.Contains(strings.ReplaceAll(value, "${*}", ""), "*")
}

// requires reports whether one of the statement's conditions fails when key is absent.
func (s *statementParser) requires(key string) bool {
	return slices.ContainsFunc(s.out.conditions, func(c condition) bool { return c.key == key && !c.holds(&Request{}, Allow) })
}
