package policy

import (
	"slices"
	"strings"
)

// Favourable returns the value of a key that the caller is taken to control, in a question about what it
// could do. A condition on it holds in an Allow and fails in a Deny. No real request may be given one.
func Favourable() Value { return Value{favourable: true} }

// MayAllow reports whether some Allow covers the action, whatever its resources and conditions.
// In a trust or bucket policy it must also name the caller.
func (p *Policy) MayAllow(action string, caller *Principal) bool {
	lower := strings.ToLower(action)
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.allows(lower) && s.names(caller) != notNamed })
}

// MayAllowOnOthers is MayAllow without the statements that keep to the caller's own name.
func (p *Policy) MayAllowOnOthers(action string) bool {
	lower := strings.ToLower(action)
	return slices.ContainsFunc(p.statements, func(s *Statement) bool {
		return s.allows(lower) && (s.notResource || slices.ContainsFunc(s.resources, func(r arnPattern) bool { return !r.resource.endsInOwnName() }))
	})
}

func (s *Statement) allows(lowerAction string) bool {
	return s.Effect == Allow && s.coversAction(lowerAction)
}

func (p *pattern) endsInOwnName() bool {
	if len(p.parts) < 2 {
		return false
	}
	before, last := p.parts[len(p.parts)-2], p.parts[len(p.parts)-1]
	return !last.fallback.Present() &&
		(last.key == "aws:username" && strings.HasSuffix(before.text, "/") || last.key == "keylease:subject" && before.text == ":")
}

// Examples returns, for each resource on which the action may be allowed, the last field of an ARN that
// could match: filler stands for each star. A variable takes its value from context.
func (p *Policy) Examples(action, filler string, context Context) (examples []string) {
	for _, s := range p.statements {
		if !s.allows(strings.ToLower(action)) || s.notResource {
			continue
		}
		for _, resource := range s.resources {
			var example strings.Builder
			for _, part := range resource.resource.parts {
				switch part.kind {
				case literal:
					example.WriteString(part.text)
				case anyChar:
					example.WriteString(filler[:1])
				case anyText:
					example.WriteString(filler)
				case variable:
					example.WriteString(context.Lookup(part.key).one)
				}
			}
			examples = append(examples, example.String())
		}
	}
	return examples
}

// PrincipalTags returns the keys of the caller's tags that the policy reads, as it spells them.
func (p *Policy) PrincipalTags() (tags []string) {
	for _, s := range p.statements {
		for _, key := range s.keys {
			if prefix, tag, _ := strings.Cut(key, "/"); strings.EqualFold(prefix, "aws:PrincipalTag") {
				tags = append(tags, tag)
			}
		}
	}
	return tags
}

// TrustedProvider is an identity provider that a statement names.
type TrustedProvider struct {
	Statement *Statement
	ARN       ARN
	// Everyone says that the statement allows all the provider's users. An audience does not tell them apart.
	Everyone bool
}

// Providers returns each Federated principal.
func (p *Policy) Providers() (providers []TrustedProvider) {
	selects := func(key string) bool {
		return !strings.HasSuffix(key, ":aud") && !strings.HasSuffix(key, ":azp") && !strings.HasSuffix(key, ":iss") && !strings.HasPrefix(key, "sts:")
	}
	for _, s := range p.statements {
		if s.principals == nil {
			continue
		}
		for _, arn := range s.principals.providers {
			providers = append(providers, TrustedProvider{s, arn, s.Effect == Allow && !slices.ContainsFunc(s.restrictingKeys(), selects)})
		}
	}
	return providers
}

// StatementOf returns the statement that a warning is about, or nil if it is about the whole policy.
func (p *Policy) StatementOf(w Warning) *Statement {
	for _, s := range slices.Backward(p.statements) {
		if strings.HasPrefix(w.Path, "Statement[") && (s.Line < w.Line || s.Line == w.Line && s.Column <= w.Column) {
			return s
		}
	}
	return nil
}
