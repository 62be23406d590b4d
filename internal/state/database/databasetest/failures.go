package databasetest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

func testFailures(t *testing.T, open func() *database.DB) {
	db, ctx, start := open(), t.Context(), time.Unix(1_900_000_000, 0)
	const odd = "É\x00\xff'%_!"
	var failures []database.Failure
	for i := range 40 {
		failures = append(failures, database.Failure{
			ID: fmt.Sprintf("R%d/0", i), Shelf: database.KnownShelf, Caller: "noisy", At: start.Add(time.Duration(i) * time.Second), Body: strings.Repeat("x", 10_000),
		})
	}
	failures[1].Caller, failures[1].Labels.Resource = odd, odd
	for range 2 {
		check(t, db.AddFailures(ctx, failures, []database.PolicyText{{Digest: "d", Caller: odd, At: start, Body: "text"}}))
		check(t, db.AddCounts(ctx, database.Counts{Minute: start, Denied: 3, Noisiest: odd}))
	}
	ids := func(found []database.Failure, err error) (ids []string) {
		check(t, err)
		for _, failure := range found {
			ids = append(ids, failure.ID)
		}
		return ids
	}
	text, err := db.PolicyText(ctx, "d")
	check(t, err)
	counts, err := db.CountsSince(ctx, start)
	check(t, err)
	got := fmt.Sprint(ids(db.FailuresOf(ctx, "R1")),
		ids(db.SearchFailures(ctx, database.FailureSearch{Labels: database.Labels{Resource: strings.Replace(odd, "É", "é", 1)}, Since: start, Limit: 9})),
		ids(db.SearchFailures(ctx, database.FailureSearch{Since: start, BeforeAt: failures[5].At, BeforeID: failures[5].ID, Limit: 2})), text, counts[0].Denied)
	if got != "[R1/0] [R1/0] [R4/0 R3/0]text6" {
		t.Errorf("got %s", got)
	}

	shares, err := db.Shares(ctx, database.KnownShelf, 20_000)
	check(t, err)
	cutoff, err := db.Cutoff(ctx, database.KnownShelf, "noisy", 105_000)
	check(t, err)
	dropped, err := db.DropUpTo(ctx, database.KnownShelf, "noisy", cutoff, 100)
	check(t, err)
	size, err := db.ShelfSize(ctx, database.KnownShelf)
	check(t, err)
	if len(shares) != 1 || dropped != 29 || size/10_000 != 11 {
		t.Errorf("shares %v; dropped %d, leaving %d bytes", shares, dropped, size)
	}
}
