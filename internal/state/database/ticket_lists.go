package database

import (
	"context"
	"database/sql"
	"time"
)

// PutTicket stores a ticket in place of any of its kind and id.
func (d *DB) PutTicket(ctx context.Context, ticket Ticket) error {
	_, err := d.db.execRepeatably(ctx, `
		INSERT INTO tickets (kind, id, body, expires_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (kind, id) DO UPDATE SET body = excluded.body, expires_at = excluded.expires_at`,
		ticket.Kind, ticket.ID, ticket.Body, ticket.Expires.UnixMilli())
	return err
}

// EachTicket visits the unexpired tickets of a kind, in the order of their ids. visit must not use the database.
func (d *DB) EachTicket(ctx context.Context, kind string, now time.Time, visit func(id, body string) error) error {
	return d.eachRow(ctx, func(rows *sql.Rows) error {
		var id, body string
		if err := rows.Scan(&id, &body); err != nil {
			return err
		}
		return visit(id, body)
	}, `SELECT id, body FROM tickets WHERE kind = $1 AND expires_at > $2 ORDER BY id`, kind, now.UnixMilli())
}
