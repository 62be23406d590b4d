package accessfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// maxProblems bounds the search for lines and suggestions in a file that is wrong throughout.
const maxProblems = 20

// place is the keys that lead to a value.
type place []string

func (p place) in(key string) place { return append(slices.Clip(p), key) }

// report gathers what is wrong with a file that has the right shape.
type report struct {
	name     string
	text     []byte
	root     *yaml.Node // read at the first problem
	problems strictyaml.Problems
}

func (r *report) isFull() bool { return len(r.problems) >= maxProblems }

func (r *report) failAt(line int, at place, message string) {
	if !r.isFull() {
		r.problems = append(r.problems, strictyaml.Problem{File: r.name, Line: line, Key: fmt.Sprintf("%.300s", strings.Join(at, ".")), Message: message})
	}
}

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
	slices.SortStableFunc(r.problems, func(a, b strictyaml.Problem) int { return cmp.Compare(a.Line, b.Line) })
	return r.problems
}

// line returns the line of a place or, if the file does not spell it out, of the nearest one around it.
func (r *report) line(at place) (line int) {
	if r.root == nil {
		r.root = new(yaml.Node)
		_ = yaml.Unmarshal(r.text, r.root) // it has been decoded once
	}
	if len(r.root.Content) == 0 {
		return 0
	}
	node := r.root.Content[0]
	for _, key := range at {
		if node.Kind != yaml.MappingNode {
			break
		}
		pairs := slices.Collect(slices.Chunk(node.Content, 2))
		i := slices.IndexFunc(pairs, func(pair []*yaml.Node) bool { return pair[0].Value == key })
		if i < 0 {
			break
		}
		line, node = pairs[i][0].Line, pairs[i][1]
	}
	return line
}
