package accessfile

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/base/spelling"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// export writes the file that matches view, one entry at a time.
func export(w io.Writer, view *directory.View) error {
	out := &yamlWriter{w: w}
	exportSection(out, view, policySection, func(entry mapping, p *directory.Policy) {
		entry.setText("description", p.Description)
		entry.set("document", documentNode(tree(p.Document())))
	})
	exportSection(out, view, groupSection, func(entry mapping, g *directory.Group) { entry.setPermissions(&g.Permissions) })
	exportSection(out, view, roleSection, func(entry mapping, r *directory.Role) {
		entry.setText("description", r.Description)
		entry.setText("max_session", maxSessionText(r))
		entry.set("trust", documentNode(tree(r.Trust)))
		entry.setPermissions(&r.Permissions)
	})
	exportSection(out, view, userSection, func(entry mapping, u *directory.User) {
		entry.setNames("groups", u.Groups)
		entry.setPermissions(&u.Permissions)
	})
	if grants := grantsNode(view); len(grants.Content) > 0 {
		out.entry("", grantsKey, grants)
	}
	return out.err
}

func exportSection[T any](out *yamlWriter, view *directory.View, s section[T], fill func(mapping, *T)) {
	if s.table.Len(view) > 0 {
		out.write([]byte(sectionOf[s.kind] + ":\n"))
	}
	for record := range s.table.All(view) {
		if out.err != nil {
			return
		}
		e, entry, tags := s.entity(record), newMapping(), newMapping()
		if e.Path != "/" {
			entry.setText("path", e.Path)
		}
		for _, tag := range e.Tags {
			tags.set(tag.Key, textNode(tag.Value))
		}
		entry.setUnlessEmpty("tags", tags.Node)
		fill(entry, record)
		entry.setUnlessEmpty(limitsKey, limitsNode(directory.CallerLimits.Get(view, e.ID)))
		out.entry("  ", e.Name, entry.Node)
	}
}

// yamlWriter keeps its first error, and writes nothing after it.
type yamlWriter struct {
	w   io.Writer
	err error
}

func (y *yamlWriter) write(text []byte) {
	if y.err == nil {
		_, y.err = y.w.Write(text)
	}
}

// entry has an encoder of its own, since an encoder keeps all that it has written.
func (y *yamlWriter) entry(indent, key string, value *yaml.Node) {
	var text bytes.Buffer
	one, encoder := newMapping(), yaml.NewEncoder(&text)
	one.set(key, value)
	encoder.SetIndent(2)
	y.err = errors.Join(y.err, encoder.Encode(one.Node), encoder.Close())
	var indented []byte
	for line := range bytes.Lines(text.Bytes()) {
		indented = append(append(indented, indent...), line...)
	}
	y.write(indented)
}

// mapping builds YAML whose keys stay in the order in which they are set.
type mapping struct{ *yaml.Node }

func newMapping() mapping { return mapping{&yaml.Node{Kind: yaml.MappingNode}} }

func (m mapping) set(key string, value *yaml.Node) {
	m.Content = append(m.Content, textNode(key), value)
}

func (m mapping) setUnlessEmpty(key string, value *yaml.Node) {
	if len(value.Content) > 0 || value.Value != "" {
		m.set(key, value)
	}
}

func (m mapping) setText(key, text string) { m.setUnlessEmpty(key, textNode(text)) }

func (m mapping) setNames(key string, names []string) {
	list := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	for _, name := range names {
		list.Content = append(list.Content, textNode(name))
	}
	m.setUnlessEmpty(key, list)
}

func (m mapping) setPermissions(p *directory.Permissions) {
	m.setText("boundary", p.Boundary)
	m.setNames("policies", p.Attached)
	inline := newMapping()
	for _, name := range iamrules.InlineNames(p.Inline) {
		inline.set(name, documentNode(tree(p.Inline[name])))
	}
	m.setUnlessEmpty("inline", inline.Node)
}

func textNode(text string) *yaml.Node {
	node := &yaml.Node{Kind: yaml.ScalarNode, Tag: textTag, Value: text}
	// Only double quotes carry every line end and odd space through YAML, and through an editor, unchanged.
	if text == "<<" || spelling.LookalikeAround(text) != "" || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		node.Style = yaml.DoubleQuotedStyle
	}
	return node
}

func documentNode(node *jsontree.Node) *yaml.Node {
	switch node.Kind {
	case jsontree.Object:
		object := newMapping()
		for _, member := range node.Members {
			object.set(member.Key.Text, documentNode(member.Value))
		}
		return object.Node
	case jsontree.Array:
		list := &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range node.Items {
			list.Content = append(list.Content, documentNode(item))
		}
		return list
	case jsontree.Null:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: nullTag, Value: "null"}
	}
	return textNode(node.Text)
}
