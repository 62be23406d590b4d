//go:build interop

package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/gofrs/flock"

	"github.com/keylease/keylease/internal/testkit/conformance"
)

// Rig is a real server, run by the script of its name in test/rigs.
type Rig struct {
	Dir  string            // its state and logs
	Vars map[string]string // what it exports, such as RGW_ENDPOINT

	script string
	env    []string
}

// startedHere holds, by name, the shared rigs that Main must stop.
var startedHere sync.Map

// SharedRig returns the named rig, starting it unless it runs already. Other tests use it at the same
// time. Under KEYLEASE_RIGS it lives in the directory of its name there, and is left running.
func SharedRig(t testing.TB, name string) *Rig {
	t.Helper()
	rig := &Rig{script: rigScript(t, name)}
	if parent := os.Getenv("KEYLEASE_RIGS"); parent != "" {
		rig.Dir = filepath.Join(parent, name)
	} else {
		rig.Dir = Scratch(t, name)
		startedHere.Store(name, rig)
	}
	rig.Up(t)
	return rig
}

// OwnRig starts a rig for one test, which may stop or change it. env is KEY=value settings for its script.
func OwnRig(t testing.TB, name string, env ...string) *Rig {
	t.Helper()
	// Rigs refuse most punctuation in a path, and t.TempDir holds the test's name.
	rig := &Rig{script: rigScript(t, name), Dir: Scratch(t, UniqueName(name)), env: env}
	t.Cleanup(func() { rig.Down(t) })
	rig.Up(t)
	return rig
}

// Up installs and starts the rig, on the ports it had before if it has run.
func (r *Rig) Up(t testing.TB) {
	t.Helper()
	// Only the first of several test processes may choose the ports.
	Check(t, os.MkdirAll(filepath.Dir(r.Dir), 0o755))
	lock := flock.New(r.Dir + ".lock")
	Check(t, lock.Lock())
	defer lock.Close()

	var port []string
	if _, err := os.Stat(filepath.Join(r.Dir, "rig")); err != nil {
		port = []string{strconv.Itoa(FreePorts(t))}
	}
	exports, err := r.run("up", port...)
	if err != nil {
		unavailable(t, "%v", err)
	}
	r.Vars = ParseExports(t, exports)
}

// Down stops the rig.
func (r *Rig) Down(t testing.TB) {
	t.Helper()
	r.Run(t, "down")
}

// Run returns the output of one of the rig's own commands, such as "token" for oidc.
func (r *Rig) Run(t testing.TB, verb string, args ...string) string {
	t.Helper()
	output, err := r.run(verb, args...)
	Check(t, err)
	return output
}

// Env returns Vars as KEY=value pairs. A server that is given them can use ${KEY} in its settings.
func (r *Rig) Env() []string {
	var env []string
	for key, value := range r.Vars {
		env = append(env, key+"="+value)
	}
	return env
}

func (r *Rig) run(verb string, args ...string) (string, error) {
	cmd := exec.Command(r.script, append([]string{verb, r.Dir}, args...)...)
	cmd.Env = append(os.Environ(), r.env...)
	output, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, exit.Stderr)
	}
	return string(output), err
}

func rigScript(t testing.TB, name string) string {
	t.Helper()
	return filepath.Join(conformance.ModuleRoot(t), "test", "rigs", name)
}

func stopSharedRigs() error {
	var errs []error
	for _, rig := range startedHere.Range {
		_, err := rig.(*Rig).run("down")
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}
