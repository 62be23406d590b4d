// Package strictyaml fills a struct from a YAML file that a person wrote, and says what is wrong with it.
//
// The struct is the schema: each field with a `yaml:"key"` tag is a key, and the keys of an embedded
// struct count as the outer one's. The field's type decides how a scalar is read, not YAML's guess, so
// 000000000000 stays twelve zeros. Unknown and repeated keys are errors. Every problem carries its line
// and key path, and the decoder never quotes a value, since any value may be a misplaced secret.
//
// A field may be a string, bool, integer, time.Duration, slog.Level, netip.Prefix or
// encoding.TextUnmarshaler; a struct or a pointer to one, which stays nil unless its key is given; a slice
// or a string-keyed map of any of these; or a yaml.Node, to keep a part unread. At any depth, a struct may
// be a Defaulter and a Validator.
package strictyaml

import (
	"reflect"

	"github.com/keylease/keylease/internal/base/secret"
)

// Defaulter is a struct with default values.
type Defaulter interface {
	// SetDefaults runs before the struct is filled, and after SetDefaults of the structs inside it.
	SetDefaults()
}

// Validator is a struct that checks itself.
type Validator interface {
	// Validate runs if the whole file decoded, after Validate of the structs inside this one.
	// It may fill in values that depend on others.
	Validate(*Report)
}

// Options turns on what a settings file needs. With the zero value, the text alone decides.
type Options struct {
	// File names the text in messages.
	File string
	// LinesBefore is added to every line number, for text that is part of a file.
	LinesBefore int
	// LookupEnv gives the value of each ${VAR}, and of the ~ that starts a path: the value of a key that ends
	// in file, dir or keytab. If it is nil, both are ordinary text.
	LookupEnv func(name string) (string, bool)
	// EnvPrefix, with LookupEnv, lets PREFIX_A_B replace the key a.b, and PREFIX_A_0_B the key a[0].b.
	EnvPrefix string
	// ReadSecret gives every secret.String field a twin, KEY_file, that names a file to read it from.
	ReadSecret func(path string) (secret.String, error)
}

// Decode fills the struct that target points to, and returns its validators' warnings.
// The error, if there is one, is of type Problems.
func Decode(text []byte, target any, opts Options) (warnings []Problem, err error) {
	d := &decoder{Options: opts, origins: map[string]origin{}}
	root := d.parse(text)
	pasted := d.warnings
	if len(d.errors) == 0 {
		value := reflect.ValueOf(target).Elem()
		setDefaults(value)
		d.decode(root, value, "")
	}
	if len(d.errors) == 0 {
		for _, validate := range d.validations {
			validate()
		}
	}
	if len(d.errors) > 0 {
		return nil, append(d.errors, pasted...).sorted() // what was pasted is often the cause
	}
	return d.warnings, nil
}

type decoder struct {
	Options
	origins     map[string]origin // by key path, for each key that was given
	validations []func()          // inner structs first
	errors      Problems
	warnings    []Problem
}

// origin is where a value was given: a line of the file, or an environment variable.
type origin struct {
	line     int
	variable string
}

func setDefaults(value reflect.Value) {
	if !isSection(value.Type()) {
		return
	}
	for _, field := range fieldsOf(value.Type()) {
		setDefaults(value.FieldByIndex(field.index))
	}
	if defaulter, ok := value.Addr().Interface().(Defaulter); ok {
		defaulter.SetDefaults()
	}
}
