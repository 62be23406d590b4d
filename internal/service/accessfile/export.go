package accessfile

import (
	"bytes"
	"errors"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// export writes the file that matches view.
func export(view *directory.View) ([]byte, error) {
	root := newMapping()
	exportSection(root, view, policySection, func(entry mapping, p *directory.Policy) {
		entry.setText("description", p.Description)
		entry.set("document", documentNode(tree(p.Document())))
	})
	exportSection(root, view, groupSection, func(entry mapping, g *directory.Group) { entry.setPermissions(&g.Permissions) })
	exportSection(root, view, roleSection, func(entry mapping, r *directory.Role) {
		entry.setText("description", r.Description)
		entry.setText("max_session", maxSessionText(r))
		entry.set("trust", documentNode(tree(r.Trust)))
		entry.setPermissions(&r.Permissions)
	})
	exportSection(root, view, userSection, func(entry mapping, u *directory.User) {
		entry.setNames("groups", u.Groups)
		entry.setPermissions(&u.Permissions)
	})
	exportGrants(root, view)

	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(root.Node), encoder.Close())
	return out.Bytes(), err
}

func exportSection[T any](root mapping, view *directory.View, s section[T], fill func(mapping, *T)) {
	entries := newMapping()
	for record := range s.table.All(view) {
		e, entry, tags := s.entity(record), newMapping(), newMapping()
		if e.Path != "/" {
			entry.setText("path", e.Path)
		}
		for _, tag := range e.Tags {
			tags.set(tag.Key, textNode(tag.Value))
		}
		entry.setUnlessEmpty("tags", tags.Node)
		fill(entry, record)
		entries.set(e.Name, entry.Node)
	}
	root.setUnlessEmpty(sectionOf[s.kind], entries.Node)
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
	if text == "<<" || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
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
