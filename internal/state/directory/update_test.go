package directory_test

import (
	"slices"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// The other node's change is made from inside the slow one, which would never return if it had to wait.
func TestASlowChangeHoldsUpNobody(t *testing.T) {
	for name, test := range map[string]struct {
		meanwhile func(*directory.Tx)
		runs      int
	}{
		"a revocation":                {func(tx *directory.Tx) { tx.Revoke(directory.RoleTarget("other")) }, 1},
		"a record that it never read": {func(tx *directory.Tx) { putUser(tx, "other", "ops") }, 1},
		"a record that it read":       {func(tx *directory.Tx) { directory.Policies.Delete(tx, "more") }, 2},
		"a record that it missed":     {func(tx *directory.Tx) { putUser(tx, "absent") }, 2},
		"a record that it writes":     {func(tx *directory.Tx) { putUser(tx, "slow") }, 2},
		"a range that it read":        {func(tx *directory.Tx) { putUser(tx, "other", "allow") }, 2},
		"a table that was empty":      {func(tx *directory.Tx) { directory.Blocks.Put(tx, &directory.Block{Subject: "p:s"}) }, 2},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFork(t)
			other, runs, tokenMeanwhile := f.open(), 0, int64(0)
			f.must(f.node.UpdateSlowly(t.Context(), func(tx *directory.Tx) error {
				tx.Policy("more")
				directory.Users.Get(tx.View, "absent")
				directory.Blocks.Len(tx.View)
				names(directory.UsersByGroup.Of(tx.View, "allow"))
				putUser(tx, "slow", "mine")
				tx.Revoke(directory.RoleTarget("r"))
				tx.EndKeySessions("on")
				if runs++; runs == 1 {
					directorytest.Update(t, other, test.meanwhile)
					tokenMeanwhile = f.sync(other).Version()
				}
				return nil
			}))
			view := directorytest.View(t, f.node)
			if got := summary(t, view); runs != test.runs || !slices.Contains(got, "user slow [] [mine] []") || !slices.Equal(got, summary(t, f.sync(other))) {
				t.Errorf("after %d runs, want %d: %q", runs, test.runs, got)
			}
			if view.Revoked(directory.RoleTarget("r"), tokenMeanwhile) == nil || directory.Keys.Get(view, "on").SessionsFrom <= tokenMeanwhile {
				t.Error("a session issued during the change outlives what the change ended")
			}
		})
	}
}

func TestASlowChangeThatIsAlwaysOvertakenIsRefused(t *testing.T) {
	f := newFork(t)
	err := f.node.UpdateSlowly(t.Context(), func(tx *directory.Tx) error {
		putUser(tx, "contested", "slow")
		directorytest.Update(t, f.node, func(tx *directory.Tx) { putUser(tx, "contested", "quick") })
		time.Sleep(300 * time.Millisecond) // a quicker one would be run again under the lock
		return nil
	})
	if groups := directory.Users.Get(f.sync(f.node), "contested").Groups; !apierr.HasCode(err, "ConcurrentModification") || groups[0] != "quick" {
		t.Errorf("got %v, and the groups %v", err, groups)
	}
}

func TestAnUrgentChangeSkipsTheQueue(t *testing.T) {
	f := newFork(t)
	defer f.node.BlockQueue()()
	f.must(f.node.UpdateUrgently(t.Context(), func(tx *directory.Tx) error {
		tx.SetKeyDisabled("on", true)
		return nil
	}))
	if !directory.Keys.Get(directorytest.View(t, f.node), "on").Disabled {
		t.Error("the key is not disabled")
	}
}
