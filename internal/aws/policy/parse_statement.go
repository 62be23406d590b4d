package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// statementParser compiles one statement.
type statementParser struct {
	*parser
	out      *Statement
	source   element
	services []string // those of ours that its actions may touch

	// Where the statement's actions, resources and condition keys stand, for the review.
	actionItems, resourceItems, keyItems []element
}

func (p *parser) statement(index int, source element) (*Statement, error) {
	err := source.checkObject("a statement",
		"Sid", "Effect", "Principal", "NotPrincipal", "Action", "NotAction", "Resource", "NotResource", "Condition")
	if err != nil {
		return nil, err
	}
	s := statementParser{parser: p, source: source, out: &Statement{
		Index: index, Line: source.Line, Column: source.Column, EndLine: source.EndLine, EndColumn: source.EndColumn,
	}}
	if s.out.Sid, err = source.get("Sid").optionalText(); err != nil {
		return nil, err
	}
	for _, step := range []func() error{s.effect, s.actions, s.principal, s.resources, s.conditions, s.review} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return s.out, nil
}

func (s *statementParser) effect() error {
	switch effect := s.source.get("Effect"); {
	case effect.Node == nil:
		return s.source.errorf(`the statement has no Effect; add "Allow" or "Deny"`)
	case effect.Text == "Allow":
		s.out.Effect = Allow
	case effect.Text == "Deny":
		s.out.Effect = Deny
	default:
		return effect.errorf(`Effect must be "Allow" or "Deny", not %s`, quote(effect.Text))
	}
	return nil
}

// either returns the strings of the element name or of its opposite, of which there must be one.
func (s *statementParser) either(name string) (items []element, opposite bool, err error) {
	positive, negative := s.source.get(name), s.source.get("Not"+name)
	switch {
	case positive.Node != nil && negative.Node != nil:
		err = negative.errorf("the statement has both %s and Not%[1]s; keep one", name)
	case positive.Node != nil:
		items, err = positive.strings()
	case negative.Node != nil:
		items, err = negative.strings()
	default:
		err = s.source.errorf("the statement has no %s; add %[1]s or Not%[1]s", name)
	}
	return items, negative.Node != nil, err
}

func (s *statementParser) actions() error {
	items, opposite, err := s.either("Action")
	if err != nil {
		return err
	}
	s.out.notAction, s.actionItems = opposite, items
	if opposite {
		s.services = vocabulary.Services
	}
	for _, item := range items {
		service, name, _ := strings.Cut(item.Text, ":")
		if item.Text != "*" && (service == "" || name == "" || strings.ContainsAny(item.Text, " \t\r\n")) {
			return item.errorf("%s is not an action: write SERVICE:NAME, such as %q", quote(item.Text), vocabulary.NearestAction(item.Text))
		}
		s.out.actions = append(s.out.actions, glob(item.Text))
		for _, touched := range servicesMatching(service) {
			if !slices.Contains(s.services, touched) {
				s.services = append(s.services, touched)
			}
		}
	}
	return nil
}

// glob compiles a name with wildcards, to be matched against lower-cased text.
func glob(name string) pattern {
	compiled, _ := compilePattern(strings.ToLower(name), syntax{wildcards: true}) // Only variables can be malformed.
	compiled.source = name
	return compiled
}

func servicesMatching(prefix string) []string {
	service := glob(prefix)
	return slices.DeleteFunc(slices.Clone(vocabulary.Services), func(name string) bool { return !service.matches(name, nil) })
}

func (s *statementParser) resources() error {
	if s.Kind == Trust {
		for _, name := range []string{"Resource", "NotResource"} {
			if found := s.source.get(name); found.Node != nil {
				return found.errorf("a trust policy applies to its own role and has no %s; remove it", name)
			}
		}
		return nil
	}
	if s.source.get("Resource").Node == nil && s.source.get("NotResource").Node == nil && len(s.services) == 0 {
		return nil // it matches no request of ours
	}
	items, opposite, err := s.either("Resource")
	if err != nil {
		return err
	}
	s.out.notResource, s.resourceItems = opposite, items
	for _, item := range items {
		whole, err := s.pattern(item, likeText)
		if err != nil {
			return err
		}
		resource, err := compileARN(whole)
		if err != nil {
			return item.errorf("%s is not an ARN: %v", quote(item.Text), err)
		}
		s.out.resources = append(s.out.resources, resource)
	}
	return nil
}

// pattern compiles a value and checks the keys of its variables.
func (s *statementParser) pattern(value element, syn syntax) (pattern, error) {
	if syn.variables && !s.variables {
		syn.variables = false
		if strings.Contains(value.Text, "${") {
			s.flaw(value, `${...} is plain text in this policy; set "Version": %q to make it a variable`, currentVersion)
		}
	}
	compiled, err := compilePattern(value.Text, syn)
	if err != nil {
		return pattern{}, value.errorf("%v", err)
	}
	for _, part := range compiled.parts {
		if part.kind == variable {
			if err := s.useKey(value, part.text); err != nil {
				return pattern{}, err
			}
		}
	}
	return compiled, nil
}

// useKey records a key, and refuses one that would always be absent: a Deny on it would never
// apply, and nobody would know.
func (s *statementParser) useKey(at element, name string) error {
	key := strings.ToLower(name)
	s.keys, s.out.keys = append(s.keys, key), append(s.out.keys, name)
	if s.AnyKey || len(s.services) == 0 {
		return nil
	}
	if !vocabulary.KnownKey(key) {
		return at.errorf("keylease cannot supply the condition key %s; the nearest it knows is %s", quote(name), quote(vocabulary.NearestKey(name)))
	}
	if strings.HasPrefix(key, "aws:resourcetag/") && slices.Equal(s.services, []string{"s3"}) {
		return at.errorf("keylease supplies %s only for IAM users and roles; for objects, use s3:ExistingObjectTag/KEY", quote(name))
	}
	return nil
}
