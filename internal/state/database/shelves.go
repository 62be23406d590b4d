package database

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// Shelf is a set of rows that share a bound on their size. Each row is charged to a caller.
type Shelf string

// The shelves.
const (
	// KnownShelf has the failures of authenticated callers, and StrangerShelf those of all others.
	KnownShelf    Shelf = "known"
	StrangerShelf Shelf = "stranger"
	PolicyShelf   Shelf = "policy"
)

// rowsOf returns the FROM and WHERE clauses for one caller's rows, or with no caller the whole shelf's.
func (shelf Shelf) rowsOf(caller string, args *arguments) string {
	clauses := ` FROM ` + shelf.table() + ` WHERE shelf = ` + args.add(shelf)
	if caller != "" {
		clauses += ` AND caller = ` + args.add(caller)
	}
	return clauses
}

func (shelf Shelf) table() string {
	if shelf == PolicyShelf {
		return "policy_texts"
	}
	return "failures"
}

// ShelfSize returns the bytes on a shelf.
func (d *DB) ShelfSize(ctx context.Context, shelf Shelf) (size int64, err error) {
	var args arguments
	query := `SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT)` + shelf.rowsOf("", &args)
	err = d.reader.QueryRowContext(ctx, query, args...).Scan(&size)
	return size, err
}

// Shares returns the bytes of each caller who has more than the given number on a shelf.
func (d *DB) Shares(ctx context.Context, shelf Shelf, above int64) (map[string]int64, error) {
	var args arguments
	query := `SELECT caller, CAST(SUM(size) AS BIGINT)` + shelf.rowsOf("", &args) + ` GROUP BY caller HAVING SUM(size) > ` + args.add(above)
	rows, err := d.reader.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	shares := map[string]int64{}
	for rows.Next() {
		var caller string
		var size int64
		if err := rows.Scan(&caller, &size); err != nil {
			return nil, err
		}
		shares[caller] = size
	}
	return shares, rows.Err()
}

// Cutoff returns the time up to which a caller's rows must go for the rest to fit in keep bytes, or the
// zero time if they fit. Nodes that trim together find the same time, and so drop no more than one would.
// An empty caller means all.
func (d *DB) Cutoff(ctx context.Context, shelf Shelf, caller string, keep int64) (time.Time, error) {
	var args arguments
	query := `SELECT at FROM (SELECT at, SUM(size) OVER (ORDER BY at DESC) AS newer` + shelf.rowsOf(caller, &args) +
		`) AS running WHERE newer > ` + args.add(keep) + ` ORDER BY at DESC LIMIT 1`
	var at int64
	switch err := d.reader.QueryRowContext(ctx, query, args...).Scan(&at); {
	case errors.Is(err, sql.ErrNoRows):
		return time.Time{}, nil
	case err != nil:
		return time.Time{}, err
	}
	return time.UnixMicro(at), nil
}

// DropUpTo removes at most limit of a caller's rows from the given time or before. An empty caller means all.
func (d *DB) DropUpTo(ctx context.Context, shelf Shelf, caller string, cutoff time.Time, limit int) (dropped int64, err error) {
	// The search may be long, so only the deletion itself takes the connection that changes need.
	var args arguments
	query := `SELECT id` + shelf.rowsOf(caller, &args) + ` AND at <= ` + args.add(cutoff.UnixMicro()) + ` LIMIT ` + args.add(limit)
	ids, err := d.selectIDs(ctx, query, args)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	args = nil
	query = `DELETE FROM ` + shelf.table() + ` WHERE id IN (` + args.add(ids...) + `)`
	result, err := d.db.ExecContext(ctx, query, args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (d *DB) selectIDs(ctx context.Context, query string, args arguments) (ids []any, err error) {
	rows, err := d.reader.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var id string
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, rows.Err()
}
