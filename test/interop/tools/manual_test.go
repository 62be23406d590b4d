//go:build interop

package tools_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

// step is a command of the manual, and what it prints. In that, "..." stands for any text.
type step struct{ command, prints string }

func TestTheREADMEAsItIsWritten(t *testing.T) {
	t.Parallel()
	lines := strings.Split(strings.TrimSpace(codeBlocks(t, "README.md", "sh")[0]), "\n")
	serve, _, _ := strings.Cut(lines[0], "#")
	follow(t, []step{{serve + "&", "... is listening.\n...console..."}, {lines[1], "...All checks passed."}})
}

func TestTheTutorialAsItIsWritten(t *testing.T) {
	t.Parallel()
	var steps []step
	for _, text := range strings.Split("\n"+strings.Join(codeBlocks(t, "docs/start/tutorial.md", "console"), ""), "\n$ ")[1:] {
		command, prints, _ := strings.Cut(text, "\n")
		steps = append(steps, step{command, prints})
	}
	follow(t, steps)
}

func codeBlocks(t *testing.T, page, language string) (blocks []string) {
	text, err := os.ReadFile(filepath.Join(conformance.ModuleRoot(t), page))
	harness.Check(t, err)
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return blocks
}

// follow types the steps into one shell, in a copy of the sources. The shell has a network of its own, so the
// manual's ports are free, and processes of its own, which end with it.
func follow(t *testing.T, steps []step) {
	goSettings, err := exec.CommandContext(t.Context(), "go", "env", "GOCACHE", "GOMODCACHE").Output()
	harness.Check(t, err)
	caches := strings.Fields(string(goSettings))
	shell := harness.NewTool(t, "unshare", "PATH="+installed(t, "python")+"/venv/bin:"+os.Getenv("PATH"), "GOTOOLCHAIN=local", "GOPROXY=off",
		"GOCACHE="+caches[0], "GOMODCACHE="+caches[1], "GOFLAGS="+os.Getenv("GOFLAGS"), "CGO_ENABLED="+os.Getenv("CGO_ENABLED"))
	script := fmt.Sprintf("ip link set lo up; mkdir clone; cp -r %q/{go.mod,go.sum,README.md,cmd,internal,examples} clone; cd clone\n", conformance.ModuleRoot(t))
	for i, s := range steps {
		script += fmt.Sprintf("exec >../%d.out 2>&1\n%s\n", i, s.command)
		if strings.HasSuffix(s.command, "&") {
			// A reader goes on once the server has spoken.
			script += fmt.Sprintf("until grep -q 'issuer is\\|console at' ../%d.out || ! kill -0 $!; do sleep 0.1; done\n", i)
		}
	}
	harness.Check(t, shell.Command(t.Context(), "--net", "--pid", "--fork", "--kill-child", "bash", "-c", script+"true").Run())

	for i, s := range steps {
		printed, err := os.ReadFile(filepath.Join(shell.Home, fmt.Sprint(i, ".out")))
		harness.Check(t, err)
		pattern := strings.NewReplacer("\n"+`\.\.\.`+"\n", ".*", `\.\.\.`+"\n", ".*", "\n"+`\.\.\.`, ".*", `\.\.\.`, ".*").Replace(regexp.QuoteMeta(strings.TrimSpace(s.prints)))
		if !regexp.MustCompile(`(?s)^` + pattern + `$`).MatchString(strings.TrimSpace(string(printed))) {
			t.Errorf("$ %s\nprinted:\n%s\nand the manual says:\n%s", s.command, printed, s.prints)
		}
	}
}
