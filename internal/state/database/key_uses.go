package database

import (
	"context"
	"database/sql"
	"slices"
	"strconv"
	"strings"
	"time"
)

// keyUseBatch bounds one statement's parameters, and the time for which a write holds the database.
const keyUseBatch = 1000

// KeyUse is the latest request made with a long-term key.
type KeyUse struct {
	ID      string
	At      time.Time
	Service string
}

// RecordKeyUses stores each use, unless a later one of that key is stored.
func (d *DB) RecordKeyUses(ctx context.Context, uses []KeyUse) error {
	// Nodes that lock rows in the same order cannot deadlock.
	ordered := slices.SortedFunc(slices.Values(uses), func(a, b KeyUse) int { return strings.Compare(a.ID, b.ID) })
	for batch := range slices.Chunk(ordered, keyUseBatch) {
		if err := d.transact(ctx, nil, func(tx *sql.Tx) error { return writeKeyUses(ctx, tx, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func writeKeyUses(ctx context.Context, tx *sql.Tx, uses []KeyUse) error {
	upsert, err := tx.PrepareContext(ctx, `
		INSERT INTO key_uses (id, used_at, service) VALUES ($1, $2, $3)
		ON CONFLICT (id) DO UPDATE SET used_at = excluded.used_at, service = excluded.service
		WHERE key_uses.used_at <= excluded.used_at`)
	if err != nil {
		return err
	}
	defer upsert.Close()
	for _, use := range uses {
		if _, err := upsert.ExecContext(ctx, use.ID, use.At.Unix(), use.Service); err != nil {
			return err
		}
	}
	return nil
}

// KeyUses returns the stored uses of the given keys, by id.
func (d *DB) KeyUses(ctx context.Context, ids []string) (map[string]KeyUse, error) {
	uses := make(map[string]KeyUse, len(ids))
	for batch := range slices.Chunk(ids, keyUseBatch) {
		if err := d.readKeyUses(ctx, batch, uses); err != nil {
			return nil, err
		}
	}
	return uses, nil
}

func (d *DB) readKeyUses(ctx context.Context, ids []string, into map[string]KeyUse) error {
	marks, args := make([]string, len(ids)), make([]any, len(ids))
	for i, id := range ids {
		marks[i], args[i] = "$"+strconv.Itoa(i+1), id
	}
	rows, err := d.db.QueryContext(ctx, `SELECT id, used_at, service FROM key_uses WHERE id IN (`+strings.Join(marks, ",")+`)`, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var use KeyUse
		var seconds int64
		if err := rows.Scan(&use.ID, &seconds, &use.Service); err != nil {
			return err
		}
		use.At = time.Unix(seconds, 0).UTC()
		into[use.ID] = use
	}
	return rows.Err()
}

// DropKeyUses removes the uses of keys that have been deleted.
func (d *DB) DropKeyUses(ctx context.Context) error {
	_, err := d.db.ExecContext(ctx, `
		DELETE FROM key_uses WHERE NOT EXISTS (
			SELECT 1 FROM records WHERE kind = 'key' AND records.id = key_uses.id AND body IS NOT NULL)`)
	return err
}
