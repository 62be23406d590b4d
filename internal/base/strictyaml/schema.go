package strictyaml

import (
	"encoding"
	"reflect"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/secret"
)

// twinSuffix ends the key that names a secret's file.
const twinSuffix = "_file"

var (
	secretType = reflect.TypeFor[secret.String]()
	nodeType   = reflect.TypeFor[yaml.Node]()
	textType   = reflect.TypeFor[encoding.TextUnmarshaler]()
)

type field struct {
	key   string
	index []int
	typ   reflect.Type
}

func fieldsOf(section reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(section) {
		if key := f.Tag.Get("yaml"); key != "" {
			fields = append(fields, field{key, f.Index, f.Type})
		}
	}
	return fields
}

func isText(t reflect.Type) bool { return reflect.PointerTo(t).Implements(textType) }

func isSection(t reflect.Type) bool { return t.Kind() == reflect.Struct && t != nodeType && !isText(t) }

func isScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct, reflect.Slice, reflect.Map, reflect.Pointer:
		return isText(t)
	}
	return true
}

// Keys lists the path of every value in T, such as "listen.s3" or "backends[].name".
// Secrets' twins are included.
func Keys[T any]() []string { return keysUnder(reflect.TypeFor[T](), "", "[]") }

// keysUnder writes element after the key of a list of sections.
func keysUnder(t reflect.Type, path, element string) []string {
	switch {
	case t == secretType:
		return []string{path, path + twinSuffix}
	case t.Kind() == reflect.Pointer:
		return keysUnder(t.Elem(), path, element)
	case t.Kind() == reflect.Slice && isSection(t.Elem()):
		return keysUnder(t.Elem(), path+element, element)
	case isSection(t):
		var keys []string
		for _, f := range fieldsOf(t) {
			keys = append(keys, keysUnder(f.typ, join(path, f.key), element)...)
		}
		return keys
	}
	return []string{path}
}
