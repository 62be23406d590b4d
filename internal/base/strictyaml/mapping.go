package strictyaml

import (
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/spelling"
)

// keyShape is the part of an unknown key that is safe to repeat: "password:hunter2" is one key to YAML.
var keyShape = regexp.MustCompile(`^[\w.-]{0,64}`)

type entry struct{ key, value *yaml.Node }

// entries returns a mapping's own entries, then those that "<<" merges in and it does not replace.
func (d *decoder) entries(node *yaml.Node, path string) []entry {
	if isNull(node) {
		return nil
	}
	if node.Kind != yaml.MappingNode {
		d.failAt(node.Line, path, `want "key: value" lines here, with a space after each colon`)
		return nil
	}
	var own, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		switch first, repeated := lines[key.Value]; {
		case key.Kind != yaml.ScalarNode:
			d.failAt(key.Line, path, "a key must be text; if a value starts with { or [, %s", quoteHint)
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, source := range value.Content {
				merged = append(merged, d.entries(source, path)...)
			}
		case key.Tag == "!!merge":
			merged = append(merged, d.entries(value, path)...)
		case repeated:
			d.failAt(key.Line, join(path, keyShape.FindString(key.Value)), "already given on line %d; keep one", first)
		default:
			lines[key.Value] = key.Line
			own = append(own, entry{key, value})
		}
	}
	for _, e := range merged {
		if _, replaced := lines[e.key.Value]; !replaced {
			lines[e.key.Value] = e.key.Line
			own = append(own, e)
		}
	}
	return own
}

// knownEntries returns a section's values by key, and reports the keys that it does not have.
func (d *decoder) knownEntries(node *yaml.Node, fields []field, path string) map[string]*yaml.Node {
	var known []string
	for _, f := range fields {
		known = append(known, f.key)
		if d.hasTwin(f) {
			known = append(known, f.key+twinSuffix)
		}
	}
	given := map[string]*yaml.Node{}
	for _, e := range d.entries(node, path) {
		name := keyShape.FindString(e.key.Value)
		section, rest, dotted := strings.Cut(name, ".")
		switch {
		case slices.Contains(known, e.key.Value):
			given[name] = e.value
			d.origins[join(path, name)] = origin{line: e.key.Line}
		case node.Style == yaml.FlowStyle && isNull(e.value):
			// Perhaps the tail of a secret that holds a comma.
			d.failAt(e.key.Line, path, `an item in {...} is not "key: value"; put a space after each colon, and quote a value that holds a comma`)
		case name != e.key.Value:
			d.failAt(e.key.Line, path, "unknown key %q, with a stray or invisible character at the dots; did you mean %q?",
				name+"...", spelling.Nearest(name, known))
		case dotted && slices.Contains(known, section):
			d.failAt(e.key.Line, path, "unknown key %q; the dots in the manual stand for nesting, so write %s: {%s: ...%s",
				name, section, strings.ReplaceAll(rest, ".", ": {"), strings.Repeat("}", strings.Count(name, ".")))
		default:
			d.failAt(e.key.Line, path, "unknown key %q; did you mean %q?", name, spelling.Nearest(name, known))
		}
	}
	return given
}
