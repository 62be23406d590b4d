package database

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"
)

// useBatch bounds the time for which one statement or write holds the database, and a reader's memory.
const useBatch = 32

// UseRow is the summary of what one credential did. Its Body is opaque here.
type UseRow struct {
	ID string
	// Provider is empty for a local user. KeyID and RoleID may be empty.
	Provider, Owner, KeyID, RoleID string
	UsedAt                         time.Time
	// Buckets names each bucket in Body between slashes.
	Buckets, Body string
}

// MergeUses replaces the rows with these ids by what merge makes of them, and calls stored as each is committed.
// A new row's body is empty. merge must not block.
func (d *DB) MergeUses(ctx context.Context, ids []string, merge func(id, body string) UseRow, stored func(id string)) error {
	// Nodes that lock rows in the same order cannot deadlock.
	for batch := range slices.Chunk(slices.Sorted(slices.Values(ids)), useBatch) {
		err := d.transact(ctx, nil, func(tx *sql.Tx) error { return d.mergeUses(ctx, tx, batch, merge) })
		if err != nil {
			return err
		}
		for _, id := range batch {
			stored(id)
		}
	}
	return nil
}

const insertUse = `INSERT INTO uses (id, provider, owner, key_id, role_id, used_at, size, buckets, body) VALUES `

func (d *DB) mergeUses(ctx context.Context, tx *sql.Tx, ids []string, merge func(id, body string) UseRow) error {
	// SQLite has one writer. On PostgreSQL a row must be made and locked, or two nodes could merge into the same old body.
	reading := `SELECT COALESCE((SELECT body FROM uses WHERE id = $1), '')`
	if d.Shared() {
		reading = insertUse + `($1, '', '', '', '', 0, 0, '', '') ON CONFLICT (id) DO UPDATE SET size = uses.size RETURNING body`
	}
	read, err := tx.PrepareContext(ctx, reading)
	if err != nil {
		return err
	}
	defer read.Close()
	write, err := tx.PrepareContext(ctx, insertUse+`($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (id) DO UPDATE SET provider = $2, owner = $3, key_id = $4, role_id = $5, used_at = $6, size = $7, buckets = $8, body = $9`)
	if err != nil {
		return err
	}
	defer write.Close()
	ctx = d.forEachRow(ctx)
	for _, id := range ids {
		var body string
		if err := read.QueryRowContext(ctx, id).Scan(&body); err != nil {
			return err
		}
		row := merge(id, body)
		_, err := write.ExecContext(ctx, id, storable(row.Provider), storable(row.Owner), storable(row.KeyID), storable(row.RoleID),
			row.UsedAt.UnixMilli(), len(row.Body), storable(row.Buckets), row.Body)
		if err != nil {
			return err
		}
	}
	return nil
}

// UseFilter selects rows. An empty field selects all.
type UseFilter struct {
	Owner, KeyID, RoleID, Bucket string
	Since                        time.Time
}

// EachUse visits the bodies of the rows that match. No connection is held while visit runs.
func (d *DB) EachUse(ctx context.Context, f UseFilter, visit func(body string) error) error {
	// The pattern may match more buckets than the one meant.
	buckets := "%" + strings.ReplaceAll(storable(f.Bucket), `\`, "_") + "%"
	for after := ""; ; {
		var bodies []string
		err := d.eachRow(ctx, func(rows *sql.Rows) error {
			bodies = append(bodies, "")
			return rows.Scan(&after, &bodies[len(bodies)-1])
		}, `
			SELECT id, body FROM uses WHERE id > $1 AND used_at >= $2
			AND $3 IN ('', owner) AND $4 IN ('', key_id) AND $5 IN ('', role_id) AND buckets LIKE $6 ORDER BY id LIMIT $7`,
			after, f.Since.UnixMilli(), storable(f.Owner), storable(f.KeyID), storable(f.RoleID), buckets, useBatch)
		for i := 0; i < len(bodies) && err == nil; i++ {
			err = visit(bodies[i])
		}
		if err != nil || len(bodies) < useBatch {
			return err
		}
	}
}

// EachLastUse visits the Owner, KeyID, RoleID and UsedAt of every row.
func (d *DB) EachLastUse(ctx context.Context, visit func(UseRow)) error {
	return d.eachRow(ctx, func(rows *sql.Rows) error {
		var row UseRow
		var at int64
		err := rows.Scan(&row.Owner, &row.KeyID, &row.RoleID, &at)
		row.UsedAt = time.UnixMilli(at).UTC()
		visit(row)
		return err
	}, `SELECT owner, key_id, role_id, used_at FROM uses`)
}

func (d *DB) eachRow(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := d.reader.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// The scopes of gaps that are no owner's or provider's. Those begin with OwnerGap and ProviderGap.
const (
	// GapBeforeStart ends when the summary began.
	GapBeforeStart = "start"
	// GapOfLostEvents ends when a node last failed to count some requests.
	GapOfLostEvents = "lost"
	OwnerGap        = "owner:"
	ProviderGap     = "provider:"
)

const noteGap = `INSERT INTO use_gaps (scope, ended_at) VALUES ($1, $2) ON CONFLICT (scope) DO `

// BeginUses notes when the summary began, unless it has.
func (d *DB) BeginUses(ctx context.Context, at time.Time) error {
	_, err := d.db.execRepeatably(ctx, noteGap+`NOTHING`, GapBeforeStart, at.UnixMilli())
	return err
}

// NoteUseGap notes that the rows in a scope may lack what happened up to a time.
func (d *DB) NoteUseGap(ctx context.Context, scope string, end time.Time) error {
	_, err := d.db.execRepeatably(ctx, noteGap+`UPDATE SET ended_at = excluded.ended_at WHERE use_gaps.ended_at < excluded.ended_at`,
		scope, end.UnixMilli())
	return err
}

// UseGaps returns the end of each scope's latest gap.
func (d *DB) UseGaps(ctx context.Context) (map[string]time.Time, error) {
	gaps := map[string]time.Time{}
	return gaps, d.eachRow(ctx, func(rows *sql.Rows) error {
		var scope string
		var end int64
		err := rows.Scan(&scope, &end)
		gaps[scope] = time.UnixMilli(end).UTC()
		return err
	}, `SELECT scope, ended_at FROM use_gaps`)
}

// TrimUses drops the rows from before a time. Then it drops the oldest of each owner, and of each provider, that
// has more than its share of bytes, and notes that gap.
func (d *DB) TrimUses(ctx context.Context, before time.Time, perOwner, perProvider int64) error {
	if _, err := d.db.ExecContext(ctx, `DELETE FROM uses WHERE used_at < $1`, before.UnixMilli()); err != nil {
		return err
	}
	if _, err := d.db.ExecContext(ctx, `DELETE FROM use_gaps WHERE ended_at < $1 AND scope <> $2`, before.UnixMilli(), GapBeforeStart); err != nil {
		return err
	}
	if err := d.trimUsesBy(ctx, "owner", OwnerGap, perOwner); err != nil {
		return err
	}
	return d.trimUsesBy(ctx, "provider", ProviderGap, perProvider)
}

func (d *DB) trimUsesBy(ctx context.Context, column, scope string, share int64) error {
	cutoffs := map[string]int64{}
	err := d.eachRow(ctx, func(rows *sql.Rows) error {
		var holder string
		var cutoff int64
		err := rows.Scan(&holder, &cutoff)
		cutoffs[holder] = cutoff
		return err
	}, `
		SELECT holder, MAX(used_at) FROM (
			SELECT `+column+` AS holder, used_at, SUM(size) OVER (PARTITION BY `+column+` ORDER BY used_at DESC, id) AS total FROM uses
		) AS summed WHERE total > $1 GROUP BY holder`, share)
	for holder, cutoff := range cutoffs {
		if err == nil {
			err = d.NoteUseGap(ctx, scope+holder, time.UnixMilli(cutoff))
		}
		if err == nil {
			_, err = d.db.ExecContext(ctx, `DELETE FROM uses WHERE `+column+` = $1 AND used_at <= $2`, holder, cutoff)
		}
	}
	return err
}
