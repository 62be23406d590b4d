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

var builtinDescriptions = map[string]string{
	"AdministratorAccess":    "Everything, IAM and keylease's own actions included",
	"AmazonS3FullAccess":     "Every S3 action on every bucket, bucket policies included",
	"AmazonS3ReadOnlyAccess": "Read every object, and every bucket's settings",
	"AWSDenyAll":             "Denies everything, whatever other policies allow",
	"IAMFullAccess":          "All of IAM, and so the means to get any other right",
	"IAMReadOnlyAccess":      "Read, list and simulate in IAM",
	"ReadOnlyAccess":         "Read S3 and IAM, objects included",
	"manage-own-keys":        "Create, list, rotate, disable and delete one's own managed keys",
	"own-buckets":            "Create buckets, and do anything in one's own short of making them public",
	"s3-admin":               "Read, write and delete every object, and create and delete buckets",
	"s3-full-access":         "Read, write and delete the objects of every bucket",
	"s3-read-only":           "List and read the objects of every bucket",
}

// BuiltinDescription says in a line what a built-in policy does.
func BuiltinDescription(name string) string { return builtinDescriptions[name] }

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
