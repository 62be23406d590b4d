package s3

import (
	"encoding/base64"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/jsontree"
)

// formPolicy is what the signer of a form allows.
type formPolicy struct {
	expires    time.Time
	conditions []formCondition
	size       sizeRange
}

type formCondition struct {
	operator string // "eq" or "starts-with"
	field    string // in lower case
	value    string
}

// checkFormPolicy holds a form's fields to its policy, and returns the sizes that its file may have.
// Only an unsigned form can lack a policy.
func checkFormPolicy(fields map[string]string, now time.Time) (sizeRange, error) {
	p := formPolicy{size: sizeRange{most: maxFormFile}}
	if fields["policy"] == "" {
		return p.size, nil
	}
	err := p.parse(fields["policy"])
	if err == nil {
		err = p.check(fields, now)
	}
	return p.size, err
}

func (p *formPolicy) check(fields map[string]string, now time.Time) error {
	if now.After(p.expires) {
		return apierr.AccessDenied("Invalid according to Policy: Policy expired.")
	}
	covered := map[string]bool{"policy": true, "x-amz-signature": true, "signature": true, "awsaccesskeyid": true}
	for _, c := range p.conditions {
		if covered[c.field] = true; !c.holds(fields[c.field]) {
			// The value is left out: it may be a session token or an encryption key.
			return apierr.AccessDenied(`Invalid according to Policy: Policy Condition failed: [%q, %.64q, ...]`, c.operator, "$"+c.field)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if !covered[name] && !strings.HasPrefix(name, "x-ignore-") {
			return apierr.AccessDenied("Invalid according to Policy: Extra input fields: %.64s", name)
		}
	}
	return nil
}

func (c formCondition) holds(value string) bool {
	switch {
	case c.operator == "eq":
		return value == c.value
	case c.field == "content-type":
		// A browser goes by the last of a list of types.
		return !slices.ContainsFunc(strings.Split(value, ","), func(one string) bool { return !strings.HasPrefix(strings.TrimSpace(one), c.value) })
	}
	return strings.HasPrefix(value, c.value)
}

func (p *formPolicy) parse(encoded string) error {
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return invalidFormPolicy("it is not base64")
	}
	root, syntaxErr := jsontree.Parse(string(text))
	if syntaxErr != nil {
		return invalidFormPolicy("it is not valid JSON, at line " + strconv.Itoa(syntaxErr.Line))
	}
	var conditions []*jsontree.Node
	for _, member := range root.Members {
		switch member.Key.Text {
		case "expiration":
			p.expires, _ = time.Parse(time.RFC3339, member.Value.Text) // a bad one stays zero
		case "conditions":
			conditions = member.Value.Items
		default:
			return invalidFormPolicy("it may hold only expiration and conditions, in lower case")
		}
	}
	if p.expires.IsZero() || len(conditions) == 0 {
		return invalidFormPolicy("it needs an expiration such as 2030-01-02T15:04:05Z, and a list of conditions")
	}
	for _, condition := range conditions {
		if !p.add(condition) {
			return invalidFormPolicy(`a condition is {"FIELD": "VALUE"}, ["eq" or "starts-with", "$FIELD", "VALUE"] or ["content-length-range", LEAST, MOST]`)
		}
	}
	return nil
}

func (p *formPolicy) add(condition *jsontree.Node) (valid bool) {
	for _, member := range condition.Members {
		if !isScalar(member.Value) {
			return false
		}
		p.conditions = append(p.conditions, formCondition{"eq", strings.ToLower(member.Key.Text), member.Value.Text})
	}
	items := condition.Items
	if len(items) != 3 || !isScalar(items[2]) {
		return len(condition.Members) > 0
	}
	operator := strings.ToLower(items[0].Text)
	if operator == "content-length-range" {
		least, leastErr := strconv.ParseInt(items[1].Text, 10, 64)
		most, mostErr := strconv.ParseInt(items[2].Text, 10, 64)
		p.size = sizeRange{max(p.size.least, least), min(p.size.most, most)}
		return leastErr == nil && mostErr == nil && least >= 0 && most >= 0
	}
	field, isField := strings.CutPrefix(items[1].Text, "$")
	p.conditions = append(p.conditions, formCondition{operator, strings.ToLower(field), items[2].Text})
	return isField && (operator == "eq" || operator == "starts-with")
}

func isScalar(node *jsontree.Node) bool {
	return node.Kind == jsontree.String || node.Kind == jsontree.Number || node.Kind == jsontree.Bool
}

func invalidFormPolicy(reason string) error {
	return apierr.New(http.StatusBadRequest, "InvalidPolicyDocument", "Invalid Policy: %s.", reason)
}
