// Package conformance finds the outside test data that is kept beside the repository.
package conformance

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the place of name under KEYLEASE_TESTDATA, or under ../shared/testdata beside the
// checkout. Where it is missing the test is skipped, or fails if CI is set.
func Path(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("KEYLEASE_TESTDATA")
	if dir == "" {
		dir = filepath.Join(ModuleRoot(t), "..", "shared", "testdata")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("conformance data is required in CI: %v", err)
		}
		t.Skipf("no conformance data: %v", err)
	}
	return path
}

// Read returns the contents of the file that Path finds.
func Read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// ModuleRoot returns the directory that holds go.mod.
func ModuleRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}
