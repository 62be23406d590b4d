package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// ExistenceKey is true for a request whose answer shows only whether a bucket or a folder's name exists.
const ExistenceKey = "keylease/s3:ExistenceCheck"

const (
	prefixKey = "s3:prefix"
	// maxRules bounds what one wish can become. To leave some out only narrows the result.
	maxRules = 64
)

// Wish is an access that a new policy should allow.
type Wish struct {
	// Example is one such request. Its context gives the values of variables.
	Example *Request
	// Resource is an ARN or "*". Prefix, if set, is a listing's, and its text is not empty.
	Resource Names
	Prefix   *Names
	// Tests are further conditions.
	Tests []Test
}

// Names is one name or, if Spread, all that begin with it. It is plain text.
type Names struct {
	Text   string
	Spread bool
}

// Test is a condition on one key.
type Test struct {
	Operator, Key string
	Values        []string
}

// Rule is a statement with one action, written for the current version of the language.
type Rule struct {
	Effect Effect
	Action string
	// Resource is empty in a Deny that has NotResource.
	Resource    string
	NotResource []string
	// Prefix, if set, is a pattern that s3:prefix must be like.
	Prefix string
	Tests  []Test
}

// Narrow returns rules that allow as much of a wish as every one of the layers does. They carry the conditions
// of the Allows that they come from, and the Denies of identity policies that could apply, so that
// together with any other result for these layers they allow nothing that the layers do not.
func Narrow(w Wish, layers [][]*Policy) []Rule {
	n := &narrowing{Wish: w, query: newQuery(w.Example)}
	first := draft{resource: wish(w.Resource.Text, w.Resource.Spread), tests: w.Tests}
	if w.Resource.Text != "*" {
		fields := strings.SplitN(w.Resource.Text, ":", arnFields)
		if len(fields) < arnFields {
			return nil
		}
		n.head = strings.TrimSuffix(w.Resource.Text, fields[arnFields-1])
		first.resource = wish(fields[arnFields-1], w.Resource.Spread)
	}
	if w.Prefix != nil {
		first.prefix = wish(w.Prefix.Text, w.Prefix.Spread)
	}
	drafts := []draft{first}
	for _, layer := range layers {
		var next []draft
		allows := n.statementsOf(layer, Allow)
		for _, d := range drafts {
			next = append(next, n.within(d, allows)...)
		}
		drafts = next[:min(len(next), maxRules)]
	}
	var rules []Rule
	for _, d := range drafts {
		rules = append(append(rules, n.allow(d)), d.exceptions...)
		for _, layer := range layers {
			rules = append(rules, n.denies(d, n.statementsOf(layer, Deny))...)
		}
	}
	return rules
}

type narrowing struct {
	Wish
	query query
	// head is the wish's ARN up to its last field. It is empty for "*".
	head string
}

// draft is an Allow that is within the layers so far.
type draft struct {
	resource, prefix template
	tests            []Test
	// exceptions stand for a NotResource.
	exceptions []Rule
}

// statementsOf leaves out a bucket's Denies, which bind whatever else a caller is given, and what it grants only to the account.
func (n *narrowing) statementsOf(layer []*Policy, effect Effect) (statements []*Statement) {
	for _, p := range layer {
		for _, s := range p.statements {
			if s.Effect == effect && s.coversAction(n.query.action) && s.names(n.query.Principal) == namedDirectly && (effect == Allow || s.principals == nil) {
				statements = append(statements, s)
			}
		}
	}
	return statements
}

var anything = template{{kind: anyText}}

// templatesOf returns the last fields of a statement's resources that are of the wish's service and account.
func (n *narrowing) templatesOf(s *Statement) (templates []template) {
	arn := &n.query.resource
	for i := range s.resources {
		switch p := &s.resources[i]; {
		case p.everything:
			templates = append(templates, anything)
		case n.head != "" && p.service.matches(arn.Service, n.Example) && p.region.matches(arn.Region, n.Example) && p.matchesAccount(arn, n.Example):
			templates = append(templates, p.resource.template())
		}
	}
	return templates
}

// within returns the parts of a draft that one of a layer's Allows covers.
func (n *narrowing) within(d draft, allows []*Statement) (drafts []draft) {
	for _, s := range allows {
		for _, part := range n.withinResources(d, s, allows) {
			for _, part := range n.withinConditions(part, s) {
				if len(part.tests) == len(d.tests) && len(part.exceptions) == len(d.exceptions) &&
					part.resource.String() == d.resource.String() && part.prefix.String() == d.prefix.String() {
					return []draft{part} // the others could add nothing
				}
				drafts = append(drafts, part)
			}
		}
	}
	return drafts
}

func (n *narrowing) withinResources(d draft, s *Statement, allows []*Statement) (drafts []draft) {
	example := wish(cmp.Or(n.query.resource.Resource, "*"), false)
	if !s.notResource {
		return n.meetAll(d, d.resource, n.templatesOf(s), example, func(d *draft, tp template) { d.resource = tp })
	}
	if n.head == "" {
		for i := range s.resources {
			if p := &s.resources[i]; n.mayActOn(p) {
				d.exceptions = append(slices.Clip(d.exceptions), Rule{Effect: Deny, Action: n.Example.Action, Resource: p.String()})
			}
		}
	}
	exceptions := slices.DeleteFunc(n.templatesOf(s), func(tp template) bool { return !tp.mayMeet(d.resource) })
	for i := range s.resources {
		d.tests = slices.Concat(d.tests, presenceOf(s.resources[i].resource.template()))
	}
	grantedElsewhere := func(exception template) bool {
		return slices.ContainsFunc(allows, func(other *Statement) bool {
			return other != s && (other.notResource || slices.ContainsFunc(n.templatesOf(other), exception.mayMeet))
		})
	}
	switch {
	case !s.coversResource(&n.query) && !n.Resource.Spread:
		return nil
	case !slices.ContainsFunc(exceptions, grantedElsewhere):
		for _, exception := range exceptions {
			d.exceptions = append(slices.Clip(d.exceptions), Rule{Effect: Deny, Action: n.Example.Action, Resource: n.arn(exception)})
		}
		return []draft{d}
	}
	// A Deny would take away what another statement grants, so only the name that is known to be outside is left.
	for _, exception := range exceptions {
		// To pin a list would say nothing of its other values.
		isSingle := func(key, _ string) bool { return vocabulary.IsSingle(key) }
		if example.mayMeet(exception) && example.mayMeet(n.pin(exception, isSingle, &d)) {
			return nil
		}
	}
	return n.meetAll(d, d.resource, []template{template{}.plus(n.query.resource.Resource)}, example, func(d *draft, tp template) { d.resource = tp })
}

// mayActOn is for a wish for "*", whose Allow also covers each single resource that the action can be taken on.
func (n *narrowing) mayActOn(p *arnPattern) bool {
	action, _ := vocabulary.FindAction(n.Example.Action)
	return p.mayBe(action.Service) || (action.OnUser || action.OnSubject) && p.mayBe("iam") || (action.OnBucket || action.OnObject) && p.mayBe("s3")
}

// presenceOf holds an Allow to the rule that an exception which cannot be worked out does not widen it.
func presenceOf(exception template) (tests []Test) {
	for _, t := range exception {
		if t.kind == variable && !t.variable.fallback.Present() {
			tests = append(tests, Test{"Null", t.variable.text, []string{"false"}})
		}
	}
	return tests
}

// withinConditions carries a statement's conditions over, but for one on the prefix, which is met like a resource.
func (n *narrowing) withinConditions(d draft, s *Statement) []draft {
	var prefixes []template
	for i := range s.conditions {
		c := &s.conditions[i]
		switch isPlain := c.spelled == "StringLike" || c.spelled == "StringEquals"; {
		case n.Prefix != nil && prefixes == nil && c.key == prefixKey && isPlain:
			for i := range c.patterns {
				prefixes = append(prefixes, c.patterns[i].template())
			}
		case strings.EqualFold(c.key, ExistenceKey) && !c.holds(n.Example, Allow):
			return nil
		default:
			d.tests = append(slices.Clip(d.tests), c.test())
		}
	}
	if prefixes == nil {
		return []draft{d}
	}
	return n.meetAll(d, d.prefix, prefixes, wish(n.Example.lookup(prefixKey).one, false), func(d *draft, tp template) { d.prefix = tp })
}

// meetAll returns a draft for each template that have has in common with one of the rights.
func (n *narrowing) meetAll(d draft, have template, rights []template, example template, set func(*draft, template)) (drafts []draft) {
	matches := func(tp template) bool { return len(meet(example, tp, n.Example)) > 0 }
	for _, right := range rights {
		part, common := d, meet(have, right, n.Example)
		if (have.hasVariable() || right.hasVariable()) && !slices.ContainsFunc(common, matches) && matches(have) && matches(right) {
			// One spells out what is a variable in the other, so the result holds only while the variable has that value.
			inExample := func(_, value string) bool { return strings.Contains(example.String(), escaper.Replace(value)) }
			common = meet(n.pin(have, inExample, &part), n.pin(right, inExample, &part), n.Example)
		}
		for _, tp := range common {
			set(&part, tp)
			drafts = append(drafts, part)
		}
	}
	return drafts
}

// pin replaces each variable by its first value that suits, and makes that a condition of the draft.
func (n *narrowing) pin(tp template, suits func(key, value string) bool, d *draft) (pinned template) {
	for _, t := range tp {
		if t.kind != variable {
			pinned = append(pinned, t)
			continue
		}
		choices := n.Example.lookup(t.variable.key)
		values := choices.Strings()
		i := slices.IndexFunc(values, func(value string) bool { return suits(t.variable.key, t.variable.asName(choices, value)) })
		if i < 0 {
			pinned = append(pinned, t)
			continue
		}
		pinned = pinned.plus(t.variable.asName(choices, values[i]))
		d.tests = append(slices.Clip(d.tests), Test{"StringEquals", t.variable.text, []string{escaper.Replace(values[i])}})
	}
	return pinned
}

func (n *narrowing) arn(tp template) string {
	if n.head == "" {
		return "*"
	}
	return escaper.Replace(n.head) + tp.String()
}

func (n *narrowing) allow(d draft) Rule {
	return Rule{Effect: Allow, Action: n.Example.Action, Resource: n.arn(d.resource), Prefix: d.prefix.String(), Tests: d.tests}
}

// denies returns the parts of the statements that could apply where a draft does.
func (n *narrowing) denies(d draft, statements []*Statement) (rules []Rule) {
	for _, s := range statements {
		rule := Rule{Effect: Deny, Action: n.Example.Action}
		for i := range s.conditions {
			rule.Tests = append(rule.Tests, s.conditions[i].test())
		}
		for i := range s.resources {
			switch p := &s.resources[i]; {
			case s.notResource:
				rule.NotResource = append(rule.NotResource, p.String())
			case p.everything, n.head == "" && n.mayActOn(p), n.head != "" && p.mayBe(n.query.resource.Service) && p.resource.template().mayMeet(d.resource):
				rules = append(rules, Rule{Effect: Deny, Action: rule.Action, Resource: p.String(), Tests: rule.Tests})
			}
		}
		if s.notResource {
			rules = append(rules, rule)
		}
	}
	return rules
}

// String writes the pattern for a policy of the current version.
func (p *arnPattern) String() string {
	if p.everything {
		return "*"
	}
	return strings.Join([]string{"arn:aws", p.service.template().String(), p.region.template().String(), p.account.template().String(), p.resource.template().String()}, ":")
}

// test writes the condition for a policy of the current version. In the old one, ${ is plain text.
func (c *condition) test() Test {
	t := Test{Operator: c.spelled, Key: c.name, Values: slices.Clone(c.sources)}
	for i := range c.arns {
		t.Values[i] = c.arns[i].String()
	}
	for i := 0; c.family == stringFamily && i < len(c.patterns); i++ {
		if strings.Contains(t.Values[i], "${") {
			t.Values[i] = c.patterns[i].template().String()
		}
	}
	return t
}
