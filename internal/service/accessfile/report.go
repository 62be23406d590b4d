package accessfile

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// maxProblems bounds the search for lines and suggestions in a file that is wrong throughout.
const maxProblems = 20

const maxWarnings = 200

// place is the keys that lead to a value.
type place []string

func (p place) in(key string) place { return append(slices.Clip(p), key) }

// report gathers what is wrong with a file that has the right shape.
type report struct {
	name     string
	pieces   []piece
	problems strictyaml.Problems
	warnings []strictyaml.Problem
	// root is the tree of the piece that was last searched.
	root   *yaml.Node
	rootOf *piece
}

func (r *report) isFull() bool { return len(r.problems) >= maxProblems }

func (r *report) failAt(line int, at place, message string) {
	if !r.isFull() {
		r.problems = append(r.problems, r.problem(line, at, message))
	}
}

func (r *report) problem(line int, at place, message string) strictyaml.Problem {
	key := strings.TrimSuffix(strings.Join(at, "."), ".")
	return strictyaml.Problem{File: r.name, Line: line, Key: fmt.Sprintf("%.300s", key), Message: message}
}

func (r *report) warn(warnings ...strictyaml.Problem) {
	r.warnings = append(r.warnings, warnings[:min(len(warnings), maxWarnings-len(r.warnings))]...)
}

func (r *report) warnOf(s source, warnings []policy.Warning) {
	for _, warning := range warnings {
		r.warn(r.problem(s.fileLine(warning.Line), s.at.in(warning.Path), warning.Message))
	}
}

func byLine(a, b strictyaml.Problem) int { return cmp.Compare(a.Line, b.Line) }

func (r *report) failf(at place, format string, args ...any) {
	if !r.isFull() {
		r.failAt(r.line(at), at, fmt.Sprintf(format, args...))
	}
}

// refuse places a refusal of package iamrules's.
func (r *report) refuse(at place, err error) { r.failf(at, "%s", apierr.From(err).Message) }

func (r *report) err() error {
	if len(r.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(r.problems, byLine)
	return r.problems
}

// line returns the line of a place or, if the file does not spell it out, of the nearest one around it.
func (r *report) line(at place) (line int) {
	deepest := 0
	for i := range r.pieces {
		p := &r.pieces[i]
		if len(r.pieces) > 1 && !bytes.Contains(p.body, []byte(at[min(1, len(at)-1)])) {
			continue
		}
		if r.rootOf != p {
			r.root, r.rootOf = new(yaml.Node), p
			_ = yaml.Unmarshal(p.text(), r.root) // its syntax is checked when it is decoded
		}
		if found, depth := lineIn(r.root, at); depth > deepest {
			line, deepest = found+p.linesBefore, depth
		}
		if deepest > 1 {
			break
		}
	}
	return line
}

// lineIn follows at as far as it leads.
func lineIn(document *yaml.Node, at place) (line, depth int) {
	if len(document.Content) == 0 {
		return 0, 0
	}
	node := document.Content[0]
	for _, key := range at {
		if node.Kind != yaml.MappingNode {
			break
		}
		pairs := slices.Collect(slices.Chunk(node.Content, 2))
		i := slices.IndexFunc(pairs, func(pair []*yaml.Node) bool { return pair[0].Value == key })
		if i < 0 {
			break
		}
		line, node, depth = pairs[i][0].Line, pairs[i][1], depth+1
	}
	return line, depth
}
