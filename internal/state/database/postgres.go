package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/keylease/keylease/internal/base/secret"
)

const (
	maxConnections = 16
	connectTimeout = 10 * time.Second
	changeChannel  = "keylease_changes"
	// migrationLock is "keylease" in ASCII.
	migrationLock = 0x6b65796c65617365
)

// postgres is what a DB has beyond SQL that both databases take.
type postgres struct {
	config *pgx.ConnConfig
	// stallLimit is how long a writer may hold its locks while it does nothing.
	stallLimit time.Duration
}

// OpenPostgres connects to a database and migrates it as needed. A node that stalls in the middle of a
// change for longer than lease has it undone, so that it cannot hold up the others.
func OpenPostgres(ctx context.Context, url secret.String, lease time.Duration) (*DB, error) {
	return openPostgres(ctx, url, lease, migrate)
}

// AttachPostgres opens a database that servers may be using, and so never migrates it.
func AttachPostgres(ctx context.Context, url secret.String, lease time.Duration) (*DB, error) {
	return openPostgres(ctx, url, lease, requireCurrent)
}

func openPostgres(ctx context.Context, url secret.String, lease time.Duration, schema schemaStep) (*DB, error) {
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
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections / 4)
	if err := schema.runLocked(ctx, db, config); err != nil {
		db.Close()
		return nil, err
	}
	reader := stdlib.OpenDB(*config)
	reader.SetMaxOpenConns(maxReaders)
	return &DB{db: db, reader: reader, postgres: &postgres{config: config, stallLimit: lease}}, nil
}

// runLocked makes nodes that start together take turns. The lock ends with its connection.
func (step schemaStep) runLocked(ctx context.Context, db *sql.DB, config *pgx.ConnConfig) error {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, `SELECT pg_advisory_lock($1)`, migrationLock); err != nil {
		return fmt.Errorf("waiting for another node's migration: %w", err)
	}
	return step.run(ctx, db, goose.DialectPostgres, "postgres")
}

// Shared reports whether other nodes may use the database too.
func (d *DB) Shared() bool { return d.postgres != nil }

func (p *postgres) limitStall(ctx context.Context, tx *sql.Tx) error {
	if p == nil {
		return nil
	}
	_, err := tx.ExecContext(ctx, `SELECT set_config('idle_in_transaction_session_timeout', $1, true)`,
		strconv.FormatInt(p.stallLimit.Milliseconds(), 10))
	return err
}

// announce wakes the listeners when tx commits.
func (p *postgres) announce(ctx context.Context, tx *sql.Tx) error {
	if p == nil {
		return nil
	}
	_, err := tx.ExecContext(ctx, `NOTIFY `+changeChannel)
	return err
}

// Listen calls changed once it is listening and after each change, until ctx ends or the connection
// fails. It pings when all is quiet for the given time, to notice a connection that died in silence.
// The database must be Shared.
func (d *DB) Listen(ctx context.Context, quiet time.Duration, changed func()) error {
	conn, err := pgx.ConnectConfig(ctx, d.postgres.config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	within := func(step func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, quiet)
		defer cancel()
		return step(ctx)
	}

	err = within(func(ctx context.Context) error {
		_, err := conn.Exec(ctx, `LISTEN `+changeChannel)
		return err
	})
	for err == nil {
		changed()
		err = within(func(ctx context.Context) error {
			_, err := conn.WaitForNotification(ctx)
			return err
		})
		if errors.Is(err, context.DeadlineExceeded) {
			err = within(conn.Ping)
		}
	}
	return err
}
