package directory_test

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/session"
)

func putUser(tx *directory.Tx, name string, groups ...string) {
	directory.Users.Put(tx, &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, name, ""), Groups: groups})
}

func names(users iter.Seq[*directory.User]) (names []string) {
	for user := range users {
		names = append(names, user.Name)
	}
	return names
}

func TestViewsAreSnapshots(t *testing.T) {
	d := directorytest.Open(t, t.TempDir(), time.Now)
	directorytest.Update(t, d, func(tx *directory.Tx) {
		putUser(tx, "Alice", "dev")
		putUser(tx, "bob", "dev", "ops")
		putUser(tx, "carol", "dev\x00\x00b")
	})
	before := directorytest.View(t, d)

	directorytest.Update(t, d, func(tx *directory.Tx) {
		alice := directory.Users.Edit(tx, "ALICE")
		alice.Groups[0] = "ops"
		directory.Users.Put(tx, alice)
		directory.Users.Delete(tx, "bob")
	})
	refusal := errors.New("no")
	if err := d.Update(t.Context(), func(tx *directory.Tx) error { putUser(tx, "dave", "ops"); return refusal }); !errors.Is(err, refusal) {
		t.Fatalf("got %v", err)
	}
	after := directorytest.View(t, d)

	got := fmt.Sprint(names(directory.UsersByGroup.Of(before, "DEV")), names(directory.UsersByGroup.Of(before, "ops")),
		names(directory.UsersByGroup.Of(after, "dev")), names(directory.UsersByGroup.Of(after, "ops")), names(directory.Users.From(after, "b")))
	if want := "[Alice bob] [bob] [] [Alice] [carol]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWritersOnTwoNodesSeeEachOther(t *testing.T) {
	dir := t.TempDir()
	nodes := []*directory.Directory{directorytest.Open(t, dir, time.Now), directorytest.Open(t, dir, time.Now)}
	errs := make([]error, 6)
	var group sync.WaitGroup
	for i := range errs {
		group.Go(func() {
			errs[i] = nodes[i%2].Update(t.Context(), func(tx *directory.Tx) error {
				return tx.AddKey(&directory.Key{ID: "SAME", Managed: i%3 == 0, UserID: "u"}, secret.Random())
			})
		})
	}
	group.Wait()
	if rest := slices.DeleteFunc(errs, func(err error) bool { return apierr.HasCode(err, "EntityAlreadyExists") }); len(rest) != 1 || rest[0] != nil {
		t.Errorf("want one key made and the rest refused; besides those refusals: %v", rest)
	}

	directorytest.Update(t, nodes[0], func(tx *directory.Tx) { directory.Keys.Delete(tx, "SAME") })
	if _, err := nodes[1].Sync(t.Context()); err != nil || directory.Keys.Get(directorytest.View(t, nodes[1]), "SAME") != nil {
		t.Errorf("the deletion did not reach the other node: %v", err)
	}
}

func TestEnvelopeOpensOnlyInItsOwnRecord(t *testing.T) {
	dir := t.TempDir()
	plain := secret.Random()
	directorytest.Update(t, directorytest.Open(t, dir, time.Now), func(tx *directory.Tx) {
		tx.SetKeySecret(&directory.Key{ID: "K", UserID: "alice"}, plain)
	})
	view := directorytest.View(t, directorytest.Open(t, dir, time.Now))
	key := directory.Keys.Get(view, "K")
	if got, err := view.KeySecret(key, key.Secret); err != nil || !got.Equal(plain) {
		t.Fatalf("after a restart: %v", err)
	}
	for _, other := range []*directory.Key{{ID: "K", UserID: "admin"}, {ID: "L", UserID: "alice"}} {
		if _, err := view.KeySecret(other, key.Secret); err == nil {
			t.Errorf("the envelope opened for %s of %s", other.ID, other.UserID)
		}
	}
	if _, err := view.KeySecret(key, directory.Envelope{KeyVersion: 9, Ciphertext: key.Secret.Ciphertext}); err == nil {
		t.Error("the envelope opened under a missing data key")
	}
}

func TestSessionIDsAreReserved(t *testing.T) {
	d := directorytest.Open(t, t.TempDir(), time.Now)
	err := d.Update(t.Context(), func(tx *directory.Tx) error { return tx.AddKey(&directory.Key{ID: "ASIAMINE"}, secret.Random()) })
	if !apierr.HasCode(err, "ValidationError") {
		t.Errorf("got %v", err)
	}
}

func TestUnknownRecordStopsTheNode(t *testing.T) {
	d := directorytest.Open(t, t.TempDir(), time.Now)
	err := d.DB.Update(t.Context(), 0, func(database.Changes, int64) ([]database.Record, error) {
		return []database.Record{{Kind: "later", ID: "x", Body: []byte("{}")}}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.Sync(t.Context()); !errors.Is(err, database.ErrNewerSchema) {
		t.Errorf("got %v", err)
	}
}

func TestCleanerKeepsWhatATokenMayNeed(t *testing.T) {
	var clock directorytest.Clock
	d := directorytest.Open(t, t.TempDir(), clock.Now)
	first := directorytest.View(t, d)
	token, target := first.ActiveSealingKey().Seal(&session.Session{}), directory.RoleTarget("r")
	directorytest.Update(t, d, func(tx *directory.Tx) { tx.Revoke(target) })

	const week = 7 * 24 * time.Hour
	for _, step := range []struct {
		after                   time.Duration
		revoked, rotated, opens bool
	}{
		{session.MaxLifetime, true, false, true},
		{3 * time.Hour, false, false, true},
		{week, false, true, true},
		{session.MaxLifetime, false, true, true},
		{week, false, true, false},
	} {
		clock.Advance(step.after)
		if err := d.Clean(t.Context()); err != nil {
			t.Fatal(err)
		}
		view := directorytest.View(t, d)
		_, oldErr := session.Open(token, view.SealingKey)
		_, newErr := session.Open(view.ActiveSealingKey().Seal(&session.Session{}), first.SealingKey)
		if revoked := view.Revoked(target, first.Version()) != nil; revoked != step.revoked || (newErr != nil) != step.rotated || (oldErr == nil) != step.opens {
			t.Errorf("%+v: revoked %v, new token on the first view: %v, old token: %v", step, revoked, newErr, oldErr)
		}
	}
}
