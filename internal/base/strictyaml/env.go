package strictyaml

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
)

var (
	pathToVariable = strings.NewReplacer(".", "_", "[", "_", "]", "")
	// A reference, its escape, or a "${" that is neither.
	referenceOrEscape = regexp.MustCompile(`\$\$\{|\$\{(?:[A-Za-z_]\w*\})?`)
)

// Variable is the environment variable that replaces a key.
func Variable(prefix, path string) string {
	return prefix + "_" + strings.ToUpper(pathToVariable.Replace(path))
}

// lookupKey treats an empty variable as unset, since Compose files and templates pass those along.
func (d *decoder) lookupKey(path string) string {
	if d.EnvPrefix == "" {
		return ""
	}
	text, _ := d.LookupEnv(Variable(d.EnvPrefix, path))
	return text
}

// fromEnv is lookupKey for a value that will be used.
func (d *decoder) fromEnv(path string) (text string, given bool) {
	if text = d.lookupKey(path); text != "" {
		d.origins[path] = origin{variable: Variable(d.EnvPrefix, path)}
	}
	return text, text != ""
}

// envHasAny reports whether the environment gives a value at or under path.
func (d *decoder) envHasAny(t reflect.Type, path string) bool {
	return d.EnvPrefix != "" &&
		slices.ContainsFunc(keysUnder(t, path, "[0]"), func(key string) bool { return d.lookupKey(key) != "" })
}

// listFromEnv fills a list of scalars from one variable, split at commas.
func (d *decoder) listFromEnv(list reflect.Value, path string) bool {
	text, given := d.fromEnv(path)
	if !given {
		return false
	}
	items := strings.Split(text, ",")
	list.Set(reflect.MakeSlice(list.Type(), len(items), len(items)))
	for i, item := range items {
		d.setScalar(strings.TrimSpace(item), list.Index(i), Index(path, i))
	}
	return true
}

// expand replaces each ${VAR} in one pass, after parsing, so a variable's value is only ever text.
func (d *decoder) expand(text, path string) (expanded string, ok bool) {
	if d.LookupEnv == nil {
		return text, true
	}
	before := len(d.errors)
	expanded = referenceOrEscape.ReplaceAllStringFunc(text, func(match string) string {
		switch match {
		case "$${":
			return "${"
		case "${":
			d.failf(path, "${ must start a variable such as ${NAME}; write $${ for the characters themselves")
			return ""
		}
		name := match[len("${") : len(match)-len("}")]
		value, set := d.LookupEnv(name)
		if !set {
			d.failf(path, "the environment variable %s is not set; set it, or write $${ for the characters themselves", name)
		}
		return value
	})
	return expanded, len(d.errors) == before
}
