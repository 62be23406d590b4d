package directory_test

import (
	"slices"
	"testing"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestAFailoverBringsNoLinkBack(t *testing.T) {
	f := newFork(t)
	add := func(tx *directory.Tx, id, role string) {
		directory.Shares.Put(tx, &directory.Share{ID: id, Created: tx.Now, EndedBy: []directory.Target{directory.RoleTarget(role)}})
	}
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		add(tx, "kept", "other")
		add(tx, "revoked", "other")
		add(tx, "of a revoked role", "lost")
	})
	f.save()
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		directory.Shares.Delete(tx, "revoked")
		tx.Revoke(directory.RoleTarget("lost"))
		add(tx, "lost itself", "other")
	})
	f.rewind()
	fresh := f.open()
	directorytest.Update(t, fresh, func(tx *directory.Tx) { add(tx, "made in ignorance", "lost") })

	f.sync(f.node)
	var ids []string
	for link := range directory.Shares.All(f.sync(fresh)) {
		ids = append(ids, link.ID)
	}
	if !slices.Equal(ids, []string{"kept"}) {
		t.Errorf("the links are %q", ids)
	}
}

func TestEndingAllSessionsEndsLinks(t *testing.T) {
	f := newFork(t)
	directorytest.Update(t, f.node, func(tx *directory.Tx) { directory.Shares.Put(tx, &directory.Share{ID: "revoked since the backup"}) })
	f.must(f.node.EndAllSessions(t.Context()))
	if directory.Shares.Len(f.sync(f.node)) != 0 {
		t.Error("the link is back")
	}
}
