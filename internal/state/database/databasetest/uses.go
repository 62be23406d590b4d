package databasetest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

func testUses(t *testing.T, open func() *database.DB) {
	const count = 70 // more than two batches
	db, ctx, at := open(), t.Context(), time.Unix(4_000_000_000, 0).UTC()
	rows := map[string]database.UseRow{
		"calm":  {Provider: "sso", Owner: "sso:calm", RoleID: "R", UsedAt: at, Buckets: "/logs/"},
		"stale": {Owner: "U", KeyID: "K", UsedAt: at.Add(-time.Hour), Buckets: "/data/"},
	}
	for i := range count {
		rows[fmt.Sprint(i)] = database.UseRow{Provider: "sso", Owner: "sso:busy", UsedAt: at.Add(time.Duration(i) * time.Second), Buckets: "/data/"}
	}
	var writers sync.WaitGroup
	for range 3 {
		writers.Go(func() {
			merge := func(id, body string) database.UseRow {
				row := rows[id]
				row.Body = body + "x"
				return row
			}
			if err := db.MergeUses(ctx, slices.Collect(maps.Keys(rows)), merge, func(string) {}); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	want := func(filter database.UseFilter, rows int) {
		t.Helper()
		got := ""
		check(t, db.EachUse(ctx, filter, func(body string) error {
			got += body + " "
			return nil
		}))
		if got != strings.Repeat("xxx ", rows) {
			t.Errorf("%+v: want %d rows that all three writers added to, got %q", filter, rows, got)
		}
	}
	want(database.UseFilter{}, count+2)
	want(database.UseFilter{Since: at, Bucket: "data"}, count)
	want(database.UseFilter{RoleID: "R"}, 1)
	want(database.UseFilter{KeyID: "K", Owner: "U"}, 1)

	check(t, db.BeginUses(ctx, at.Add(-2*time.Hour)))
	check(t, db.BeginUses(ctx, at))
	check(t, db.TrimUses(ctx, at.Add(-time.Minute), 10*int64(len("xxx")), 1000))
	want(database.UseFilter{Owner: "sso:busy", Since: at.Add((count - 10) * time.Second)}, 10)
	want(database.UseFilter{}, 11)
	gaps, err := db.UseGaps(ctx)
	if check(t, err); !maps.Equal(gaps, map[string]time.Time{
		database.GapBeforeStart: at.Add(-2 * time.Hour), database.OwnerGap + "sso:busy": at.Add((count - 11) * time.Second),
	}) {
		t.Errorf("gaps: %v", gaps)
	}
}
