package strictyaml

import (
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/spelling"
)

// decode fills value, which already holds its defaults. The node is nil if the file lacks the key;
// the walk goes on regardless, since the environment may give it.
func (d *decoder) decode(node *yaml.Node, value reflect.Value, path string) {
	switch t := value.Type(); {
	case t == nodeType:
		if node != nil {
			value.Set(reflect.ValueOf(*node))
		}
	case isScalar(t):
		if text, given := d.scalarText(node, path); given {
			d.setScalar(text, value, path)
		}
	case t.Kind() == reflect.Pointer:
		// A key with nothing under it still asks for the section, so its missing values are reported.
		if node != nil || d.envHasAny(t, path) {
			value.Set(newValue(t.Elem()).Addr())
			d.decode(node, value.Elem(), path)
		}
	case t.Kind() == reflect.Slice:
		d.decodeList(node, value, path)
	case t.Kind() == reflect.Map:
		d.decodeMap(node, value, path)
	default:
		d.decodeSection(node, value, path)
	}
}

func newValue(t reflect.Type) reflect.Value {
	value := reflect.New(t).Elem()
	setDefaults(value)
	return value
}

func (d *decoder) decodeSection(node *yaml.Node, section reflect.Value, path string) {
	fields := fieldsOf(section.Type())
	given := d.knownEntries(node, fields, path)
	for _, f := range fields {
		value, key := section.FieldByIndex(f.index), join(path, f.key)
		if d.hasTwin(f) {
			d.decodeSecret(given[f.key], given[f.key+twinSuffix], value, key)
		} else {
			d.decode(given[f.key], value, key)
		}
	}
	if validator, ok := section.Addr().Interface().(Validator); ok {
		d.validations = append(d.validations, func() { validator.Validate(&Report{d, path}) })
	}
}

func (d *decoder) hasTwin(f field) bool { return f.typ == secretType && d.ReadSecret != nil }

func (d *decoder) decodeSecret(node, twin *yaml.Node, value reflect.Value, path string) {
	twinPath := path + twinSuffix
	if d.envHasAny(secretType, path) {
		node, twin = nil, nil // either variable replaces both keys of the file
	}
	text, _ := d.scalarText(node, path)
	file, _ := d.scalarText(twin, twinPath)
	switch {
	case file == "":
		d.setScalar(text, value, path)
	case text != "":
		d.failf(twinPath, "%s is set too; keep one of the two", path)
	default:
		content, err := d.ReadSecret(file)
		if err != nil {
			d.failf(twinPath, "%v", err)
			return
		}
		value.Set(reflect.ValueOf(content))
		d.origins[path] = d.origins[twinPath]
		d.checkSecretFile(content.Reveal(), twinPath)
	}
}

// checkSecretFile only warns, since a password may hold any character.
func (d *decoder) checkSecretFile(content, path string) {
	switch lookalike := spelling.LookalikeAround(content); {
	case lookalike != "":
		d.warnf(path, "the file has %s", lookalike)
	case strings.TrimSpace(content) != content:
		d.warnf(path, "the file starts or ends with a space, which counts as part of the secret; remove it unless it is")
	case strings.Contains(content, "\n"):
		d.warnf(path, "the file has several lines, which all count as part of the secret; keep only the secret")
	case len(content) > 1 && strings.ContainsAny(content[:1], `"'`) && content[0] == content[len(content)-1]:
		d.warnf(path, "the file has quotes around the secret, which count as part of it; remove them unless they are")
	}
}

func (d *decoder) decodeList(node *yaml.Node, list reflect.Value, path string) {
	element := list.Type().Elem()
	if isScalar(element) && d.listFromEnv(list, path) {
		return
	}
	var items []*yaml.Node
	switch {
	case isNull(node):
	case node.Kind == yaml.SequenceNode:
		items = node.Content
		list.Set(reflect.MakeSlice(list.Type(), 0, len(items)))
	case node.Kind == yaml.ScalarNode && isScalar(element):
		items = []*yaml.Node{node}
		list.SetZero()
	default:
		d.failf(path, `want a list, with "- " before each item`)
		return
	}
	for i := 0; i < len(items) || isSection(element) && d.envHasAny(element, Index(path, i)); i++ {
		var item *yaml.Node
		if i < len(items) {
			item = items[i]
			d.origins[Index(path, i)] = origin{line: item.Line}
			if isNull(item) {
				d.failf(Index(path, i), "this item is empty; fill it in or remove it")
			}
		}
		value := newValue(element)
		d.decode(item, value, Index(path, i))
		d.store(func() { list.Index(i).Set(value) })
		list.Set(reflect.Append(list.Slice(0, i), value))
	}
}

func (d *decoder) decodeMap(node *yaml.Node, table reflect.Value, path string) {
	if isNull(node) {
		return
	}
	table.Set(reflect.MakeMap(table.Type()))
	for _, entry := range d.entries(node, path) {
		name := reflect.ValueOf(entry.key.Value).Convert(table.Type().Key())
		value := newValue(table.Type().Elem())
		d.origins[join(path, entry.key.Value)] = origin{line: entry.key.Line}
		d.decode(entry.value, value, join(path, entry.key.Value))
		d.store(func() { table.SetMapIndex(name, value) })
	}
}

// store copies an element into its list or map once the element's validators, which may change it,
// have run, and before those of the enclosing struct.
func (d *decoder) store(copyElement func()) { d.validations = append(d.validations, copyElement) }
