package policy

import (
	"slices"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/base/spelling"
)

// element is a JSON value and its path. Its Node is nil if the document leaves it out.
type element struct {
	*jsontree.Node
	path string
}

func (e element) errorf(format string, args ...any) error {
	return errorAt(e.Position, e.path, format, args...)
}

func (e element) child(name string, node *jsontree.Node) element {
	if e.path == "" {
		return element{node, name}
	}
	return element{node, e.path + "." + name}
}

func (e element) get(name string) element {
	for _, member := range e.Members {
		if member.Key.Text == name {
			return e.child(name, member.Value)
		}
	}
	return element{}
}

// checkObject refuses anything but an object whose keys are all among names.
func (e element) checkObject(what string, names ...string) error {
	if e.Kind != jsontree.Object {
		return e.errorf("%s must be a JSON object", what)
	}
	for _, member := range e.Members {
		if key := member.Key; !slices.Contains(names, key.Text) {
			return element{key, e.path}.errorf("%s has no element %s; did you mean %q?", what, quote(key.Text), spelling.Nearest(key.Text, names))
		}
	}
	return nil
}

// list returns an array's items, or the value itself.
func (e element) list() []element {
	if e.Kind != jsontree.Array {
		return []element{e}
	}
	items := make([]element, len(e.Items))
	for i, item := range e.Items {
		items[i] = element{item, e.path}
	}
	return items
}

// strings returns the items of a value that must be one string or several.
func (e element) strings() ([]element, error) {
	items := e.list()
	if len(items) == 0 {
		return nil, e.errorf("the list is empty; give at least one value")
	}
	for _, item := range items {
		if item.Kind != jsontree.String {
			return nil, item.errorf("expected a string or a list of strings")
		}
	}
	return items, nil
}

// optionalText returns the text of a string, or "" if it is left out.
func (e element) optionalText() (string, error) {
	if e.Node == nil {
		return "", nil
	}
	if e.Kind != jsontree.String {
		return "", e.errorf("expected a string")
	}
	return e.Text, nil
}
