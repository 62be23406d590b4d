package databasetest

import (
	"fmt"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

func testSignIns(t *testing.T, open func() *database.DB) {
	const count = 600 // more than a batch
	db, ctx, at := open(), t.Context(), time.Unix(4_000_000_000, 0).UTC()
	signIns := []database.SignIn{{Provider: "calm", Subject: "old", At: at.Add(-time.Hour)}, {Provider: "calm", Subject: "z", Name: "Zoë\x00'", At: at}}
	for i := range count {
		signIns = append(signIns, database.SignIn{Provider: "busy", Subject: fmt.Sprintf("%03d", i), Name: "job", At: at.Add(time.Duration(i) * time.Second)})
	}
	check(t, db.RecordSignIns(ctx, signIns))
	check(t, db.RecordSignIns(ctx, []database.SignIn{{Provider: "calm", Subject: "z", Name: "late news", At: at.Add(-time.Second)}}))
	if found, err := db.SignInsMatching(ctx, "calm", "none", "ZOË\x00'", 5); err != nil || len(found) != 1 || found[0].Name != signIns[1].Name {
		t.Errorf("by name: got %v, %v", found, err)
	}
	if found, err := db.SignInsMatching(ctx, "busy", "599", "job", 5); err != nil || len(found) != 6 {
		t.Errorf("by id, with namesakes: got %v, %v", found, err)
	}
	for text, want := range map[string]int{"OË": 1, "CALM:": 2, "busy:59": 10, "jo": 20, "%": 0, "j_b": 0} {
		if found, err := db.SignInsContaining(ctx, text, "", 20); err != nil || len(found) != want {
			t.Errorf("containing %q: got %v, %v", text, found, err)
		}
	}

	check(t, db.TrimSignIns(ctx, at.Add(-time.Minute), 2))
	left, err := db.SignInsAfter(ctx, "", count)
	check(t, err)
	var ids []string
	for _, signIn := range left {
		ids = append(ids, signIn.ID())
	}
	if fmt.Sprint(ids) != "[busy:598 busy:599 calm:z]" {
		t.Errorf("a trim left %v", ids)
	}
}
