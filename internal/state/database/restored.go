package database

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// restoredQuery tells a whole installation from an empty database, or one that a restore is still filling
// and that a migration would spoil. A restore makes the indexes last.
const restoredQuery = `
	SELECT (SELECT version > 0 FROM head) AND bool_and(to_regclass(name) IS NOT NULL) FROM unnest(ARRAY[
		'head_pkey', 'nodes_pkey', 'records_pkey', 'tickets_pkey', 'deletions_by_version', 'records_by_version', 'tickets_by_expiry']) name`

// MigrateAgain migrates a Shared database if failure shows that it has gone back to an earlier release's
// schema, as when a dump from before an upgrade is restored. It reports whether it tried.
func (d *DB) MigrateAgain(ctx context.Context, failure error) (tried bool, err error) {
	const undefinedTable, undefinedColumn = "42P01", "42703"
	if refusal, ok := errors.AsType[*pgconn.PgError](failure); !ok || refusal.Code != undefinedTable && refusal.Code != undefinedColumn {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, migrationWait)
	defer cancel()
	var restored bool
	if d.db.QueryRowContext(ctx, restoredQuery).Scan(&restored) != nil || !restored {
		return false, nil // the caller has the first failure to report
	}
	return true, schemaStep(migrate).runLocked(ctx, d.db.DB)
}
