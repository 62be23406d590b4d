package database

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"time"
)

// Ticket is something that may happen once across all nodes: a used MFA code or assertion,
// a handle that waits to be traded, or a count with a limit. Neither its ID nor its Body is ever a secret.
type Ticket struct {
	Kind, ID string
	Body     string
	Expires  time.Time
}

// Claim stores the ticket and reports whether it is the first of its kind and id.
// A ticket stands until it is taken, or dropped some time after it expires.
func (d *DB) Claim(ctx context.Context, ticket Ticket) (first bool, err error) {
	err = d.db.QueryRowContext(ctx,
		`INSERT INTO tickets (kind, id, body, expires_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING true`,
		ticket.Kind, ticket.ID, ticket.Body, ticket.Expires.UnixMilli()).Scan(&first)
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	}
	return first, err
}

// Take removes a ticket and returns its body. Of racing callers one finds it, unless it has expired.
func (d *DB) Take(ctx context.Context, kind, id string, now time.Time) (body string, found bool, err error) {
	err = d.db.QueryRowContext(ctx,
		`DELETE FROM tickets WHERE kind = $1 AND id = $2 AND expires_at > $3 RETURNING body`,
		kind, id, now.UnixMilli()).Scan(&body)
	if errors.Is(err, sql.ErrNoRows) {
		return "", false, nil
	}
	return body, err == nil, err
}

// Peek returns a ticket's body, and leaves it standing.
func (d *DB) Peek(ctx context.Context, kind, id string) (body string, found bool, err error) {
	err = d.db.QueryRowContext(ctx, `SELECT body FROM tickets WHERE kind = $1 AND id = $2`, kind, id).Scan(&body)
	if errors.Is(err, sql.ErrNoRows) {
		return "", false, nil
	}
	return body, err == nil, err
}

// DropTickets removes the tickets that expired before the given time.
func (d *DB) DropTickets(ctx context.Context, before time.Time) error {
	_, err := d.db.ExecContext(ctx, `DELETE FROM tickets WHERE expires_at < $1`, before.UnixMilli())
	return err
}

// Spend adds amount, which may be negative, to the count that is a ticket's body, unless the sum would pass limit.
// Of racing callers on any nodes, only those succeed whose amounts fit. amount must be at most limit.
func (d *DB) Spend(ctx context.Context, ticket Ticket, amount, limit int64) (fits bool, err error) {
	err = d.db.QueryRowContext(ctx, `
		INSERT INTO tickets (kind, id, body, expires_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (kind, id) DO UPDATE SET body = CAST(CAST(tickets.body AS BIGINT) + CAST(excluded.body AS BIGINT) AS TEXT)
		WHERE CAST(tickets.body AS BIGINT) + CAST(excluded.body AS BIGINT) <= $5 RETURNING true`,
		ticket.Kind, ticket.ID, strconv.FormatInt(amount, 10), ticket.Expires.UnixMilli(), limit).Scan(&fits)
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	}
	return fits, err
}
