package policy

import (
	"encoding/base64"
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
)

func (s *statementParser) conditions() error {
	block := s.source.get("Condition")
	if block.Node == nil {
		return nil
	}
	if block.Kind != jsontree.Object {
		return block.errorf(`Condition must be an object such as {"StringLike": {"s3:prefix": "home/*"}}`)
	}
	for _, member := range block.Members {
		name := element{member.Key, block.path}
		op, known := parseOperator(name.Text)
		if !known && len(s.services) > 0 {
			return name.errorf("unknown condition operator %s; did you mean %q?", quote(name.Text), nearestOperator(name.Text))
		}
		if !known {
			// Another service's statement is not ours to refuse. It must not match in the simulator either.
			s.out.inert = true
			continue
		}
		op.spelled = name.Text
		tests := block.child(name.Text, member.Value)
		if len(tests.Members) == 0 {
			return tests.errorf("%s must be an object of condition keys and their values, with at least one", name.Text)
		}
		for _, test := range tests.Members {
			if err := s.condition(op, element{test.Key, tests.path}, element{test.Value, tests.path}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *statementParser) condition(op operator, key, values element) error {
	if err := s.useKey(key, key.Text); err != nil {
		return err
	}
	c := condition{operator: op, name: key.Text, key: strings.ToLower(key.Text)}
	items := values.list()
	if len(items) == 0 {
		return values.errorf("the list for %s is empty; give at least one value", quote(key.Text))
	}
	for _, item := range items {
		if item.Kind != jsontree.String && item.Kind != jsontree.Number && item.Kind != jsontree.Bool {
			return item.errorf("the value for %s must be a string, a number, a boolean or a list of them", quote(key.Text))
		}
		compiled, err := s.pattern(item, op.syntax)
		if err != nil {
			return err
		}
		if expected := c.add(compiled); expected != "" {
			return item.errorf("the value for %s must be %s", quote(key.Text), expected)
		}
	}
	s.out.conditions, s.keyItems = append(s.out.conditions, c), append(s.keyItems, key)
	return nil
}

// add takes one of the policy's values. If it does not suit the operator, add says what would.
func (c *condition) add(value pattern) (expected string) {
	text := value.source
	c.sources = append(c.sources, text)
	switch {
	case c.family == stringFamily, value.isVariable():
		c.patterns = append(c.patterns, value)
	case c.family == numericFamily:
		number, ok := parseNumber(text)
		c.numbers = append(c.numbers, number)
		return unless(ok, "a decimal number")
	case c.family == dateFamily:
		moment, ok := parseTime(text)
		c.times = append(c.times, moment)
		return unless(ok, "a time such as 2030-01-31T12:00:00Z, a date, or epoch seconds")
	case c.family == addressFamily:
		network, ok := parseNetwork(text)
		c.networks = append(c.networks, network)
		return unless(ok, "an IP address, or a range such as 192.0.2.0/24")
	case c.family == arnFamily:
		arn, err := compileARN(value)
		c.arns = append(c.arns, arn)
		return unless(err == nil, "an ARN: "+errNotARN.Error())
	case c.family == binaryFamily:
		_, err := base64.StdEncoding.Strict().DecodeString(text)
		c.patterns = append(c.patterns, value)
		return unless(err == nil && !strings.ContainsAny(text, "\r\n"), "base64, on one line")
	default:
		c.patterns = append(c.patterns, value)
		lower := strings.ToLower(text)
		return unless(lower == "true" || lower == "false", "true or false")
	}
	return ""
}

func unless(ok bool, expected string) string {
	if ok {
		return ""
	}
	return expected
}
