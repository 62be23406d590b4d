//go:build interop

// Package harness runs the real keylease binary, real servers and real clients for the interop tests.
//
// Everything is a process on loopback, seen only from outside, so a test shows what a user would see.
// A test package calls Main from its TestMain. The binary and each shared rig are made at first use.
// test/run sets KEYLEASE_BINARY and KEYLEASE_RIGS, so that all packages of a run share them.
package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/testkit/conformance"
)

// Patience bounds every wait. It is long because it only has to turn a hang into a failure.
const Patience = 2 * time.Minute

// scratch holds what the tests of one package share. Main sets it.
var scratch string

// Main runs a package's tests, then stops the rigs that they started.
func Main(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "keylease-interop-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	status := m.Run()
	if err := errors.Join(stopSharedRigs(), os.RemoveAll(scratch)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

// Scratch returns a path that lasts until the package's tests end.
func Scratch(t testing.TB, name string) string {
	t.Helper()
	if scratch == "" {
		t.Fatal("this package needs: func TestMain(m *testing.M) { harness.Main(m) }")
	}
	return filepath.Join(scratch, name)
}

var build struct {
	sync.Once
	output []byte
	err    error
}

// Binary returns the path of keylease: KEYLEASE_BINARY, or a build of this checkout.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("KEYLEASE_BINARY"); path != "" {
		return path
	}
	path, root := Scratch(t, "keylease"), conformance.ModuleRoot(t)
	build.Do(func() {
		build.output, build.err = exec.Command("go", "build", "-C", root, "-o", path, "./cmd/keylease").CombinedOutput()
	})
	if build.err != nil {
		t.Fatalf("building keylease: %v\n%s", build.err, build.output)
	}
	return path
}

// Need installs the Debian packages that are missing. List them in test/packages.txt as well, so that
// CI installs them while it compiles.
func Need(t testing.TB, packages ...string) {
	t.Helper()
	if output, err := exec.Command(rigScript(t, "install"), packages...).CombinedOutput(); err != nil {
		unavailable(t, "installing %v: %v\n%s", packages, err, output)
	}
}

// unavailable skips a test whose server or client cannot be had without root. In CI it always fails.
func unavailable(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "" && os.Geteuid() != 0 {
		t.Skipf("run as root to install and start what this test needs: "+format, args...)
	}
	t.Fatalf(format, args...)
}

// Eventually calls try until it returns nil, and fails the test with its last error after Patience.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("still failing after %v: %v", Patience, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Check fails the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WriteFile saves content in a new temporary directory and returns its path.
func WriteFile[Content string | []byte](t testing.TB, name string, content Content) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
