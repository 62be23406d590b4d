package database

import (
	"context"
	"database/sql"
	"errors"
	"math"
)

// ErrForked refuses a change from a writer that holds a version which the database has lost.
var ErrForked = errors.New("the database has lost changes that this node holds")

// History is the versions that a database has had lately.
type History struct {
	// floor is the oldest of them. Older ones are forgotten, not lost.
	floor int64
	// known has them all, and is false for those that were lost and have been dealt with.
	known map[int64]bool
	// standsFor has, for each change that wrote lost ones back, the newest of those.
	standsFor map[int64]int64
}

// Lacks reports whether the database has lost a version, and no node has dealt with that yet.
func (h *History) Lacks(version int64) bool {
	_, known := h.known[version]
	return version > h.floor && !known
}

// LastKept returns the newest version, up to the given one, that the database never lost, or 0.
func (h *History) LastKept(upTo int64) (last int64) {
	for version, kept := range h.known {
		if kept && version <= upTo {
			last = max(last, version)
		}
	}
	return last
}

// FirstMade returns when the work of a version was first done, which for a write-back is earlier.
func (h *History) FirstMade(version int64) int64 {
	if lost, ok := h.standsFor[version]; ok {
		return lost
	}
	return version
}

// Mending is a change that deals with lost ones.
type Mending struct {
	Records []Record
	// Settles is the lost versions that no other node need write back.
	Settles []int64
}

// Mend is Update for a node that held a lost version, and has since read the database up to since.
// The change comes after held, even with no records, so that later revocations end the tokens of the
// lost history. It makes every node read the whole directory, those that cannot tell a fork too.
func (d *DB) Mend(ctx context.Context, held, since int64, mend func(missed Changes, history *History, version int64) (Mending, error)) error {
	return d.transact(ctx, nil, func(tx *sql.Tx) error {
		missed, err := lockHead(ctx, tx, since)
		if err != nil {
			return err
		}
		history, err := readHistory(ctx, tx)
		if err != nil {
			return err
		}
		version := nextVersion(max(held, missed.Version))
		mending, err := mend(missed, history, version)
		if err != nil {
			return err
		}
		for _, lost := range mending.Settles {
			if _, err := tx.ExecContext(ctx, `INSERT INTO history (version, settled_by) VALUES ($1, $2)`, lost, version); err != nil {
				return err
			}
		}
		if _, err := tx.ExecContext(ctx, `UPDATE head SET compacted = $1`, version); err != nil {
			return err
		}
		return d.store(ctx, tx, version, mending.Records)
	})
}

// Holds reports whether a change that was committed is still in the database.
func (d *DB) Holds(ctx context.Context, version int64) (held bool, err error) {
	err = d.db.QueryRowContext(ctx, holdsQuery, version).Scan(&held)
	return held, err
}

const holdsQuery = `SELECT EXISTS (SELECT 1 FROM history WHERE version = $1 AND settled_by IS NULL)`

func readHistory(ctx context.Context, tx *sql.Tx) (*History, error) {
	rows, err := tx.QueryContext(ctx, `SELECT version, settled_by FROM history`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	history := &History{floor: math.MaxInt64, known: map[int64]bool{}, standsFor: map[int64]int64{}}
	for rows.Next() {
		var version int64
		var settledBy sql.NullInt64
		if err := rows.Scan(&version, &settledBy); err != nil {
			return nil, err
		}
		history.floor = min(history.floor, version)
		if history.known[version] = !settledBy.Valid; settledBy.Valid {
			history.standsFor[settledBy.Int64] = max(history.standsFor[settledBy.Int64], version)
		}
	}
	return history, rows.Err()
}
