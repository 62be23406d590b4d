package database

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	changeChannel = "keylease_changes"
	// pooledInterval is how often to look for changes through a pooler, which may not pass announcements on.
	pooledInterval = 25 * time.Millisecond
)

// ErrSilent ends a Watch whose connection stopped answering though a new one worked.
var ErrSilent = errors.New("the connections to the database went silent while new ones work, so they were replaced")

// announce wakes the watchers when tx commits.
func (p *postgres) announce(ctx context.Context, tx *sql.Tx) error {
	if p == nil {
		return nil
	}
	_, err := tx.ExecContext(ctx, `NOTIFY `+changeChannel)
	return err
}

// Watch calls changed when it begins and after each change, until ctx ends or its connection fails.
// If that goes silent, as when an address moves, or its host turns read-only, it has all connections
// replaced. The database must be Shared.
func (d *DB) Watch(ctx context.Context, changed func()) error {
	p := d.postgres
	conn, err := p.connectAlone(ctx)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)

	interval := p.patience() / 2
	err = p.unlessSilent(ctx, func() error {
		// A pooler makes up the process id that it gives its clients.
		var process uint32
		if err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`).Scan(&process); err != nil || process != conn.PgConn().PID() {
			interval = pooledInterval
			return err
		}
		_, err := conn.Exec(ctx, `LISTEN `+changeChannel)
		return err
	})
	for version, last := int64(0), int64(-1); err == nil; last = version {
		var demoted bool
		err = p.unlessSilent(ctx, func() error {
			return conn.QueryRow(ctx, `SELECT version, current_setting('transaction_read_only')::boolean FROM head`).Scan(&version, &demoted)
		})
		if err != nil {
			break
		}
		if demoted {
			p.cutOlder(time.Now())
			return errors.New("the host no longer takes writes")
		}
		if version != last {
			changed()
		}
		err = awaitAnnouncement(ctx, conn, interval)
	}
	return err
}

func awaitAnnouncement(ctx context.Context, conn *pgx.Conn, longest time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, longest)
	defer cancel()
	if err := conn.PgConn().WaitForNotification(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

// unlessSilent runs a quick query. While that is overdue it races new connections against it, since
// waiting alone cannot tell dead connections from a slow database.
func (p *postgres) unlessSilent(ctx context.Context, query func() error) error {
	ctx, answered := context.WithCancel(ctx)
	defer answered()
	silent := make(chan struct{})
	race := time.AfterFunc(p.patience(), func() {
		for ; ctx.Err() == nil; time.Sleep(retryPause) {
			if began := time.Now(); p.answersAfresh(ctx) && ctx.Err() == nil {
				close(silent)
				p.cutOlder(began)
				return
			}
		}
	})
	defer race.Stop()
	err := query()
	select {
	case <-silent:
		return ErrSilent
	default:
		return err
	}
}

func (p *postgres) answersAfresh(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, p.lease)
	defer cancel()
	conn, err := p.connectAlone(ctx)
	if err != nil {
		return false
	}
	defer conn.Close(ctx)
	// The same table, so that a lock on it holds up both sides of the race.
	_, err = conn.Exec(ctx, `SELECT version FROM head`)
	return err == nil
}
