package database

import (
	"context"
	"time"
)

// A lock is a ticket that its holder renews. Its time is the database's, so nodes need not agree on theirs.
const (
	lockKind  = "lock"
	nowMillis = `(extract(epoch FROM clock_timestamp()) * 1000)::bigint`
)

// HoldLock takes or renews a lock for the given time, and reports false if another holds it.
// The database must be Shared.
func (d *DB) HoldLock(ctx context.Context, id, holder string, length time.Duration) (held bool, err error) {
	result, err := d.db.execRepeatably(ctx, `
		INSERT INTO tickets (kind, id, body, expires_at) VALUES ($1, $2, $3, `+nowMillis+` + $4)
		ON CONFLICT (kind, id) DO UPDATE SET body = excluded.body, expires_at = excluded.expires_at
		WHERE tickets.body = excluded.body OR tickets.expires_at < `+nowMillis,
		lockKind, id, holder, length.Milliseconds())
	if err != nil {
		return false, err
	}
	written, err := result.RowsAffected()
	return written == 1, err
}

// DropLock frees a lock, unless it has passed to another holder.
func (d *DB) DropLock(ctx context.Context, id, holder string) error {
	_, err := d.db.execRepeatably(ctx, `DELETE FROM tickets WHERE kind = $1 AND id = $2 AND body = $3`, lockKind, id, holder)
	return err
}
