package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRereading(t *testing.T) {
	path, secretPath := filepath.Join(t.TempDir(), "keylease.yaml"), filepath.Join(t.TempDir(), "secret")
	write := func(path, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	backends := "backends: [{name: s, endpoint: 'http://127.0.0.1:1', access_key_id: id, secret_access_key_file: " + secretPath + "}]\n"
	write(secretPath, "old")
	write(path, backends)
	first, err := Load(path, nil)
	if err != nil || !first.Secrets().Equal(first.Secrets().Reread()) {
		t.Fatal("an unchanged secret counts as changed", err)
	}

	write(secretPath, "new")
	write(path, backends+"allow_anonymous: true")
	if first.Secrets().Equal(first.Secrets().Reread()) {
		t.Error("the new secret went unnoticed")
	}
	if next, err := first.RereadSecrets(); err != nil || next.AllowAnonymous || next.Backends[0].SecretAccessKey.Reveal() != "new" {
		t.Error("a new secret must come without the edits to the settings", err)
	}
	if next, err := first.Reread(); err != nil || !next.AllowAnonymous {
		t.Error("the edit was not read", err)
	}

	write(path, "\n")
	if _, err := first.Reread(); err == nil || !strings.Contains(err.Error(), "is empty") {
		t.Errorf("an emptied file would send objects to the built-in store: %v", err)
	}
}
