package database

import (
	"context"
	"time"
)

// Counts are the requests of one minute.
type Counts struct {
	Minute                   time.Time
	Allowed, Denied, Refused int64
	// Dropped counts explanations that were given up for lack of room, and Noisiest lost most of them.
	Dropped  int64
	Noisiest string
}

// AddCounts adds one node's requests to those of their minute.
func (d *DB) AddCounts(ctx context.Context, c Counts) error {
	_, err := d.db.ExecContext(ctx, `
		INSERT INTO request_counts AS kept (at, allowed, denied, refused, dropped, noisiest) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (at) DO UPDATE SET
			allowed = kept.allowed + excluded.allowed, denied = kept.denied + excluded.denied,
			refused = kept.refused + excluded.refused, dropped = kept.dropped + excluded.dropped,
			noisiest = COALESCE(NULLIF(excluded.noisiest, ''), kept.noisiest)`,
		c.Minute.UnixMicro(), c.Allowed, c.Denied, c.Refused, c.Dropped, storable(c.Noisiest))
	return err
}

// CountsSince returns, in order, the minutes from the given one on that had requests.
func (d *DB) CountsSince(ctx context.Context, minute time.Time) (counts []Counts, err error) {
	rows, err := d.reader.QueryContext(ctx,
		`SELECT at, allowed, denied, refused, dropped, noisiest FROM request_counts WHERE at >= $1 ORDER BY at`, minute.UnixMicro())
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var c Counts
		var at int64
		if err := rows.Scan(&at, &c.Allowed, &c.Denied, &c.Refused, &c.Dropped, &c.Noisiest); err != nil {
			return nil, err
		}
		c.Minute = time.UnixMicro(at)
		counts = append(counts, c)
	}
	return counts, rows.Err()
}

// DropCounts removes the minutes before the given time.
func (d *DB) DropCounts(ctx context.Context, before time.Time) error {
	_, err := d.db.ExecContext(ctx, `DELETE FROM request_counts WHERE at < $1`, before.UnixMicro())
	return err
}
