package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const retryPause = 100 * time.Millisecond

// pool is a set of connections whose queries outlast the loss of one. Exec is tried only once, since
// not every statement may be done twice.
type pool struct {
	*sql.DB
	// patience is how long to go on trying. It is 0 for SQLite.
	patience time.Duration
}

// retry calls try until it ends in anything but a lost connection, or patience runs out.
func (p pool) retry(ctx context.Context, try func() error) error {
	err := try()
	for deadline := time.Now().Add(p.patience); isConnectionLost(err) && time.Now().Before(deadline); err = try() {
		select {
		case <-ctx.Done():
			return err
		case <-time.After(retryPause):
		}
	}
	return err
}

func (p pool) QueryContext(ctx context.Context, query string, args ...any) (rows *sql.Rows, err error) {
	err = p.retry(ctx, func() error {
		rows, err = p.DB.QueryContext(ctx, query, args...) //nolint:rowserrcheck,sqlclosecheck // the caller's
		return err
	})
	return rows, err
}

func (p pool) QueryRowContext(ctx context.Context, query string, args ...any) (row *sql.Row) {
	_ = p.retry(ctx, func() error { // the row holds the error
		row = p.DB.QueryRowContext(ctx, query, args...)
		return row.Err()
	})
	return row
}

// execRepeatably is ExecContext for a statement that may be done twice.
func (p pool) execRepeatably(ctx context.Context, statement string, args ...any) (result sql.Result, err error) {
	err = p.retry(ctx, func() error {
		result, err = p.ExecContext(ctx, statement, args...)
		return err
	})
	return result, err
}

var errOverdue = errors.New("the database did not answer in time")

// firstTry is how long a transaction may take, and hold its locks while it does nothing, before it is
// tried again. So a dead connection holds up neither its own writer nor the others for longer.
const firstTry = 1500 * time.Millisecond

// transactUntilHeard is transact for work that may be done again if its connection is lost or goes
// silent. Each try has more time than the last, in case it was only slow, and work may allow more still.
func (d *DB) transactUntilHeard(ctx context.Context, work func(ctx context.Context, tx *sql.Tx, allow func(time.Duration)) error) error {
	if !d.Shared() {
		return d.transact(ctx, nil, func(tx *sql.Tx) error { return work(ctx, tx, func(time.Duration) {}) })
	}
	limit := firstTry
	return d.db.retry(ctx, func() error {
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		overdue := time.AfterFunc(limit, func() { cancel(errOverdue) })
		defer overdue.Stop()
		err := d.transactWithin(ctx, nil, min(limit, d.postgres.lease), func(tx *sql.Tx) error {
			return work(ctx, tx, func(more time.Duration) { overdue.Reset(limit + more) })
		})
		if err != nil && errors.Is(context.Cause(ctx), errOverdue) {
			limit *= 4
			return errOverdue
		}
		return err
	})
}

func isConnectionLost(err error) bool {
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		// A connection exception, a server that stops or starts, a transaction that stalled, or a host turned read-only.
		return strings.HasPrefix(failure.Code, "08") || strings.HasPrefix(failure.Code, "57P") || failure.Code == "25P03" || failure.Code == "25006"
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[*net.OpError](err)
	return connecting || network ||
		slices.ContainsFunc([]error{errOverdue, driver.ErrBadConn, pgconn.ErrConnClosed, io.EOF, io.ErrUnexpectedEOF}, func(lost error) bool { return errors.Is(err, lost) })
}

// Retry calls try again for as long as a change would wait for a lost connection to come back.
func (d *DB) Retry(ctx context.Context, try func() error) error { return d.db.retry(ctx, try) }
