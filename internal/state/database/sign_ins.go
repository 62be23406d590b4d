package database

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"slices"
	"strings"
	"time"
)

// signInBatch bounds the time for which one write holds the database.
const signInBatch = 500

// SignIn is the latest sign-in of an outside identity. It is stored as JSON, which later releases must read.
type SignIn struct {
	Provider string    `json:"provider"`
	Subject  string    `json:"subject"`
	Name     string    `json:"name,omitempty"`
	At       time.Time `json:"at"`
	Groups   []string  `json:"groups,omitempty"`
	Roles    []string  `json:"roles,omitempty"`
	// Omitted counts the groups and roles for which there was no room.
	Omitted int `json:"omitted,omitempty"`
}

// ID is PROVIDER:SUBJECT.
func (s *SignIn) ID() string { return s.Provider + ":" + s.Subject }

// RecordSignIns stores each sign-in, unless a later one of that subject is stored.
func (d *DB) RecordSignIns(ctx context.Context, signIns []SignIn) error {
	// Nodes that lock rows in the same order cannot deadlock.
	ordered := slices.Clone(signIns)
	slices.SortFunc(ordered, func(a, b SignIn) int {
		if a.Provider == b.Provider {
			return strings.Compare(a.Subject, b.Subject)
		}
		return strings.Compare(a.ID(), b.ID())
	})
	for batch := range slices.Chunk(ordered, signInBatch) {
		if err := d.transact(ctx, nil, func(tx *sql.Tx) error { return writeSignIns(d.forEachRow(ctx), tx, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func writeSignIns(ctx context.Context, tx *sql.Tx, signIns []SignIn) error {
	upsert, err := tx.PrepareContext(ctx, `
		INSERT INTO sign_ins (id, provider, folded_name, at, body) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (id) DO UPDATE SET folded_name = excluded.folded_name, at = excluded.at, body = excluded.body
		WHERE sign_ins.at <= excluded.at`)
	if err != nil {
		return err
	}
	defer upsert.Close()
	for _, s := range signIns {
		body, err := json.Marshal(s)
		if err != nil {
			return err
		}
		if _, err := upsert.ExecContext(ctx, storable(s.ID()), s.Provider, searchable(cmp.Or(s.Name, s.Subject)), s.At.UnixMicro(), string(body)); err != nil {
			return err
		}
	}
	return nil
}

// SignInsMatching returns the sign-in of a provider's subject, and those of up to limit others that have the name, in any case.
func (d *DB) SignInsMatching(ctx context.Context, provider, subject, name string, limit int) ([]SignIn, error) {
	return d.readSignIns(ctx, `
		SELECT body FROM sign_ins WHERE id = $1 UNION ALL
		SELECT body FROM (SELECT body FROM sign_ins WHERE provider = $2 AND folded_name = $3 AND id <> $1 LIMIT $4) AS named`,
		storable(provider+":"+subject), storable(provider), searchable(name), limit)
}

// SignInsAfter returns sign-ins in the order of their ids.
func (d *DB) SignInsAfter(ctx context.Context, id string, limit int) ([]SignIn, error) {
	return d.readSignIns(ctx, `SELECT body FROM sign_ins WHERE id > $1 ORDER BY id LIMIT $2`, storable(id), limit)
}

func (d *DB) readSignIns(ctx context.Context, query string, args ...any) ([]SignIn, error) {
	bodies, err := d.readTexts(ctx, query, args...)
	signIns := make([]SignIn, len(bodies))
	for i := 0; i < len(bodies) && err == nil; i++ {
		err = json.Unmarshal([]byte(bodies[i]), &signIns[i])
	}
	return signIns, err
}

func (d *DB) readTexts(ctx context.Context, query string, args ...any) (texts []string, err error) {
	rows, err := d.reader.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var text string
		if err := rows.Scan(&text); err != nil {
			return nil, err
		}
		texts = append(texts, text)
	}
	return texts, rows.Err()
}

// TrimSignIns drops the sign-ins from before a time, and all but each provider's latest, so that a flood at one costs no other.
func (d *DB) TrimSignIns(ctx context.Context, before time.Time, perProvider int) error {
	providers, err := d.readTexts(ctx, `SELECT DISTINCT provider FROM sign_ins`)
	for i := 0; i < len(providers) && err == nil; i++ {
		cutoff := before.UnixMicro()
		var surplus int64
		err = d.reader.QueryRowContext(ctx, `SELECT COALESCE((SELECT at FROM sign_ins WHERE provider = $1 ORDER BY at DESC LIMIT 1 OFFSET $2), 0)`,
			providers[i], perProvider).Scan(&surplus)
		if err == nil {
			_, err = d.db.ExecContext(ctx, `DELETE FROM sign_ins WHERE provider = $1 AND at <= $2`, providers[i], max(cutoff, surplus))
		}
	}
	return err
}
