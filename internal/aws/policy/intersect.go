package policy

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

// looseStatement is a statement as it was written.
type looseStatement struct {
	Effect                                                     string
	Action, Resource                                           oneOrMany[string]
	NotAction, NotResource, Principal, NotPrincipal, Condition any

	text json.RawMessage
	// version is the document's, if that decides what the statement means.
	version string
}

type oneOrMany[T any] []T

func (l *oneOrMany[T]) UnmarshalJSON(text []byte) error {
	if text[0] != '[' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(text, (*[]T)(l))
}

type looseDocument struct {
	Version   string
	Statement oneOrMany[json.RawMessage]
}

// looseStatements takes "" for no policy, and one that cannot be read for a Deny of everything.
func looseStatements(document string) (statements []looseStatement) {
	var parsed looseDocument
	unreadable := []looseStatement{{Effect: "Deny", text: json.RawMessage(`{"Effect":"Deny","Action":"*","Resource":"*"}`)}}
	if document != "" && json.Unmarshal([]byte(document), &parsed) != nil {
		return unreadable
	}
	for _, text := range parsed.Statement {
		s := looseStatement{text: text}
		if json.Unmarshal(text, &s) != nil {
			return unreadable
		}
		if strings.Contains(string(text), "${") {
			s.version = cmp.Or(parsed.Version, "2008-10-17")
		}
		statements = append(statements, s)
	}
	return statements
}

// coveredBy reports whether one of the others plainly has the same effect on every request that s applies to.
func (s *looseStatement) coveredBy(others []looseStatement) bool {
	return slices.ContainsFunc(others, func(wide looseStatement) bool {
		return wide.Effect == s.Effect && (wide.version == "" || wide.version == s.version) &&
			patternsCover(wide.Action, s.Action, 1) && patternsCover(wide.Resource, s.Resource, 5) &&
			reflect.DeepEqual([]any{wide.NotAction, wide.NotResource, wide.Principal, wide.NotPrincipal}, []any{s.NotAction, s.NotResource, s.Principal, s.NotPrincipal}) &&
			(wide.Condition == nil || reflect.DeepEqual(wide.Condition, s.Condition))
	})
}

// patternsCover trusts a final star only in a pattern's last part, which comes after so many colons.
func patternsCover(wide, narrow []string, colons int) bool {
	return !slices.ContainsFunc(narrow, func(pattern string) bool {
		return !slices.ContainsFunc(wide, func(other string) bool {
			prefix, open := strings.CutSuffix(other, "*")
			return other == pattern || open && (prefix == "" || strings.Count(prefix, ":") >= colons) && strings.HasPrefix(pattern, prefix)
		})
	})
}

// Within reports whether the document narrow plainly allows no more, and denies no less, than wide.
// False may only mean that it cannot tell. An empty text is no policy.
func Within(narrow, wide string) bool {
	inner, outer := looseStatements(narrow), looseStatements(wide)
	return !slices.ContainsFunc(inner, func(s looseStatement) bool { return s.Effect == "Allow" && !s.coveredBy(outer) }) &&
		!slices.ContainsFunc(outer, func(s looseStatement) bool { return s.Effect != "Allow" && !s.coveredBy(inner) })
}

// Intersect returns a document that denies what either does, and allows only what both plainly do.
// It is empty if that leaves no statement.
func Intersect(a, b string) string {
	var kept []looseStatement
	var texts []string
	sides := [][]looseStatement{looseStatements(a), looseStatements(b)}
	for i, side := range sides {
		for _, s := range side {
			if (s.Effect != "Allow" || s.coveredBy(sides[1-i])) && !s.coveredBy(kept) {
				kept, texts = append(kept, s), append(texts, withoutSid(s.text))
			}
		}
	}
	if len(kept) == 0 {
		return ""
	}
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(texts, ",") + `]}`
}

// withoutSid is needed because two documents may use the same one.
func withoutSid(statement json.RawMessage) string {
	var elements map[string]json.RawMessage
	_ = json.Unmarshal(statement, &elements) // it has been read as an object before
	delete(elements, "Sid")
	text, _ := json.Marshal(elements) //nolint:errchkjson // all of it is JSON
	return string(text)
}
