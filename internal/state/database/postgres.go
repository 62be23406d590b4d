package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/pressly/goose/v3"

	"github.com/keylease/keylease/internal/base/secret"
)

const (
	maxConnections = 16
	// connectTimeout is for each host. It leaves most of a lease for the next one.
	connectTimeout = 3 * time.Second
	// migrationLock is "keylease" in ASCII.
	migrationLock = 0x6b65796c65617365
	migrationWait = time.Minute
)

// postgres is what a DB has beyond SQL that both databases take. Nothing in it relies on a session, so
// it works through a pooler in any mode.
type postgres struct {
	*connector
	lease time.Duration
}

// OpenPostgres connects to a database, on the host that takes writes, and migrates it as needed. A node
// that stalls in the middle of a change has it undone within lease, so that it cannot hold up the others.
func OpenPostgres(ctx context.Context, url secret.String, lease time.Duration) (*DB, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	return openPostgres(ctx, config, lease, migrate)
}

// AttachPostgres opens a database that servers may be using, and so never migrates it. A standby will do.
func AttachPostgres(ctx context.Context, url secret.String, lease time.Duration) (*DB, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	return openPostgres(ctx, config, lease, requireCurrent)
}

func parseURL(url secret.String) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url.Reveal())
	if err != nil {
		// The driver's message quotes the URL, and cannot always find the password in a malformed one.
		return nil, errors.New("the PostgreSQL URL is malformed or names a file that cannot be read; " +
			"want postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = connectTimeout
	}
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "keylease"
	}
	if config.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		// A named statement belongs to a session.
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	// An announcement only ends a wait. The driver would otherwise keep each one.
	config.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	return config, nil
}

func openPostgres(ctx context.Context, config *pgx.ConnConfig, lease time.Duration, schema schemaStep) (*DB, error) {
	p := &postgres{lease: lease}
	p.connector = newConnector(config, p.patience())
	d := &DB{db: p.openPool(maxConnections, lease), reader: p.openPool(maxReaders, lease), postgres: p}
	if err := schema.runLocked(ctx, d.db.DB); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// runLocked makes nodes that start together take turns.
func (step schemaStep) runLocked(ctx context.Context, db *sql.DB) error {
	lock, err := lockMigrations(ctx, db)
	if err != nil {
		return err
	}
	defer lock.Rollback() //nolint:errcheck // the lock ends with its connection too

	second, cancel := context.WithTimeout(ctx, 2*connectTimeout)
	defer cancel()
	if err := db.PingContext(second); err != nil {
		return fmt.Errorf("opening a second connection: %w; if a pooler is in between, give its pool at least two", err)
	}
	return step.run(ctx, db, goose.DialectPostgres, "postgres")
}

// lockMigrations holds no connection while it waits, which could leave a pooler none for the node whose turn it is.
func lockMigrations(ctx context.Context, db *sql.DB) (*sql.Tx, error) {
	for deadline := time.Now().Add(migrationWait); time.Now().Before(deadline); time.Sleep(retryPause) {
		tx, err := db.BeginTx(ctx, nil)
		if err != nil {
			return nil, err
		}
		var locked bool
		if err = tx.QueryRowContext(ctx, `SELECT pg_try_advisory_xact_lock($1)`, migrationLock).Scan(&locked); locked {
			return tx, nil
		}
		if err = errors.Join(err, tx.Rollback()); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("another connection has held the migration lock for %s; if no node is migrating, "+
		"an earlier release left it in a pooler, so restart the pooler", migrationWait)
}

// Shared reports whether other nodes may use the database too.
func (d *DB) Shared() bool { return d.postgres != nil }

// patience is how long a connection may take over a trivial query before it is in doubt.
func (p *postgres) patience() time.Duration { return min(p.lease/5, 500*time.Millisecond) }

// stallLimit is how long a writer may hold its locks while it does nothing. It is 0 for no limit.
func (p *postgres) stallLimit() time.Duration {
	if p == nil {
		return 0
	}
	return p.lease
}

func limitStall(ctx context.Context, tx *sql.Tx, limit time.Duration) error {
	if limit == 0 {
		return nil
	}
	_, err := tx.ExecContext(ctx, `SELECT set_config('idle_in_transaction_session_timeout', $1, true)`, strconv.FormatInt(limit.Milliseconds(), 10))
	return err
}
