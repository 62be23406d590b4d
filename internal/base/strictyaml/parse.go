package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/spelling"
)

// maxAliasedNodes bounds what aliases may add to a document, which is otherwise exponential in its size.
const maxAliasedNodes = 100_000

const quoteHint = "put the value in single quotes"

// YAML gives braces a meaning inside {...} and [...], where people write ${VAR} all the same.
// While the text is parsed, two Unicode noncharacters stand in for a reference's braces.
var (
	bracedReference = regexp.MustCompile(`\$\{(\w+)\}`)
	maskedReference = regexp.MustCompile("\\$\uFDD0(\\w+)\uFDD1")
	syntaxErrorLine = regexp.MustCompile(`^line (\d+): `)
)

// parse returns the document's root with aliases resolved, or nil if the text is empty or wrong.
func (d *decoder) parse(text []byte) *yaml.Node {
	if d.LookupEnv != nil {
		text = bracedReference.ReplaceAll(text, []byte("$$\uFDD0${1}\uFDD1"))
	}
	var root *yaml.Node
	for documents := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root
		case err != nil:
			d.syntaxError(err, text)
			return nil
		case isNull(document.Content[0]):
		case root != nil:
			d.failAt(document.Line+d.LinesBefore, "", "a second YAML document starts here; remove the --- line")
			return nil
		default:
			root = document.Content[0]
			(&resolver{decoder: d, sizes: map[*yaml.Node]int{}}).resolve(root)
		}
	}
}

func (d *decoder) syntaxError(err error, text []byte) {
	message, line := strings.TrimPrefix(err.Error(), "yaml: "), 0
	if match := syntaxErrorLine.FindStringSubmatch(message); match != nil {
		line, _ = strconv.Atoi(match[1])
		message = message[len(match[0]):]
	}
	curly := bytes.IndexAny(text, "“”")
	switch before, _, pasted := bytes.Cut(text, []byte("\u00A0")); {
	case strings.Contains(message, "unknown anchor"): // the library quotes the value here
		message = "a value starts with * but names no anchor; " + quoteHint
	case strings.Contains(message, "expected alphabetic or numeric character"):
		line = max(line, 1)
		message = `YAML gives a leading * or & a meaning; for a star, write "*", with the quotes`
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("```")):
		line, message = 1, "the text is inside a Markdown code block; remove the lines that start with ```"
	case pasted:
		message += fmt.Sprintf("; line %d has a no-break space, which YAML does not count as a space", d.lineAfter(before))
	case strings.Contains(message, "cannot start any token"):
		line = max(line, 1) // the library leaves the first line unnumbered
		message += "; indent with spaces, not tabs, and quote a value that starts with punctuation"
	case curly >= 0:
		char, _ := utf8.DecodeRune(text[curly:])
		message += fmt.Sprintf("; line %d has %s", d.lineAfter(text[:curly]), spelling.Lookalike(char))
	default:
		message += "; check the indentation and quotes here and just below"
	}
	d.failAt(line+d.LinesBefore, "", "not valid YAML: %s", message)
}

func (d *decoder) lineAfter(text []byte) int {
	return d.LinesBefore + bytes.Count(text, []byte("\n")) + 1
}

// resolver replaces each alias by the node it names, and refuses YAML that would swallow a value.
type resolver struct {
	*decoder
	sizes      map[*yaml.Node]int // of each anchor that has ended
	aliased    int
	pastedLine int // the last that has a warning
}

// resolve returns the number of nodes at and under node.
func (r *resolver) resolve(node *yaml.Node) int {
	node.Line += r.LinesBefore
	switch {
	case node.Kind == yaml.AliasNode:
		size, ended := r.sizes[node.Alias]
		if r.aliased += size; !ended || r.aliased > maxAliasedNodes {
			r.failAt(node.Line, "", "this alias contains itself or repeats too much; write the values out")
			return 1
		}
		*node = *node.Alias
		return size
	case node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str", node.Anchor != "" && isNull(node):
		r.failAt(node.Line, "", "YAML gives a leading ! or & a meaning; %s", quoteHint)
	}
	if node.Kind == yaml.ScalarNode && node.Style == 0 {
		r.warnOfPasting(node)
	}
	node.Value = maskedReference.ReplaceAllString(node.Value, "$${${1}}")
	size := 1
	for _, child := range node.Content {
		size += r.resolve(child)
	}
	if node.Anchor != "" {
		r.sizes[node] = size
	}
	return size
}

// warnOfPasting warns once for each line. It cannot refuse, since a password may hold any character.
func (r *resolver) warnOfPasting(node *yaml.Node) {
	if lookalike := spelling.LookalikeAround(node.Value); lookalike != "" && node.Line != r.pastedLine {
		r.pastedLine = node.Line
		r.warnings = append(r.warnings, Problem{File: r.File, Line: node.Line, Message: "this line has " + lookalike})
	}
}

func isNull(node *yaml.Node) bool {
	return node == nil || node.Kind == yaml.ScalarNode && node.Tag == "!!null"
}
