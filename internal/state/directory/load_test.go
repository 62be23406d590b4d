package directory_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestALoadedViewEqualsOneBuiltByChanges(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	built := directorytest.Open(t, dir, time.Now)
	for range 3 {
		directorytest.Update(t, built, func(tx *directory.Tx) {
			for range 400 {
				name := fmt.Sprint("User-", random.IntN(900))
				putUser(tx, name, fmt.Sprint("g", random.IntN(3)), fmt.Sprint("G", random.IntN(3)))
				tx.SetKeySecret(&directory.Key{ID: fmt.Sprint("K", random.IntN(900)), Managed: true, UserID: name}, secret.Random())
				directory.Users.Delete(tx, fmt.Sprint("user-", random.IntN(3000)))
			}
		})
	}
	want, got := directorytest.View(t, built), directorytest.View(t, directorytest.Open(t, dir, time.Now))
	if got.Version() != want.Version() || directory.Keys.Len(got) < 500 || !reflect.DeepEqual(got.Contents(), want.Contents()) {
		t.Error("the views differ")
	}
}

func TestLoadingRefusesWhatItCannotRead(t *testing.T) {
	for want, record := range map[string]database.Record{
		`the stored user "bob" is damaged`: {Kind: "user", ID: "bob", Body: []byte("{")},
		"upgrade keylease":                 {Kind: "later", ID: "x", Body: []byte("{}")},
	} {
		d := directorytest.Open(t, t.TempDir(), time.Now)
		err := d.DB.Update(t.Context(), 0, func(database.Changes, int64) ([]database.Record, error) { return []database.Record{record}, nil })
		if err != nil {
			t.Fatal(err)
		}
		if _, err := directory.Open(t.Context(), d.Config); !errors.Is(err, directory.ErrCannotApply) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
