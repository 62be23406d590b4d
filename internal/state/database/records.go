package database

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"slices"
	"time"
)

// Record is one entry of the directory. A nil Body means that it is deleted.
type Record struct {
	Kind, ID string
	Body     []byte
	// Version is that of the change which wrote it. Writing ignores it.
	Version int64
}

// Changes brings a reader from the version it holds to Version.
type Changes struct {
	Version int64
	// Floor is the version up to which deletions may have been forgotten.
	Floor int64
	// Whole says that Records is the entire directory, and the reader must forget what it holds.
	Whole bool
	// Forked says that the database has lost the reader's version, in a failover or a restore.
	// Settled says that another node has already written back all that the reader could.
	Forked, Settled bool
	Records         []Record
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
		if changes, err = readHead(ctx, tx, head, since); err != nil {
			return err
		}
		return changes.readRecords(ctx, tx, since)
	})
	return changes, err
}

// Load is Changes for a reader that holds nothing. It gives the records to visit as they are read, and returns none.
func (d *DB) Load(ctx context.Context, visit func(Record)) (changes Changes, err error) {
	err = d.transact(ctx, snapshot, func(tx *sql.Tx) error {
		head := tx.QueryRowContext(ctx, `SELECT version, compacted FROM head`)
		if changes, err = readHead(ctx, tx, head, 0); err != nil {
			return err
		}
		return changes.eachRecord(ctx, tx, 0, visit)
	})
	return changes, err
}

// errRefused stands in for a change's own error, which may look like a lost connection.
var errRefused = errors.New("the change was refused")

// Update makes one change, all or nothing, while other writers wait. It gives change whatever the
// caller has missed after version since, and the version that this change will have. If change
// returns no records, no version is used. change must not call the database. It is called again if
// the connection was lost and the change was not stored.
func (d *DB) Update(ctx context.Context, since int64, change func(missed Changes, version int64) ([]Record, error)) error {
	var sent int64 // the version of the last try, whose commit may have gone through unheard
	var refusal error
	work := func(ctx context.Context, tx *sql.Tx, allow func(time.Duration)) error {
		if refusal != nil {
			return errRefused // it stands, though the last try also ran out of time
		}
		missed, err := lockHead(ctx, tx, since)
		if err != nil {
			return err
		}
		if sent != 0 {
			var stored bool
			if err := tx.QueryRowContext(ctx, holdsQuery, sent).Scan(&stored); err != nil || stored {
				return err
			}
		}
		version := nextVersion(missed.Version)
		var records []Record
		if records, refusal = change(missed, version); refusal != nil {
			return errRefused
		} else if len(records) == 0 {
			return nil
		}
		sent = version
		allow(time.Duration(len(records)) * time.Millisecond)
		return d.store(ctx, tx, version, records)
	}
	err := d.transactUntilHeard(ctx, work)
	if refusal != nil {
		return refusal
	}
	return err
}

// nextVersion is the microseconds of the clock. Tokens carry the version at which they were issued,
// so versions must keep rising even after an old backup is restored. Where the clock is behind, the
// step is random, so that two histories that have parted still do not take the same numbers.
func nextVersion(last int64) int64 {
	if now := time.Now().UnixMicro(); now > last {
		return now
	}
	return last + 1 + rand.Int64N(1000) //nolint:gosec // no secret
}

// Compact drops the versions before the given time, and the marks of the records that they deleted.
// A reader from before then gets the whole directory.
func (d *DB) Compact(ctx context.Context, before time.Time) error {
	return d.transact(ctx, nil, func(tx *sql.Tx) error {
		var floor, newest sql.NullInt64
		err := tx.QueryRowContext(ctx, `
			SELECT (SELECT MAX(version) FROM history WHERE settled_by IS NULL AND version < $1),
			       (SELECT MAX(version) FROM records WHERE body IS NULL AND version < $1)`, before.UnixMicro()).Scan(&floor, &newest)
		if err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, `DELETE FROM history WHERE version < $1`, floor.Int64); err != nil || !newest.Valid {
			return err
		}
		if _, err := tx.ExecContext(ctx, `UPDATE head SET compacted = $1 WHERE compacted < $1`, newest.Int64); err != nil {
			return err
		}
		_, err = tx.ExecContext(ctx, `DELETE FROM records WHERE body IS NULL AND version <= $1`, newest.Int64)
		return err
	})
}

// lockHead makes other writers wait until tx ends.
func lockHead(ctx context.Context, tx *sql.Tx, since int64) (Changes, error) {
	head := tx.QueryRowContext(ctx, `UPDATE head SET version = version RETURNING version, compacted`)
	missed, err := readHead(ctx, tx, head, since)
	if err != nil {
		return missed, err
	}
	if missed.Forked {
		return missed, ErrForked
	}
	return missed, missed.readRecords(ctx, tx, since)
}

func readHead(ctx context.Context, tx *sql.Tx, head *sql.Row, since int64) (changes Changes, err error) {
	var compacted int64
	if err := head.Scan(&changes.Version, &compacted); err != nil || changes.Version == since {
		return changes, err
	}
	var settled sql.NullBool
	err = tx.QueryRowContext(ctx, `
		SELECT (SELECT COALESCE(MIN(version), 0) FROM history), (SELECT settled_by IS NOT NULL FROM history WHERE version = $1)`,
		since).Scan(&changes.Floor, &settled)
	changes.Forked, changes.Settled = since != 0 && (!settled.Valid || settled.Bool), settled.Bool
	changes.Whole = since == 0 || since < compacted || changes.Forked
	return changes, err
}

func (c *Changes) readRecords(ctx context.Context, tx *sql.Tx, since int64) error {
	return c.eachRecord(ctx, tx, since, func(record Record) { c.Records = append(c.Records, record) })
}

func (c *Changes) eachRecord(ctx context.Context, tx *sql.Tx, since int64, visit func(Record)) error {
	if c.Version == since {
		return nil
	}
	query, args := `SELECT kind, id, body, version FROM records`, []any(nil)
	if !c.Whole {
		query, args = query+` WHERE version > $1`, []any{since}
	}
	rows, err := tx.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	var record Record
	for rows.Next() {
		if err := rows.Scan(&record.Kind, &record.ID, &record.Body, &record.Version); err != nil {
			return err
		}
		visit(record)
	}
	return rows.Err()
}

// store ends a change that holds the lock.
func (d *DB) store(ctx context.Context, tx *sql.Tx, version int64, records []Record) error {
	write := writeOneByOne
	if d.Shared() {
		write = writeInBatches
	}
	if err := write(d.forEachRow(ctx), tx, version, records); err != nil {
		return err
	}
	for _, statement := range []string{`INSERT INTO history (version) VALUES ($1) ON CONFLICT DO NOTHING`, `UPDATE head SET version = $1`} {
		if _, err := tx.ExecContext(ctx, statement, version); err != nil {
			return err
		}
	}
	return d.postgres.announce(ctx, tx)
}

// forEachRow is the context of a transaction's many short statements. SQLite's driver would start a goroutine
// to watch it for each, and the transaction ends with it anyway.
func (d *DB) forEachRow(ctx context.Context) context.Context {
	if d.Shared() {
		return ctx
	}
	return context.WithoutCancel(ctx)
}

const replaceRecord = ` ON CONFLICT (kind, id) DO UPDATE SET version = excluded.version, body = excluded.body`

func writeOneByOne(ctx context.Context, tx *sql.Tx, version int64, records []Record) error {
	upsert, err := tx.PrepareContext(ctx, `INSERT INTO records (kind, id, version, body) VALUES ($1, $2, $3, $4)`+replaceRecord)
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
	return nil
}

const writeBatch = 5000

// writeInBatches spares PostgreSQL a round trip for each record.
func writeInBatches(ctx context.Context, tx *sql.Tx, version int64, records []Record) error {
	for batch := range slices.Chunk(records, writeBatch) {
		var kinds, ids []string
		var bodies []*string
		// One statement may not write a row twice, and the last write is the one that counts.
		written := make(map[[2]string]bool, len(batch))
		for _, record := range slices.Backward(batch) {
			if name := [2]string{record.Kind, record.ID}; !written[name] {
				written[name] = true
				var body *string
				if record.Body != nil {
					body = new(string(record.Body))
				}
				kinds, ids, bodies = append(kinds, record.Kind), append(ids, record.ID), append(bodies, body)
			}
		}
		_, err := tx.ExecContext(ctx, `
			INSERT INTO records (kind, id, body, version) SELECT *, $4::bigint FROM unnest($1::text[], $2::text[], $3::text[])`+replaceRecord,
			kinds, ids, bodies, version)
		if err != nil {
			return err
		}
	}
	return nil
}
