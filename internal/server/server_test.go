package server_test

import (
	"log/slog"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/kms"
)

func TestFirstStart(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	path, created := s.AdminEnv()
	if info, err := os.Stat(path); !created || err != nil || info.Mode().Perm() != 0o600 {
		t.Fatalf("admin.env: created %v, %v, %v", created, info, err)
	}
	for url, want := range map[string]int{s.URLs().Admin + "/healthz": 200, s.URLs().Admin + "/readyz": 200, s.URLs().STS + "/bucket": 404} {
		r, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		answer, err := s.HTTP.Do(r)
		if err != nil || answer.StatusCode != want {
			t.Fatalf("%s: %v, %v", url, answer, err)
		}
		answer.Body.Close()
	}
	if strings.Contains(s.LogText(), s.Admin.SecretAccessKey) {
		t.Error("the log has the secret")
	}

	s.Update(func(tx *directory.Tx) { directory.Users.Delete(tx, "admin") })
	s.Restart("")
	_, err := s.STS(s.Admin).GetCallerIdentity(t.Context(), nil)
	if _, created := s.AdminEnv(); created || servertest.Code(err) != "InvalidClientTokenId" {
		t.Errorf("a deleted admin came back: created %v, %v", created, err)
	}
}

func TestStartIsRefused(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	keyFile := s.Config.KMS.File
	want := func(says string) {
		t.Helper()
		_, err := server.New(t.Context(), server.Options{Config: s.Config, Log: slog.New(slog.DiscardHandler)})
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Fatalf("got %v, want %q", err, says)
		}
	}
	want("another keylease is using")
	s.Stop()

	if err := os.Remove(keyFile); err != nil {
		t.Fatal(err)
	}
	want("is missing")
	if err := kms.CreateFile(keyFile); err != nil {
		t.Fatalf("the refused start left a key file: %v", err)
	}
	want("not the master key")
}
