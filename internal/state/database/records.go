package database

import (
	"context"
	"database/sql"
	"time"
)

// Record is one entry of the directory. A nil Body means that it is deleted.
type Record struct {
	Kind, ID string
	Body     []byte
}

// Changes brings a reader from the version it holds to Version.
type Changes struct {
	Version int64
	// Whole says that Records is the entire directory, and the reader must forget what it holds.
	Whole   bool
	Records []Record
}

// Empty reports whether nothing has ever been stored.
func (d *DB) Empty(ctx context.Context) (empty bool, err error) {
	err = d.db.QueryRowContext(ctx, `SELECT version = 0 FROM head`).Scan(&empty)
	return empty, err
}

// Changes returns what happened after version since, as of one instant.
func (d *DB) Changes(ctx context.Context, since int64) (changes Changes, err error) {
	err = d.transact(ctx, snapshot, func(tx *sql.Tx) error {
		head := tx.QueryRowContext(ctx, `SELECT version, compacted FROM head`)
		changes, err = readChanges(ctx, tx, head, since)
		return err
	})
	return changes, err
}

// Update makes one change, all or nothing, while other writers wait. It gives change whatever the
// caller has missed after version since, and the version that this change will have. If change
// returns no records, no version is used. change must not call the database.
//
// Versions are microseconds of the clock where that is ahead of the last one. Tokens carry the version
// at which they were issued, so versions must keep rising even after an old backup is restored.
func (d *DB) Update(ctx context.Context, since int64, change func(missed Changes, version int64) ([]Record, error)) error {
	return d.transact(ctx, nil, func(tx *sql.Tx) error {
		lockedHead := tx.QueryRowContext(ctx, `UPDATE head SET version = version RETURNING version, compacted`)
		missed, err := readChanges(ctx, tx, lockedHead, since)
		if err != nil {
			return err
		}
		version := max(missed.Version+1, since+1, time.Now().UnixMicro())
		records, err := change(missed, version)
		if err != nil || len(records) == 0 {
			return err
		}
		if err := writeRecords(ctx, tx, version, records); err != nil {
			return err
		}
		return d.postgres.announce(ctx, tx)
	})
}

// Compact drops the marks of records deleted before the given time. A reader from before then
// gets the whole directory.
func (d *DB) Compact(ctx context.Context, before time.Time) error {
	return d.transact(ctx, nil, func(tx *sql.Tx) error {
		var newest sql.NullInt64
		err := tx.QueryRowContext(ctx,
			`SELECT MAX(version) FROM records WHERE body IS NULL AND version < $1`, before.UnixMicro()).Scan(&newest)
		if err != nil || !newest.Valid {
			return err
		}
		if _, err := tx.ExecContext(ctx, `UPDATE head SET compacted = $1 WHERE compacted < $1`, newest.Int64); err != nil {
			return err
		}
		_, err = tx.ExecContext(ctx, `DELETE FROM records WHERE body IS NULL AND version <= $1`, newest.Int64)
		return err
	})
}

func readChanges(ctx context.Context, tx *sql.Tx, head *sql.Row, since int64) (Changes, error) {
	var changes Changes
	var compacted int64
	if err := head.Scan(&changes.Version, &compacted); err != nil || changes.Version == since {
		return changes, err
	}

	query, args := `SELECT kind, id, body FROM records WHERE version > $1`, []any{since}
	if changes.Whole = since == 0 || since < compacted || since > changes.Version; changes.Whole {
		query, args = `SELECT kind, id, body FROM records WHERE body IS NOT NULL`, nil
	}
	rows, err := tx.QueryContext(ctx, query, args...)
	if err != nil {
		return changes, err
	}
	defer rows.Close()
	for rows.Next() {
		var record Record
		if err := rows.Scan(&record.Kind, &record.ID, &record.Body); err != nil {
			return changes, err
		}
		changes.Records = append(changes.Records, record)
	}
	return changes, rows.Err()
}

func writeRecords(ctx context.Context, tx *sql.Tx, version int64, records []Record) error {
	upsert, err := tx.PrepareContext(ctx, `
		INSERT INTO records (kind, id, version, body) VALUES ($1, $2, $3, $4)
		ON CONFLICT (kind, id) DO UPDATE SET version = excluded.version, body = excluded.body`)
	if err != nil {
		return err
	}
	defer upsert.Close()
	for _, record := range records {
		body := sql.NullString{String: string(record.Body), Valid: record.Body != nil}
		if _, err := upsert.ExecContext(ctx, record.Kind, record.ID, version, body); err != nil {
			return err
		}
	}
	_, err = tx.ExecContext(ctx, `UPDATE head SET version = $1`, version)
	return err
}
