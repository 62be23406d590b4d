package suggest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/keylease/keylease/internal/aws/policy"
)

// ruleSet holds each rule once, by its text.
type ruleSet map[string]policy.Rule

func testText(t policy.Test) string {
	return fmt.Sprintf("%s %q %q", t.Operator, strings.ToLower(t.Key), t.Values)
}

func (set ruleSet) add(rules []policy.Rule) {
	for _, rule := range rules {
		rule.Tests = slices.SortedFunc(slices.Values(rule.Tests), func(a, b policy.Test) int { return strings.Compare(testText(a), testText(b)) })
		rule.Tests = slices.CompactFunc(rule.Tests, func(a, b policy.Test) bool { return testText(a) == testText(b) })
		set[fmt.Sprintf("%q", rule)] = rule
	}
}

// covers reports whether wide plainly applies wherever narrow does.
func covers(wide, narrow *policy.Rule) bool {
	like := func(wide, narrow string) bool {
		beginning, open := strings.CutSuffix(wide, "*")
		return wide == narrow || open && narrow != "" && strings.HasPrefix(narrow, beginning)
	}
	return wide.Action == narrow.Action && wide.Effect == narrow.Effect && wide.NotResource == nil && like(wide.Resource, narrow.Resource) &&
		(wide.Prefix == "" || like(wide.Prefix, narrow.Prefix)) && !slices.ContainsFunc(wide.Tests, func(t policy.Test) bool {
		return !slices.ContainsFunc(narrow.Tests, func(other policy.Test) bool { return testText(other) == testText(t) })
	})
}

// needed leaves out each rule that another covers.
func (set ruleSet) needed() (kept []policy.Rule) {
	for _, text := range slices.Sorted(maps.Keys(set)) {
		rule := set[text]
		if !slices.ContainsFunc(kept, func(other policy.Rule) bool { return covers(&other, &rule) }) {
			kept = append(slices.DeleteFunc(kept, func(other policy.Rule) bool { return covers(&rule, &other) }), rule)
		}
	}
	return kept
}

// purposes are in the order of a document's statements. No statement serves two.
var purposes = []string{"List", "Read", "Write", "Delete", "Manage", "Deny"}

func purposeOf(rule *policy.Rule) string {
	verb, isS3 := strings.CutPrefix(rule.Action, "s3:")
	switch {
	case rule.Effect == policy.Deny:
		return "Deny"
	case !isS3:
		return "Manage"
	case verb == "ListMultipartUploadParts", verb == "AbortMultipartUpload", strings.HasPrefix(verb, "PutObject"):
		return "Write"
	case strings.HasPrefix(verb, "List"):
		return "List"
	case strings.HasPrefix(verb, "Get"):
		return "Read"
	case strings.HasPrefix(verb, "DeleteObject"):
		return "Delete"
	}
	return "Manage"
}

type statement struct {
	Sid         string
	Effect      string
	Action      []string
	Resource    []string                       `json:",omitempty"`
	NotResource []string                       `json:",omitempty"`
	Condition   map[string]map[string][]string `json:",omitempty"`

	prefixes []string
	tests    []policy.Test
}

// join makes one of the statements that differ only in one list.
func join(statements []statement, list func(*statement) *[]string) (joined []statement) {
	places := map[string]int{}
	for _, s := range statements {
		items := *list(&s)
		*list(&s) = nil
		rest := fmt.Sprintf("%t %q", items == nil, s)
		i, known := places[rest]
		if !known {
			i, places[rest], joined = len(joined), len(joined), append(joined, s)
		}
		*list(&joined[i]) = slices.Compact(slices.Sorted(slices.Values(append(*list(&joined[i]), items...))))
	}
	return joined
}

// document returns "" if no rule allows anything.
func (set ruleSet) document() string {
	var statements []statement
	for _, rule := range set.needed() {
		statements = append(statements, statement{
			Sid: purposeOf(&rule), Effect: rule.Effect.String(), Action: []string{rule.Action},
			Resource: listOf(rule.Resource), NotResource: rule.NotResource, prefixes: listOf(rule.Prefix), tests: rule.Tests,
		})
	}
	if statements == nil {
		return ""
	}
	statements = join(statements, func(s *statement) *[]string { return &s.prefixes })
	statements = join(statements, func(s *statement) *[]string { return &s.Resource })
	statements = join(statements, func(s *statement) *[]string { return &s.Action })
	slices.SortStableFunc(statements, func(a, b statement) int {
		return cmp.Compare(slices.Index(purposes, a.Sid), slices.Index(purposes, b.Sid))
	})
	counts := map[string]int{}
	for i := range statements {
		s := &statements[i]
		if counts[s.Sid]++; counts[s.Sid] > 1 {
			s.Sid += fmt.Sprint(counts[s.Sid])
		}
		if s.prefixes != nil {
			s.require(policy.Test{Operator: "StringLike", Key: "s3:prefix", Values: s.prefixes})
		}
		for _, test := range s.tests {
			s.require(test)
		}
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(struct { //nolint:errchkjson // texts always encode
		Version   string
		Statement []statement
	}{"2012-10-17", statements})
	return text.String()
}

func listOf(item string) []string {
	if item == "" {
		return nil
	}
	return []string{item}
}

// require adds a condition. JSON cannot have one key twice under an operator, so a second is spelled in another case.
func (s *statement) require(t policy.Test) {
	if s.Condition == nil {
		s.Condition = map[string]map[string][]string{}
	}
	if s.Condition[t.Operator] == nil {
		s.Condition[t.Operator] = map[string][]string{}
	}
	key := []rune(t.Key)
	for variant := 1; s.Condition[t.Operator][string(key)] != nil; variant++ {
		for i, char := range []rune(strings.ToLower(t.Key)) {
			if key[i] = char; variant>>i&1 == 1 {
				key[i] = unicode.ToUpper(char)
			}
		}
	}
	s.Condition[t.Operator][string(key)] = t.Values
}
