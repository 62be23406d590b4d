package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver
)

// OpenSQLite opens the database file at path, creating and migrating it as needed.
func OpenSQLite(ctx context.Context, path string) (*DB, error) {
	// SQLite would make the file readable by all; its journal files copy this mode.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err == nil {
		err = file.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return openSQLite(ctx, path, migrate)
}

// AttachSQLite opens a database that a server may be using, and so never migrates it.
func AttachSQLite(ctx context.Context, path string) (*DB, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	return openSQLite(ctx, path, requireCurrent)
}

func openSQLite(ctx context.Context, path string, schema schemaStep) (*DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	settings := url.Values{
		"_txlock": {"immediate"},
		"_pragma": {"busy_timeout(10000)", "journal_mode(WAL)", "synchronous(FULL)", "secure_delete(ON)"},
	}
	location := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings.Encode()}
	db, err := sql.Open("sqlite", location.String())
	if err != nil {
		return nil, err
	}
	// One connection queues writers fairly, where several would poll for SQLite's lock.
	db.SetMaxOpenConns(1)
	if err := schema.run(ctx, db, goose.DialectSQLite3, "sqlite"); err != nil {
		db.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	location.RawQuery = url.Values{"_pragma": {"busy_timeout(10000)", "query_only(ON)"}}.Encode()
	reader, err := sql.Open("sqlite", location.String())
	if err != nil {
		db.Close()
		return nil, err
	}
	reader.SetMaxOpenConns(maxReaders)
	return &DB{db: pool{DB: db}, reader: pool{DB: reader}}, nil
}
