package policy

import (
	"embed"
	"maps"
	"slices"
	"strings"
	"sync"
)

//go:embed builtin/*.json
var builtinFiles embed.FS

var builtins = sync.OnceValue(func() map[string]*Policy {
	policies := map[string]*Policy{}
	for _, file := range must(builtinFiles.ReadDir("builtin")) {
		document := must(builtinFiles.ReadFile("builtin/" + file.Name()))
		policies[strings.TrimSuffix(file.Name(), ".json")] = must(Parse(document, Options{}))
	}
	return policies
})

// must is for the embedded files, which fail only if the build is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic("built-in policy: " + err.Error())
	}
	return value
}

// Builtin returns a policy that ships with keylease.
func Builtin(name string) (*Policy, bool) {
	policy, ok := builtins()[name]
	return policy, ok
}

// BuiltinNames returns the names that Builtin knows, sorted.
func BuiltinNames() []string { return slices.Sorted(maps.Keys(builtins())) }
