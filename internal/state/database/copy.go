package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// ErrNotEmpty refuses a copy into a database that is in use.
var ErrNotEmpty = errors.New("the destination database already holds an installation")

// copyBatch is the rows in one INSERT. SQLite's driver binds numbered parameters in quadratic time.
const copyBatch = 50

// Copy fills an empty database with all that another holds at one instant, or with nothing.
// One of the two must be SQLite, whose tables are those that belong to no single cluster.
func Copy(ctx context.Context, to, from *DB) (records int, err error) {
	sqlite := from
	if from.Shared() {
		sqlite = to
	}
	tables, err := sqlite.tables(ctx)
	if err != nil {
		return 0, err
	}
	err = from.transact(ctx, snapshot, func(source *sql.Tx) error {
		return to.transact(ctx, nil, func(target *sql.Tx) error {
			var version int64
			if err := target.QueryRowContext(ctx, `DELETE FROM head RETURNING version`).Scan(&version); err != nil {
				return err
			}
			if version != 0 {
				return ErrNotEmpty
			}
			for _, table := range tables {
				if err := copyTable(ctx, target, source, table); err != nil {
					return fmt.Errorf("copying %s: %w", table, err)
				}
			}
			return target.QueryRowContext(ctx, `SELECT COUNT(body) FROM records`).Scan(&records)
		})
	})
	return records, err
}

func (d *DB) tables(ctx context.Context) (names []string, err error) {
	var list string
	err = d.db.QueryRowContext(ctx, `
		SELECT group_concat(name) FROM sqlite_schema
		WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name NOT LIKE 'goose%'`).Scan(&list)
	return strings.Split(list, ","), err
}

func quoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func copyTable(ctx context.Context, target, source *sql.Tx, table string) error {
	rows, err := source.QueryContext(ctx, `SELECT * FROM `+quoteName(table))
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}

	var batch []any
	for rows.Next() {
		values, pointers := make([]any, len(columns)), make([]any, len(columns))
		for i := range values {
			pointers[i] = &values[i]
		}
		if err := rows.Scan(pointers...); err != nil {
			return err
		}
		if batch = append(batch, values...); len(batch) == copyBatch*len(columns) {
			if err := insertRows(ctx, target, table, columns, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	if err := rows.Err(); err != nil || len(batch) == 0 {
		return err
	}
	return insertRows(ctx, target, table, columns, batch)
}

func insertRows(ctx context.Context, tx *sql.Tx, table string, columns []string, values []any) error {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = quoteName(column)
	}
	var rows []string
	for first := 0; first < len(values); first += len(columns) {
		parameters := make([]string, len(columns))
		for i := range parameters {
			parameters[i] = "$" + strconv.Itoa(first+i+1)
		}
		rows = append(rows, "("+strings.Join(parameters, ",")+")")
	}
	_, err := tx.ExecContext(ctx, `INSERT INTO `+quoteName(table)+` (`+strings.Join(names, ",")+`) VALUES `+strings.Join(rows, ","), values...)
	return err
}
