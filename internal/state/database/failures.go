package database

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Failure is a denied or refused request, or a part of one that was written in several.
type Failure struct {
	// ID is the request's id, a slash, and anything that tells its parts apart.
	ID     string
	Shelf  Shelf
	Caller string
	At     time.Time
	Labels Labels
	Body   string
}

// Labels are what failures are searched by. In a search an empty one matches all, Outcome and Service
// match whole, and the others match any part, in any case.
type Labels struct{ Outcome, Service, Who, Action, Resource string }

// PolicyText is a policy that failures quote.
type PolicyText struct {
	Digest, Caller string
	At             time.Time
	Body           string
}

// FailureSearch selects failures, newest first.
type FailureSearch struct {
	Labels Labels
	Since  time.Time
	// BeforeAt and BeforeID, if set, are those of the last failure of the page before.
	BeforeAt time.Time
	BeforeID string
	Limit    int
}

// rowOverhead stands for a row's keys and index entries.
const rowOverhead = 256

// AddFailures stores failures with the policies that they quote. It may be repeated.
func (d *DB) AddFailures(ctx context.Context, failures []Failure, texts []PolicyText) error {
	// Nodes that lock rows in one order cannot deadlock.
	texts = slices.SortedFunc(slices.Values(texts), func(a, b PolicyText) int { return strings.Compare(a.Digest, b.Digest) })
	return d.transact(ctx, nil, func(tx *sql.Tx) error {
		for some := range slices.Chunk(failures, rowsPerInsert) {
			if err := insertFailures(ctx, tx, some); err != nil {
				return err
			}
		}
		for _, text := range texts {
			_, err := tx.ExecContext(ctx, `
				INSERT INTO policy_texts (id, shelf, caller, at, size, body) VALUES ($1, $2, $3, $4, $5, $6)
				ON CONFLICT (id) DO UPDATE SET at = excluded.at WHERE policy_texts.at < excluded.at`,
				text.Digest, PolicyShelf, storable(text.Caller), text.At.UnixMicro(), len(text.Body)+rowOverhead, text.Body)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// rowsPerInsert saves round trips to PostgreSQL. SQLite's driver binds many more than this slowly.
const rowsPerInsert = 16

func insertFailures(ctx context.Context, tx *sql.Tx, failures []Failure) error {
	var args arguments
	rows := make([]string, len(failures))
	for i, f := range failures {
		caller, who, action, resource := storable(f.Caller), searchable(f.Labels.Who), searchable(f.Labels.Action), searchable(f.Labels.Resource)
		size := rowOverhead + 2*len(caller) + len(who) + len(action) + len(resource) + len(f.Body)
		rows[i] = "(" + args.add(f.ID, f.Shelf, caller, f.At.UnixMicro(), size, f.Labels.Outcome, f.Labels.Service, who, action, resource, f.Body) + ")"
	}
	_, err := tx.ExecContext(ctx, `INSERT INTO failures (id, shelf, caller, at, size, outcome, service, who, action, resource, body)
		VALUES `+strings.Join(rows, ", ")+` ON CONFLICT DO NOTHING`, args...)
	return err
}

// FailuresOf returns the parts of one request, with only ID, At and Body set.
func (d *DB) FailuresOf(ctx context.Context, requestID string) ([]Failure, error) {
	// "0" follows "/".
	return d.selectFailures(ctx, `id >= $1 AND id < $2`, requestID+"/", requestID+"0")
}

// SearchFailures returns one page of failures, with only ID, At and Body set.
func (d *DB) SearchFailures(ctx context.Context, search FailureSearch) ([]Failure, error) {
	var args arguments
	where := `at >= ` + args.add(search.Since.UnixMicro())
	if !search.BeforeAt.IsZero() {
		where += ` AND (at, id) < (` + args.add(search.BeforeAt.UnixMicro(), storable(search.BeforeID)) + `)`
	}
	labels := search.Labels
	for _, filter := range []struct{ column, text, wildcard string }{
		{"outcome", labels.Outcome, ""}, {"service", labels.Service, ""},
		{"who", labels.Who, "%"}, {"action", labels.Action, "%"}, {"resource", labels.Resource, "%"},
	} {
		if filter.text != "" {
			pattern := filter.wildcard + likeEscaper.Replace(searchable(filter.text)) + filter.wildcard
			where += ` AND ` + filter.column + ` LIKE ` + args.add(pattern) + ` ESCAPE '!'`
		}
	}
	where += ` ORDER BY at DESC, id DESC LIMIT ` + args.add(search.Limit)
	return d.selectFailures(ctx, where, args...)
}

func (d *DB) selectFailures(ctx context.Context, where string, args ...any) (failures []Failure, err error) {
	rows, err := d.reader.QueryContext(ctx, `SELECT id, at, body FROM failures WHERE `+where, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var failure Failure
		var at int64
		if err := rows.Scan(&failure.ID, &at, &failure.Body); err != nil {
			return nil, err
		}
		failure.At = time.UnixMicro(at)
		failures = append(failures, failure)
	}
	return failures, rows.Err()
}

// PolicyText returns the text with this digest, or "" if it is no longer kept.
func (d *DB) PolicyText(ctx context.Context, digest string) (body string, err error) {
	err = d.reader.QueryRowContext(ctx, `SELECT body FROM policy_texts WHERE id = $1`, digest).Scan(&body)
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil
	}
	return body, err
}

// arguments are the values of a statement that is put together piece by piece.
type arguments []any

// add returns the placeholders of values.
func (a *arguments) add(values ...any) string {
	placeholders := make([]string, len(values))
	for i, value := range values {
		*a = append(*a, value)
		placeholders[i] = "$" + strconv.Itoa(len(*a))
	}
	return strings.Join(placeholders, ", ")
}

var likeEscaper = strings.NewReplacer("!", "!!", "%", "!%", "_", "!_")

// storable replaces what PostgreSQL refuses in text, so that one client's bytes cannot fail a whole batch.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

func searchable(text string) string { return strings.ToLower(storable(text)) }
