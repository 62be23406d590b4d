//go:build interop

package cluster_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/database/databasetest"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/test/harness"
)

func TestStoreSuite(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	databasetest.Run(t, func(t *testing.T) func() (*database.DB, error) {
		url := secret.New(harness.NewDatabase(t, rig))
		return func() (*database.DB, error) { return database.OpenPostgres(t.Context(), url, time.Minute) }
	})
}

func TestStalledWriterLosesItsLock(t *testing.T) {
	url := secret.New(harness.NewDatabase(t, harness.SharedRig(t, "postgres")))
	stalled, err := database.OpenPostgres(t.Context(), url, time.Second)
	harness.Check(t, err)
	defer stalled.Close()
	other, err := database.OpenPostgres(t.Context(), url, time.Minute)
	harness.Check(t, err)
	defer other.Close()
	write := func(database.Changes, int64) ([]database.Record, error) {
		return []database.Record{{Kind: "test", ID: "x", Body: []byte("1")}}, nil
	}

	err = stalled.Update(t.Context(), 0, func(missed database.Changes, version int64) ([]database.Record, error) {
		harness.Check(t, other.Update(t.Context(), 0, write))
		return write(missed, version)
	})
	if err == nil {
		t.Error("a change was stored after it had lost its lock")
	}
}

func TestARefusedChangeIsNotTriedAgain(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	url, name := harness.NewDatabase(t, rig), harness.UniqueName("refused")
	db, err := database.OpenPostgres(t.Context(), secret.New(url+"&application_name="+name), time.Minute)
	harness.Check(t, err)
	defer db.Close()
	calls, refusal := 0, errors.New("no")
	err = db.Update(t.Context(), 0, func(database.Changes, int64) ([]database.Record, error) {
		calls++
		harness.Query[int](t, rig, "SELECT count(pg_terminate_backend(pid, 10000)) FROM pg_stat_activity WHERE application_name = '"+name+"'")
		return nil, refusal
	})
	if calls != 1 || !errors.Is(err, refusal) {
		t.Errorf("after %d calls: %v", calls, err)
	}
}

func TestStartingOnASharedDatabase(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), 10*time.Second, "")
	if log := c.nodes[0].Log(t); !strings.Contains(log, "THE BUILT-IN STORE IS NOT SHARED") || strings.Contains(log, "test-password") {
		t.Errorf("the log lacks the warning, or has the password:\n%s", log)
	}
	wrongKey := filepath.Join(t.TempDir(), "master.key")
	harness.Check(t, kms.CreateFile(wrongKey))
	for says, env := range map[string][]string{
		"not the master key": {"KEYLEASE_STORE_URL=" + c.database, "KEYLEASE_KMS_FILE=" + wrongKey},
		"is missing":         {"KEYLEASE_STORE_URL=" + c.database},
		"URL is malformed":   {"KEYLEASE_STORE_URL=postgres://test:test-password%zz@127.0.0.1:0/test"},
	} {
		node := harness.New(t, "", env...)
		node.Launch(t)
		if status, log := node.Wait(t), node.Log(t); status != 1 || !strings.Contains(log, says) || strings.Contains(log, "test-password") {
			t.Errorf("want %q; exit status %d:\n%s", says, status, log)
		}
	}
}

func TestMovingBetweenDatabases(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	node := harness.Start(t, "")
	admin, kept, revoked := node.Admin, node.Session(t, allowS3), node.Session(t, allowS3)
	node.Revoke(t, revoked)
	restartWith := func(env ...string) {
		node.Process = node.Process.With(env...)
		node.Start(t)
		only := []*harness.Server{node}
		wantOnAll(t, only, admin, accepted)
		wantOnAll(t, only, kept, accepted)
		wantOnAll(t, only, revoked, "AccessDenied")
	}

	first := "KEYLEASE_STORE_URL=" + harness.NewDatabase(t, rig)
	node.Process.With(first).Fail(t, "another keylease is using", "store", "copy")
	node.Stop(t)
	node.Process.With(first).Run(t, "store", "copy")
	node.Process.With(first).Fail(t, "already holds", "store", "copy")
	restartWith(first)

	node.Process.Run(t, "backup", "saved.db")
	node.Stop(t)
	second := "KEYLEASE_STORE_URL=" + harness.NewDatabase(t, rig)
	node.Process.With(second).Run(t, "restore", "saved.db")
	restartWith(second)
	node.Revoke(t, kept)
	wantOnAll(t, []*harness.Server{node}, kept, "AccessDenied")
}
