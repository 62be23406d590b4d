//go:build interop

package cluster_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

func TestAStartOnTheWrongDatabaseIsRefused(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	node := harness.Start(t, "")
	admin, session := node.Admin, node.Session(t, allowS3)
	node.Stop(t)
	sqlite := node.Process
	postgres, empty := sqlite.With("KEYLEASE_STORE_URL="+harness.NewDatabase(t, rig)), sqlite.With("KEYLEASE_STORE_URL="+harness.NewDatabase(t, rig))
	refused := func(process harness.Tool, nextStep string) {
		t.Helper()
		node.Process = process
		before := len(node.Log(t))
		node.Launch(t)
		if status, log := node.Wait(t), node.Log(t)[before:]; status != 1 || !strings.Contains(log, nextStep) {
			t.Fatalf("want %q; exit status %d:\n%s", nextStep, status, log)
		}
	}

	refused(postgres, "run 'keylease store copy'")
	postgres.Run(t, "store", "copy")
	refused(sqlite, "set store.url")
	node.Process = postgres
	node.Start(t)
	node.Revoke(t, session)
	postgres.Run(t, "backup", "saved.db")
	node.Stop(t)

	refused(sqlite, "set store.url")
	refused(empty, "correct store.url")
	sqlite.Fail(t, "set store.url", "backup", "stale.db")
	empty.Fail(t, "lacks every change since", "store", "copy")

	// The way back to SQLite is a restore.
	harness.Check(t, os.Rename(filepath.Join(node.DataDir, "keylease.db"), filepath.Join(node.DataDir, "stale.db")))
	sqlite.Run(t, "restore", "saved.db")
	node.Process = sqlite
	node.Start(t)
	if node.Admin != admin {
		t.Error("admin.env has changed")
	}
	wantOnAll(t, []*harness.Server{node}, session, "AccessDenied")
}
