package database_test

import (
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/database/databasetest"
)

func TestSQLite(t *testing.T) {
	databasetest.Run(t, func(t *testing.T) func() (*database.DB, error) {
		path := filepath.Join(t.TempDir(), "odd name #1 ?%20.db")
		return func() (*database.DB, error) { return database.OpenSQLite(t.Context(), path) }
	})
}

func TestNewerSchemaIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keylease.db")
	db, err := database.OpenSQLite(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	db.Close()
	if info, _ := os.Stat(path); info.Size() == 0 || info.Mode().Perm() != 0o600 {
		t.Errorf("the database has size %d and mode %v", info.Size(), info.Mode())
	}

	raw, err := sql.Open("sqlite", path)
	if err != nil {
		t.Fatal(err)
	}
	defer raw.Close()
	if _, err := raw.Exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, 1)`); err != nil {
		t.Fatal(err)
	}
	if _, err := database.OpenSQLite(t.Context(), path); !errors.Is(err, database.ErrNewerSchema) {
		t.Errorf("got %v, want ErrNewerSchema", err)
	}
}
