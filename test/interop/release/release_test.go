//go:build interop

// Package release runs what users install, and checks the files in deploy.
package release

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	version = "1.2.3"
	// nfpm is the packager inside GoReleaser, and far quicker to build.
	nfpm = "github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0"
)

// recipe is what .goreleaser.yaml says of the Debian package.
type recipe struct {
	Before struct{ Hooks []string }
	Builds []struct {
		Main    string
		Ldflags []string
	}
	Nfpms []map[string]any
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	harness.Check(t, err)
	return string(content)
}

// build runs a program with the caller's environment, and so with the caller's Go caches.
func build(t *testing.T, dir string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

// buildPackage follows the recipe for this machine, but for -trimpath and CGO_ENABLED=0: either would
// compile every dependency again, unless the environment has it already.
func buildPackage(t *testing.T, clone string) (deb string) {
	var r recipe
	harness.Check(t, yaml.Unmarshal([]byte(read(t, clone, ".goreleaser.yaml")), &r))
	for _, hook := range r.Before.Hooks {
		build(t, clone, strings.Fields(hook)...)
	}
	ldflags := strings.ReplaceAll(strings.Join(r.Builds[0].Ldflags, " "), "{{ .Version }}", version)
	build(t, clone, "go", "build", "-ldflags", ldflags, "-o", "bin/keylease", r.Builds[0].Main)

	// GoReleaser turns these of its own keys into nfpm's, and passes on the rest.
	p := r.Nfpms[0]
	p["name"], p["depends"], p["version"], p["arch"] = p["package_name"], p["dependencies"], version, "amd64"
	p["contents"] = append(p["contents"].([]any), map[string]string{"src": "bin/keylease", "dst": p["bindir"].(string) + "/keylease"})
	for _, key := range []string{"package_name", "dependencies", "bindir", "formats"} {
		delete(p, key)
	}
	settings, err := yaml.Marshal(p)
	harness.Check(t, err)
	deb = filepath.Join(t.TempDir(), "keylease.deb")
	build(t, clone, "go", "run", "-gcflags=github.com/...=-N -l", nfpm, "package", "--config", harness.WriteFile(t, "nfpm.yaml", settings), "--target", deb)
	return deb
}

// runMainJob serves from an empty directory, and checks that server as the first start says to.
func runMainJob(t *testing.T, program, settings string, env ...string) {
	server := harness.New(t, settings, env...)
	server.Process.Path = program
	server.Start(t)
	output := harness.NewTool(t, "/bin/sh").Run(t, "-ec", `. "$1"; exec "$2" check`, "sh", filepath.Join(server.DataDir, "admin.env"), program)
	if !strings.Contains(output, "All checks passed") {
		t.Errorf("got:\n%s", output)
	}
	server.Stop(t)
}

// It tests the last commit, not the working tree.
func TestInstalledProgramsRunTheMainJob(t *testing.T) {
	t.Parallel()
	harness.Need(t, "git", "systemd")
	clone, gobin, root, control := t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()
	build(t, clone, "git", "clone", "--quiet", "--depth=1", "file://"+conformance.ModuleRoot(t), ".")
	build(t, clone, "env", "GOBIN="+gobin, "go", "install", "./cmd/keylease")
	deb := buildPackage(t, clone)
	static := strings.TrimSpace(build(t, clone, "go", "env", "CGO_ENABLED")) == "0"
	// So that neither program can lean on its source.
	harness.Check(t, os.RemoveAll(clone))

	t.Run("go install", func(t *testing.T) { runMainJob(t, filepath.Join(gobin, "keylease"), "") })

	build(t, root, "dpkg-deb", "--extract", deb, root)
	build(t, root, "dpkg-deb", "--control", deb, control)
	program := filepath.Join(root, "usr/bin/keylease")
	t.Run("package", func(t *testing.T) {
		runMainJob(t, program, read(t, root, "etc/keylease/keylease.yaml"))
		if got := harness.NewTool(t, program).Run(t, "version"); !strings.HasPrefix(got, "keylease "+version+" ") {
			t.Errorf("got %s", got)
		}
		binary, err := elf.Open(program)
		harness.Check(t, err)
		defer binary.Close()
		if static && slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("the program needs a dynamic loader")
		}
	})

	t.Run("package files", func(t *testing.T) {
		if got := strings.TrimSpace(read(t, control, "conffiles")); got != "/etc/keylease/keylease.yaml" {
			t.Errorf("an upgrade keeps only %q", got)
		}
		for _, script := range []string{"postinst", "prerm", "postrm"} {
			build(t, control, "sh", "-n", script)
		}
		for file, want := range map[string]string{
			"bash-completion/completions/keylease":    "__start_keylease",
			"zsh/vendor-completions/_keylease":        "#compdef keylease",
			"fish/vendor_completions.d/keylease.fish": "complete -c keylease",
		} {
			if !strings.Contains(read(t, root, "usr/share", file), want) {
				t.Errorf("%s lacks %s", file, want)
			}
		}
	})

	t.Run("systemd unit", func(t *testing.T) {
		unit := read(t, root, "usr/lib/systemd/system/keylease.service")
		if !strings.Contains(unit, "\nExecStart=/usr/bin/keylease serve --config /etc/keylease/keylease.yaml\n") {
			t.Error("the unit does not run the packaged program and settings")
		}
		file := harness.WriteFile(t, "keylease.service", strings.ReplaceAll(unit, "/usr/bin/keylease", program))
		// A misspelt directive is only a warning.
		if warnings := build(t, root, "systemd-analyze", "verify", "--recursive-errors=no", file); strings.Contains(warnings, "keylease") {
			t.Error(warnings)
		}
		build(t, root, "systemd-analyze", "security", "--offline=true", "--threshold=15", file)
	})
}
