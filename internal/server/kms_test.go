package server_test

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/internal/state/kms/kmstest"
)

const managedKeys = "managed_keys: {enabled: true, allow_import: true}\n"

func rotateKMS(t *testing.T, s *servertest.Server, step wire.KMSRotationStep) (state wire.KMSRotation) {
	t.Helper()
	succeed(t, s.CallAdmin(s.Admin, http.MethodPost, "/kms/rotation", step, &state))
	return state
}

func TestRotationResumesAndBreaksNothing(t *testing.T) {
	s := servertest.Start(t, managedKeys)
	w := fillWallet(t, s)
	s.Update(func(tx *directory.Tx) {
		for i := range 2100 {
			tx.SetKeySecret(&directory.Key{ID: "FILLER" + strconv.Itoa(i)}, secret.Random())
		}
	})
	backup := filepath.Join(t.TempDir(), "keylease.db")
	_, err := server.Backup(t.Context(), s.Config, backup)
	succeed(t, err)
	servertest.WantCode(t, s.CallAdmin(w.live["role session"], http.MethodPost, "/kms/rotation", wire.KMSRotationStep{Begin: true}, nil), "AccessDenied")

	first := rotateKMS(t, s, wire.KMSRotationStep{Begin: true})
	w.use()
	second := rotateKMS(t, s, wire.KMSRotationStep{Begin: true})
	if first.Resumed || first.Left != first.Total-1000 || !second.Resumed || second.Left != first.Left-1000 || second.MasterKeyVersion != "v2" {
		t.Errorf("got %+v, then %+v", first, second)
	}
	s.Restart(managedKeys)
	for deadline := time.Now().Add(time.Minute); directorytest.View(t, s.Directory()).Rewrapping(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the restart did not finish the rotation")
		}
	}

	keyFile, err := os.ReadFile(s.Config.KMS.File)
	succeed(t, err)
	succeed(t, os.WriteFile(filepath.Join(filepath.Dir(backup), "master.key"), keyFile, 0o600))
	if restored := directorytest.View(t, directorytest.Open(t, filepath.Dir(backup), time.Now)); restored.NewestDataKey().Version != 1 {
		t.Error("the backup is not from before the rotation")
	}
	succeed(t, os.WriteFile(s.Config.KMS.File, []byte(strings.Replace(string(keyFile), "\nv1 ", "\n# ", 1)), 0o600))
	s.Restart(managedKeys)
	w.use()
}

func TestRotationStopsAtADamagedSecretOrALostKey(t *testing.T) {
	s := servertest.Start(t, "")
	rotate := func() error {
		return s.CallAdmin(s.Admin, http.MethodPost, "/kms/rotation", wire.KMSRotationStep{Begin: true}, nil)
	}
	s.Update(func(tx *directory.Tx) {
		moved := directory.Keys.Edit(tx, s.Admin.AccessKeyID)
		moved.ID = "MOVED"
		directory.Keys.Put(tx, moved)
	})
	servertest.WantCode(t, rotate(), "DamagedSecret")
	s.Update(func(tx *directory.Tx) { directory.Keys.Delete(tx, "MOVED") })
	succeed(t, rotate())
	succeed(t, os.Remove(s.Config.KMS.File))
	succeed(t, kms.CreateFile(s.Config.KMS.File))
	servertest.WantCode(t, rotate(), "KMSFailure")
}

func TestMovingBetweenProviders(t *testing.T) {
	s := servertest.Start(t, managedKeys)
	w, vault := fillWallet(t, s), kmstest.NewVault(t).YAML()
	keyFile := s.Config.KMS.File
	wantNoStart := func(settings, says string) {
		t.Helper()
		s.Stop()
		cfg, err := config.Parse(settings+"\nlisten: {s3: '127.0.0.1:0', sts: '127.0.0.1:0', admin: '127.0.0.1:0'}\ndata_dir: "+s.Config.DataDir, nil)
		if err == nil {
			_, err = server.New(t.Context(), server.Options{Config: cfg, Log: slog.New(slog.DiscardHandler)})
		}
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Fatalf("got %v, want %q", err, says)
		}
	}
	move := func(from, to, settings string) {
		s.Restart(managedKeys + "kms: {migrate_from: " + from + ", vault: " + vault + "}")
		if state := rotateKMS(t, s, wire.KMSRotationStep{Begin: true, KeepMasterKey: true}); state.Provider != to || state.MasterKeyVersion != "v1" {
			t.Errorf("got %+v", state)
		}
		s.Restart(managedKeys + settings)
		w.use()
	}
	wantNoStart("kms: {file: master.key, vault: "+vault+"}", "only one provider")
	wantNoStart("kms: {vault: {url: 'http://127.0.0.1:0'}}", "exactly one of token_file and approle")
	wantNoStart("kms: {vault: {url: 'http://127.0.0.1:0', token_file: t, mount: ../sys}}", "kms.vault.mount")
	wantNoStart("kms: {migrate_from: file}", "needs kms.vault")
	wantNoStart("kms: {vault: "+vault+"}", `wrapped by the "file" provider`)
	move("file", "vault", "kms: {vault: "+vault+"}")

	succeed(t, os.Remove(keyFile))
	wantNoStart("", "is missing")
	wantNoStart("kms: {migrate_from: vault, vault: "+vault+"}", "add-version --new")
	succeed(t, kms.CreateFile(keyFile))
	move("vault", "file", "")
}
