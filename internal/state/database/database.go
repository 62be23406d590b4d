// Package database keeps keylease's state in SQL.
//
// The directory is a set of opaque records. Every change takes the next version in its transaction and
// stamps the records that it touched, so "what changed since version N" is one indexed query, and a
// node follows the database without reloading it. The versions of the last hours are kept, so a node can
// tell when a failover or a restore has lost the one that it holds. Callers never see a driver's errors or transactions.
package database

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/pressly/goose/v3"
)

// ErrNewerSchema means that a later release has migrated the database.
var ErrNewerSchema = errors.New("the database was written by a newer keylease")

// A released migration never changes: every later release must open what it made.
//
//go:embed migrations
var migrations embed.FS

const maxReaders = 4

// DB is an open database. It is safe for concurrent use.
type DB struct {
	db pool
	// reader takes the long reads, so that they never hold a connection that a change or the lease needs.
	reader   pool
	postgres *postgres // nil for SQLite
}

// Close releases the database.
func (d *DB) Close() error { return errors.Join(d.reader.Close(), d.db.Close()) }

// schemaStep is what opening a database does about its schema.
type schemaStep func(context.Context, *goose.Provider) error

func (step schemaStep) run(ctx context.Context, db *sql.DB, dialect goose.Dialect, dir string) error {
	files, err := fs.Sub(migrations, "migrations/"+dir)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, files)
	if err != nil {
		return err
	}
	return step(ctx, provider)
}

func migrate(ctx context.Context, provider *goose.Provider) error {
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrating: %w", err)
	}
	return requireCurrent(ctx, provider)
}

func requireCurrent(ctx context.Context, provider *goose.Provider) error {
	switch current, known, err := provider.GetVersions(ctx); {
	case err != nil:
		return err
	case current > known:
		return fmt.Errorf("%w: its schema is %d and this release knows %d; upgrade keylease or restore a backup", ErrNewerSchema, current, known)
	case current < known:
		return fmt.Errorf("its schema is %d and this release has %d; use the release that runs the server", current, known)
	}
	return nil
}

var snapshot = &sql.TxOptions{ReadOnly: true, Isolation: sql.LevelRepeatableRead}

// transact commits if work succeeds and rolls back otherwise.
func (d *DB) transact(ctx context.Context, options *sql.TxOptions, work func(*sql.Tx) error) error {
	return d.transactWithin(ctx, options, d.postgres.stallLimit(), work)
}

func (d *DB) transactWithin(ctx context.Context, options *sql.TxOptions, stallLimit time.Duration, work func(*sql.Tx) error) error {
	tx, err := d.db.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // nothing is left to undo after a commit
	if options != snapshot {
		if err := limitStall(ctx, tx, stallLimit); err != nil {
			return err
		}
	}
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit()
}
