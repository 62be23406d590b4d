// Package databasetest is the suite that every database must pass.
package databasetest

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

// Run tests a kind of database. newDatabase makes an empty one, and returns a function that opens it;
// the suite closes what it opens.
func Run(t *testing.T, newDatabase func(*testing.T) (open func() (*database.DB, error))) {
	for name, test := range map[string]func(*testing.T, func() *database.DB){
		"changes come once and in order":   testChanges,
		"a failed change leaves nothing":   testRollback,
		"racing writers take turns":        testRacingWriters,
		"text stays text across a restart": testReopen,
		"compaction resends everything":    testCompaction,
		"a ticket works once":              testTickets,
		"failures are found and trimmed":   testFailures,
		"the latest use of a key stays":    testKeyUses,
		"uses are merged and trimmed":      testUses,
		"the latest sign-ins stay":         testSignIns,
	} {
		t.Run(name, func(t *testing.T) {
			open := newDatabase(t)
			test(t, func() *database.DB {
				db, err := open()
				check(t, err)
				t.Cleanup(func() { check(t, db.Close()) })
				return db
			})
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(id, body string) database.Record {
	return database.Record{Kind: "test", ID: id, Body: []byte(body)}
}

func remove(id string) database.Record { return database.Record{Kind: "test", ID: id} }

func write(t *testing.T, db *database.DB, records ...database.Record) (version int64) {
	t.Helper()
	check(t, db.Update(t.Context(), 0, func(_ database.Changes, next int64) ([]database.Record, error) {
		version = next
		return records, nil
	}))
	return version
}

const deleted = "(deleted)"

func expect(t *testing.T, db *database.DB, since, version int64, whole bool, want map[string]string) {
	t.Helper()
	changes, err := db.Changes(t.Context(), since)
	check(t, err)
	got := map[string]string{}
	for _, record := range changes.Records {
		if got[record.ID] = string(record.Body); record.Body == nil {
			got[record.ID] = deleted
		}
	}
	if changes.Version != version || changes.Whole != whole || !maps.Equal(got, want) {
		t.Errorf("since %d: got version %d, whole %v, %q; want %d, %v, %q", since, changes.Version, changes.Whole, got, version, whole, want)
	}
}

func testChanges(t *testing.T, open func() *database.DB) {
	db := open()
	if empty, err := db.Empty(t.Context()); !empty || err != nil {
		t.Fatalf("a new database: empty %v, %v", empty, err)
	}
	first := write(t, db, put("a", "1"), put("b", "1"), put("c", "1"))
	second := write(t, db, put("a", "2"), remove("b"))
	if second <= first {
		t.Fatalf("version went from %d to %d", first, second)
	}
	write(t, db)
	expect(t, db, 0, second, true, map[string]string{"a": "2", "b": deleted, "c": "1"})
	expect(t, db, first, second, false, map[string]string{"a": "2", "b": deleted})
	expect(t, db, second, second, false, nil)
	expect(t, db, second+1, second, true, map[string]string{"a": "2", "b": deleted, "c": "1"})
	if empty, err := db.Empty(t.Context()); empty || err != nil {
		t.Fatalf("after writes: empty %v, %v", empty, err)
	}
}

func testRollback(t *testing.T, open func() *database.DB) {
	db := open()
	version := write(t, db, put("a", "1"))
	refusal := errors.New("no")
	err := db.Update(t.Context(), version, func(database.Changes, int64) ([]database.Record, error) {
		return []database.Record{put("a", "2")}, refusal
	})
	if !errors.Is(err, refusal) {
		t.Errorf("got %v, want the change's own error", err)
	}
	expect(t, db, 0, version, true, map[string]string{"a": "1"})
}

func testRacingWriters(t *testing.T, open func() *database.DB) {
	const writers, rounds = 4, 10
	var last atomic.Int64
	increment := func(missed database.Changes, version int64) ([]database.Record, error) {
		if previous := last.Swap(version); version <= previous {
			return nil, fmt.Errorf("version %d came after %d", version, previous)
		}
		count := 0
		for _, record := range missed.Records {
			count, _ = strconv.Atoi(string(record.Body))
		}
		return []database.Record{put("count", strconv.Itoa(count+1))}, nil
	}
	var group sync.WaitGroup
	for range writers {
		db := open()
		group.Go(func() {
			for range rounds {
				if err := db.Update(t.Context(), 0, increment); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	expect(t, open(), 0, last.Load(), true, map[string]string{"count": strconv.Itoa(writers * rounds)})
}

func testReopen(t *testing.T, open func() *database.DB) {
	const text = `'); DROP TABLE records; -- $1 \ "é☃"`
	db := open()
	version := write(t, db, put(text, text), put("A", "upper"), put("a", "lower"))
	check(t, db.Close())
	expect(t, open(), 0, version, true, map[string]string{text: text, "A": "upper", "a": "lower"})
}

func testCompaction(t *testing.T, open func() *database.DB) {
	db := open()
	first := write(t, db, put("a", "1"), put("b", "1"))
	second := write(t, db, remove("a"))
	third := write(t, db, put("c", "1"))

	check(t, db.Compact(t.Context(), time.Now().Add(-time.Hour)))
	expect(t, db, first, third, false, map[string]string{"a": deleted, "c": "1"})

	check(t, db.Compact(t.Context(), time.Now().Add(time.Hour)))
	expect(t, db, first, third, true, map[string]string{"b": "1", "c": "1"})
	expect(t, db, third, write(t, db, put("d", "0"), put("d", "1")), false, map[string]string{"d": "1"})
	expect(t, db, second, write(t, db, remove("d")), true, map[string]string{"b": "1", "c": "1", "d": deleted})
}

func testTickets(t *testing.T, open func() *database.DB) {
	ctx, now := t.Context(), time.Now()
	nodes := []*database.DB{open(), open(), open()}
	winners := func(try func(*database.DB) (bool, error)) int32 {
		var count atomic.Int32
		var group sync.WaitGroup
		for _, db := range nodes {
			group.Go(func() {
				if won, err := try(db); err != nil {
					t.Error(err)
				} else if won {
					count.Add(1)
				}
			})
		}
		group.Wait()
		return count.Load()
	}
	ticket := database.Ticket{Kind: "test", ID: "x", Body: "body", Expires: now.Add(time.Minute)}
	claim := func(db *database.DB) (bool, error) { return db.Claim(ctx, ticket) }
	takeAt := func(at time.Time) func(*database.DB) (bool, error) {
		return func(db *database.DB) (bool, error) {
			body, found, err := db.Take(ctx, ticket.Kind, ticket.ID, at)
			return found && body == ticket.Body, err
		}
	}
	dropThenClaim := func(before time.Time) int32 {
		check(t, nodes[0].DropTickets(ctx, before))
		return winners(claim)
	}

	got := [...]int32{
		winners(claim), winners(takeAt(ticket.Expires)), dropThenClaim(now), dropThenClaim(now.Add(time.Hour)), winners(takeAt(now)),
	}
	if want := [...]int32{1, 0, 0, 1, 1}; got != want {
		t.Errorf("winners of claim, late take, claim again, claim after the drop, take: got %v, want %v", got, want)
	}
}
