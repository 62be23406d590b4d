package kms

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func newFile(t *testing.T) *File {
	path := filepath.Join(t.TempDir(), "master.key")
	if err := CreateFile(path); err != nil {
		t.Fatal(err)
	}
	file, err := OpenFile(path, false)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestFileUnwrapsOnlyItsOwn(t *testing.T) {
	file := newFile(t)
	wrapped, err := file.Wrap(t.Context(), []byte("key"), "purpose")
	if err != nil {
		t.Fatal(err)
	}
	if key, err := file.Unwrap(t.Context(), wrapped, "purpose"); err != nil || string(key) != "key" {
		t.Fatalf("got %q, %v", key, err)
	}
	for _, c := range []struct {
		file                   *File
		wrapped, purpose, says string
	}{
		{newFile(t), wrapped, "purpose", "not the master key"},
		{file, wrapped, "other", "not the master key"},
		{file, strings.Replace(wrapped, ":v1:", ":v2:", 1), "purpose", "version v2"},
		{file, "vault:v1:abcd", "purpose", `"vault" provider`},
	} {
		if _, err := c.file.Unwrap(t.Context(), c.wrapped, c.purpose); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want %q", err, c.says)
		}
	}
}

func TestFileGates(t *testing.T) {
	path := newFile(t).path
	if err := CreateFile(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("making it again: %v", err)
	}
	if err := os.Chmod(path, 0o640); err != nil {
		t.Fatal(err)
	}
	if _, err := OpenFile(path, false); err == nil || !strings.Contains(err.Error(), "kms.allow_readable_file") {
		t.Errorf("readable by a group: %v", err)
	}
	if _, err := OpenFile(path, true); err != nil {
		t.Errorf("readable by setting: %v", err)
	}
	for _, text := range []string{"", "v1 c2hvcnQ=\n"} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := OpenFile(path, true); err == nil || strings.Contains(err.Error(), "c2hvcnQ") {
			t.Errorf("%q: %v", text, err)
		}
	}
}
