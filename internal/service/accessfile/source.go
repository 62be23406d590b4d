package accessfile

import (
	"bytes"
	"encoding/json"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/service/iamrules"
)

const (
	nullTag = "!!null"
	textTag = "!!str"
)

// source is a policy as JSON, with the way back from its lines to the file's.
type source struct {
	at    place
	text  string
	lines []int
}

func (s source) fileLine(line int) int { return s.lines[min(max(line, 1), len(s.lines))-1] }

func policySource(node *yaml.Node) source {
	if node.Kind == yaml.ScalarNode {
		s := source{text: node.Value, lines: []int{node.Line}}
		if node.Style == yaml.LiteralStyle {
			s.lines[0]++
			for range strings.Count(node.Value, "\n") {
				s.lines = append(s.lines, s.lines[0]+len(s.lines))
			}
		}
		return s
	}
	w := &jsonWriter{lines: []int{node.Line}}
	w.value(node, 0)
	// A policy that was stored near the limit must still fit after it is exported.
	if compact := new(bytes.Buffer); w.Len() > iamrules.MaxDocumentSize && json.Compact(compact, w.Bytes()) == nil {
		return source{text: compact.String(), lines: w.lines[:1]}
	}
	return source{text: w.String(), lines: w.lines}
}

// jsonWriter gives each item a line of its own, so that an error's line leads back to one YAML node.
type jsonWriter struct {
	bytes.Buffer
	lines []int
}

// maxIndent keeps deep nesting, which the policy's parser refuses, from multiplying the text's size.
const maxIndent = 8

// value writes every scalar as a string, as the policy language allows: YAML would take 2012-10-17
// for a date, and an account id for a number.
func (w *jsonWriter) value(node *yaml.Node, depth int) {
	switch {
	case w.Len() > maxConvertedSize:
	case node.Kind == yaml.MappingNode:
		w.collection(node, depth, "{}", 2)
	case node.Kind == yaml.SequenceNode:
		w.collection(node, depth, "[]", 1)
	case node.Tag == nullTag:
		w.WriteString("null")
	default:
		w.WriteString(quoted(node.Value))
	}
}

// maxConvertedSize stops the conversion of a policy that is far too large, as aliases can make one.
const maxConvertedSize = 8 * iamrules.MaxDocumentSize

func (w *jsonWriter) collection(node *yaml.Node, depth int, brackets string, nodesPerItem int) {
	w.WriteByte(brackets[0])
	for i, child := range node.Content {
		if i%nodesPerItem == 1 {
			w.WriteString(": ")
		} else {
			if i > 0 {
				w.WriteByte(',')
			}
			w.newLine(child.Line, depth+1)
		}
		w.value(child, depth+1)
	}
	w.newLine(node.Line, depth)
	w.WriteByte(brackets[1])
}

func (w *jsonWriter) newLine(fileLine, depth int) {
	w.lines = append(w.lines, fileLine)
	w.WriteString("\n" + strings.Repeat("  ", min(depth, maxIndent)))
}

// quoted returns text as a JSON string in which <, > and & stay readable.
func quoted(text string) string {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // any string can be encoded
	return strings.TrimSuffix(out.String(), "\n")
}
