package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// pattern is text with wildcards and variables, compiled in one pass: what an escape or a variable
// yields is never read again, and so is always literal.
type pattern struct {
	source string
	parts  []part
	fold   bool   // ignore case; literal parts are lower-cased
	pinned string // a variable that may be a list and is used twice; both uses take the same value
}

type partKind uint8

const (
	literal partKind = iota
	anyChar
	anyText
	variable
)

type part struct {
	kind     partKind
	text     string // the literal, or the variable's key as written
	key      string // the variable's key, lower-cased
	fallback Value
	// beginsName is set on a variable that takes a group's path without its first slash too.
	beginsName bool
}

// syntax says what is special in a pattern.
type syntax struct{ wildcards, variables, fold bool }

var errBadVariable = errors.New("a variable is written ${KEY} or ${KEY, 'default'}; for a plain $, write ${$}")

func compilePattern(source string, syn syntax) (pattern, error) {
	p := pattern{source: source, fold: syn.fold}
	var text strings.Builder
	flush := func() {
		if text.Len() > 0 {
			p.parts = append(p.parts, part{text: p.folded(text.String())})
			text.Reset()
		}
	}
	for rest := source; rest != ""; {
		switch {
		case syn.variables && isEscape(rest):
			text.WriteByte(rest[len("${")])
			rest = rest[len("${*}"):]
		case syn.variables && strings.HasPrefix(rest, "${"):
			parsed, after, err := cutVariable(rest)
			if err != nil {
				return pattern{}, err
			}
			flush()
			parsed.beginsName = beginsName(p.parts)
			p.parts, rest = append(p.parts, parsed), after
		case syn.wildcards && (rest[0] == '*' || rest[0] == '?'):
			flush()
			p.addWildcard(rest[0])
			rest = rest[1:]
		default:
			end := 1 + strings.IndexAny(rest[1:], "$*?")
			if end == 0 {
				end = len(rest)
			}
			text.WriteString(rest[:end])
			rest = rest[end:]
		}
	}
	flush()
	err := p.pin()
	return p, err
}

func isEscape(text string) bool {
	return strings.HasPrefix(text, "${*}") || strings.HasPrefix(text, "${?}") || strings.HasPrefix(text, "${$}")
}

func cutVariable(text string) (parsed part, rest string, err error) {
	end := strings.IndexAny(text, ",}")
	if end < 0 {
		return part{}, "", errBadVariable
	}
	name := strings.TrimSpace(text[len("${"):end])
	parsed, rest = part{kind: variable, text: name, key: strings.ToLower(name)}, text[end:]
	if rest[0] == ',' {
		quoted, opened := strings.CutPrefix(strings.TrimLeft(rest[1:], " "), "'")
		fallback, after, closed := strings.Cut(quoted, "'")
		if !opened || !closed {
			return part{}, "", errBadVariable
		}
		parsed.fallback, rest = One(fallback), strings.TrimLeft(after, " ")
	}
	if name == "" || strings.ContainsAny(name, "${") || !strings.HasPrefix(rest, "}") {
		return part{}, "", errBadVariable
	}
	return parsed, rest[1:], nil
}

// addWildcard writes ** as * and *? as ?*, so that only text ever follows a star.
func (p *pattern) addWildcard(char byte) {
	last := len(p.parts) - 1
	afterStar := last >= 0 && p.parts[last].kind == anyText
	switch {
	case char == '?' && afterStar:
		p.parts = slices.Insert(p.parts, last, part{kind: anyChar})
	case char == '?':
		p.parts = append(p.parts, part{kind: anyChar})
	case !afterStar:
		p.parts = append(p.parts, part{kind: anyText})
	}
}

// pin finds the repeated list variable. Matching tries its values one by one, so each further one
// would multiply the work.
func (p *pattern) pin() error {
	seen := map[string]bool{}
	for _, part := range p.parts {
		if part.kind != variable || vocabulary.IsSingle(part.key) {
			continue
		}
		if seen[part.key] {
			if p.pinned != "" && p.pinned != part.key {
				return fmt.Errorf("both %s and %s are repeated and may be lists; repeat at most one", quote(p.pinned), quote(part.key))
			}
			p.pinned = part.key
		}
		seen[part.key] = true
	}
	return nil
}

// split cuts the pattern at its literal colons, into at most limit fields.
func (p *pattern) split(limit int) []pattern {
	fields := make([]pattern, 1, limit)
	add := func(next part) {
		if field := &fields[len(fields)-1]; next.kind != literal || next.text != "" {
			field.parts = append(field.parts, next)
			if next.key == p.pinned && next.kind == variable {
				field.pinned = p.pinned
			}
		}
	}
	for _, next := range p.parts {
		for next.kind == literal && len(fields) < limit {
			before, after, found := strings.Cut(next.text, ":")
			if !found {
				break
			}
			add(part{text: before})
			fields, next.text = append(fields, pattern{}), after
		}
		add(next)
	}
	return fields
}

func (p *pattern) folded(text string) string {
	if p.fold {
		return strings.ToLower(text)
	}
	return text
}

func (p *pattern) isEmpty() bool { return len(p.parts) == 0 }

func (p *pattern) isStar() bool { return len(p.parts) == 1 && p.parts[0].kind == anyText }

func (p *pattern) isVariable() bool { return len(p.parts) == 1 && p.parts[0].kind == variable }

func (p *pattern) has(kind partKind) bool {
	return slices.ContainsFunc(p.parts, func(p part) bool { return p.kind == kind })
}

// head returns the literal text that the pattern starts with.
func (p *pattern) head() string {
	if p.isEmpty() || p.parts[0].kind != literal {
		return ""
	}
	return p.parts[0].text
}

func hasWildcard(text string) bool { return strings.ContainsAny(text, "*?") }
