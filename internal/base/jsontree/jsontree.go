// Package jsontree reads JSON into a tree that knows where each value stands and that refuses
// repeated keys. encoding/json checks the syntax, but does neither of those.
package jsontree

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/spelling"
)

// MaxDepth is how deeply values may nest. A policy needs seven levels.
const MaxDepth = 16

// Kind is the JSON type of a value.
type Kind int

// The JSON types.
const (
	Null Kind = iota
	Bool
	Number
	String
	Array
	Object
)

// Position is a place in the text. Both numbers start at 1, and columns count characters.
type Position struct{ Line, Column int }

// Node is one value.
type Node struct {
	Position
	Kind Kind
	// EndLine and EndColumn place the last character. The value is text[Offset:EndOffset].
	EndLine, EndColumn int
	Offset, EndOffset  int

	Text    string // a string's decoded text, or another scalar as written
	Items   []*Node
	Members []Member
}

// Member is one entry of an object.
type Member struct{ Key, Value *Node }

// Error says where and why the text was refused.
type Error struct {
	Position
	Message string
}

// Parse reads text, which must be exactly one JSON value.
func Parse(text string) (*Node, *Error) { return ParseInto(nil, text) }

// ParseInto is Parse with room for the tree's first nodes, which must be zero.
func ParseInto(room []Node, text string) (*Node, *Error) {
	if err := checkSyntax(text); err != nil {
		return nil, err
	}
	r := reader{rest: text, size: len(text), at: Position{1, 1}, spare: room}
	return r.value(1)
}

// PositionAt returns the place of a byte offset.
func PositionAt(text string, offset int) Position {
	before := text[:offset]
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return Position{strings.Count(before, "\n") + 1, utf8.RuneCountInString(line) + 1}
}

func checkSyntax(text string) *Error {
	if strings.HasPrefix(text, "\ufeff") {
		return &Error{Position{1, 1}, "the text starts with a byte-order mark; save it as plain UTF-8"}
	}
	if !utf8.ValidString(text) {
		for offset, char := range text {
			if char == utf8.RuneError && !strings.HasPrefix(text[offset:], "\ufffd") {
				return &Error{PositionAt(text, offset), "the text is not valid UTF-8; save it as UTF-8"}
			}
		}
	}
	if json.Valid([]byte(text)) {
		return nil
	}
	err := json.Unmarshal([]byte(text), new(json.RawMessage))
	offset := len(text)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok && !strings.HasPrefix(syntax.Error(), "unexpected end") {
		offset = max(int(syntax.Offset)-1, 0)
	}
	return &Error{PositionAt(text, offset), "not valid JSON: " + cmp.Or(slipAt(text, offset), err.Error())}
}

// slipAt names what people type or paste that JSON does not allow. encoding/json names only its first byte.
func slipAt(text string, offset int) string {
	char, _ := utf8.DecodeRuneInString(text[offset:])
	switch lookalike := spelling.Lookalike(char); {
	case offset == len(text):
	case lookalike != "":
		return "this is " + lookalike
	case char >= utf8.RuneSelf:
		return fmt.Sprintf("invalid character %q", char)
	case char == '\'':
		return `JSON has no single quotes; type " in their place`
	case strings.HasPrefix(text[offset:], "```"):
		return "this is the fence of a Markdown code block; remove the lines that start with ```"
	case char == '/' || char == '#':
		return "JSON has no comments; remove this one"
	case (char == ']' || char == '}') && strings.HasSuffix(strings.TrimSpace(text[:offset]), ","):
		return "the last item has a comma after it; remove that"
	case char == '\n' && strings.ContainsFunc(text[strings.LastIndexByte(text[:offset], '"')+1:offset], spelling.IsCurlyQuote):
		return "this line's last string ends with " + spelling.Lookalike('”')
	}
	return ""
}

// reader walks text whose syntax is known to be right.
type reader struct {
	rest string
	size int // of the whole text
	at   Position
	// spare are nodes that were allocated together.
	spare []Node
}

func (r *reader) newNode() *Node {
	if len(r.spare) == 0 {
		// A colon or a comma comes before most values, and a bracket before the rest.
		ahead := r.rest[:min(len(r.rest), 1024)]
		r.spare = make([]Node, min(strings.Count(ahead, ":")+strings.Count(ahead, ",")+3, 32))
	}
	node := &r.spare[0]
	r.spare = r.spare[1:]
	node.Position, node.Offset = r.at, r.size-len(r.rest)
	return node
}

func (r *reader) take(length int) string {
	taken := r.rest[:length]
	r.rest = r.rest[length:]
	r.at.Column += utf8.RuneCountInString(taken)
	return taken
}

// peek skips space and separators, and returns the first byte of the next token.
func (r *reader) peek() byte {
	for {
		switch next := r.rest[0]; next {
		case '\n':
			r.rest, r.at = r.rest[1:], Position{r.at.Line + 1, 1}
		case ' ', '\t', '\r', ',', ':':
			r.take(1)
		default:
			return next
		}
	}
}

func (r *reader) value(depth int) (*Node, *Error) {
	first := r.peek()
	if depth > MaxDepth {
		return nil, &Error{r.at, fmt.Sprintf("values nest more than %d deep", MaxDepth)}
	}
	node := r.newNode()
	var err *Error
	switch first {
	case '{':
		node.Kind = Object
		node.Members, err = r.members(depth)
	case '[':
		node.Kind = Array
		node.Items, err = r.items(depth)
	case '"':
		node.Kind = String
		node.Text, err = r.quoted()
	case 'n':
		node.Kind, node.Text = Null, r.bare()
	case 't', 'f':
		node.Kind, node.Text = Bool, r.bare()
	default:
		node.Kind, node.Text = Number, r.bare()
	}
	node.EndLine, node.EndColumn, node.EndOffset = r.at.Line, r.at.Column-1, r.size-len(r.rest)
	return node, err
}

func (r *reader) members(depth int) ([]Member, *Error) {
	var members []Member
	seen := map[string]bool{}
	for r.take(1); r.peek() != '}'; {
		key, err := r.value(depth)
		if err != nil {
			return nil, err
		}
		if seen[key.Text] {
			return nil, &Error{key.Position, fmt.Sprintf("the key %.80q is repeated; merge the two into one", key.Text)}
		}
		seen[key.Text] = true
		value, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		if members == nil {
			members = make([]Member, 0, 8)
		}
		members = append(members, Member{key, value})
	}
	r.take(1)
	return members, nil
}

func (r *reader) items(depth int) ([]*Node, *Error) {
	var items []*Node
	for r.take(1); r.peek() != ']'; {
		item, err := r.value(depth + 1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	r.take(1)
	return items, nil
}

func (r *reader) quoted() (string, *Error) {
	start, end, escaped := r.at, 1, false
	for ; r.rest[end] != '"'; end++ {
		if r.rest[end] == '\\' {
			escaped = true
			end++
		}
	}
	raw := r.take(end + 1)
	if !escaped {
		return raw[1:end], nil
	}
	var text string
	if err := json.Unmarshal([]byte(raw), &text); err != nil {
		return "", &Error{start, "not valid JSON: " + err.Error()}
	}
	return text, nil
}

func (r *reader) bare() string {
	if end := strings.IndexAny(r.rest, ",]} \t\r\n"); end >= 0 {
		return r.take(end)
	}
	return r.take(len(r.rest))
}
