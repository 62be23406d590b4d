//go:build interop

package cluster_test

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// dumpable is a cluster whose nodes the test starts itself.
func dumpable(t *testing.T, rig *harness.Rig) (c *cluster, newNode func() *harness.Server, dump, restore func()) {
	c = &cluster{database: harness.NewDatabase(t, rig), keyFile: filepath.Join(t.TempDir(), "key")}
	run := func(tool string, args ...string) {
		if out, err := exec.CommandContext(t.Context(), tool, append(args, "--dbname", c.database)...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", tool, err, out)
		}
	}
	file := filepath.Join(t.TempDir(), "dump")
	newNode = func() *harness.Server {
		return harness.New(t, "", "KEYLEASE_STORE_URL="+c.database, "KEYLEASE_STORE_LEASE=3s", "KEYLEASE_KMS_FILE="+c.keyFile)
	}
	return c, newNode, func() { run("pg_dump", "-Fc", "-f", file) }, func() { c.emptyDatabase(t, rig); run("pg_restore", file) }
}

func TestARunningNodeRefusesAnotherInstallation(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	c, newNode, dump, restore := dumpable(t, rig)
	node, other := newNode(), newNode()
	node.Start(t)
	c.nodes, c.admin = []*harness.Server{node}, node.Admin
	l := c.takeAccessAway(t, dump)

	c.emptyDatabase(t, rig)
	other.Start(t)
	node.AwaitLog(t, "holds another installation")
	wantOnAll(t, c.nodes, other.Admin, "ServiceUnavailable")
	response, err := node.HTTP.Get(node.AdminURL + "/readyz")
	harness.Check(t, err)
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusServiceUnavailable || !strings.Contains(string(body), "restore this installation's backup") {
		t.Errorf("/readyz: %d %s", response.StatusCode, body)
	}

	other.Stop(t)
	restore()
	l.check(t, c.nodes)
}

func TestRestoringADumpFromBeforeTheUpgrade(t *testing.T) {
	released := os.Getenv("KEYLEASE_RELEASED_BINARY")
	if released == "" {
		t.Skip("KEYLEASE_RELEASED_BINARY does not name the first release")
	}
	c, newNode, dump, restore := dumpable(t, harness.SharedRig(t, "postgres"))
	old, upgraded := newNode(), newNode()
	old.Process.Path = released
	old.Start(t)
	c.nodes, c.admin = []*harness.Server{old, upgraded}, old.Admin
	l := c.takeAccessAway(t, func() {
		dump()
		upgraded.Start(t)
		upgraded.Admin = old.Admin
	})

	// The old node writes first, and leaves no history of it.
	upgraded.Signal(t, syscall.SIGSTOP)
	restore()
	harness.Eventually(t, func() error { return createUser(t.Context(), old, harness.UniqueName("since")) })
	upgraded.Signal(t, syscall.SIGCONT)
	l.check(t, c.nodes)
}
