package databasetest

import (
	"strconv"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

func testKeyUses(t *testing.T, open func() *database.DB) {
	const count = 1500 // more than a batch
	db, ctx, at := open(), t.Context(), time.Unix(4_000_000_000, 0).UTC()
	var ids []string
	var uses []database.KeyUse
	for i := range count {
		ids = append(ids, "key'"+strconv.Itoa(i))
		uses = append(uses, database.KeyUse{ID: ids[i], At: at, Service: "s3"})
	}
	check(t, db.RecordKeyUses(ctx, uses))
	later := database.KeyUse{ID: ids[1], At: at.Add(time.Second), Service: "sts"}
	check(t, db.RecordKeyUses(ctx, []database.KeyUse{{ID: ids[0], At: at.Add(-time.Second), Service: "sts"}, later}))
	found, err := db.KeyUses(ctx, append(ids, "unused"))
	check(t, err)
	if len(found) != count || found[ids[0]] != uses[0] || found[ids[1]] != later {
		t.Errorf("got %d uses, with %v and %v", len(found), found[ids[0]], found[ids[1]])
	}

	check(t, db.Update(ctx, 0, func(database.Changes, int64) ([]database.Record, error) {
		return []database.Record{{Kind: "key", ID: ids[0], Body: []byte("{}")}, {Kind: "key", ID: ids[1]}}, nil
	}))
	check(t, db.DropKeyUses(ctx))
	found, err = db.KeyUses(ctx, ids)
	check(t, err)
	if len(found) != 1 || found[ids[0]] != uses[0] {
		t.Errorf("%d uses are left, want that of the one key that exists", len(found))
	}
}
