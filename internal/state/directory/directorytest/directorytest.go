// Package directorytest gives tests a real directory on SQLite, with a clock that they can move.
package directorytest

import (
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/kms"
)

// Account is the account id of a test's directory.
const Account = "000000000000"

// Clock runs with the real one, at an offset. The zero value is ready, and it is safe for concurrent use.
type Clock struct{ offset atomic.Int64 }

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return time.Now().Add(time.Duration(c.offset.Load())) }

// Advance moves the clock.
func (c *Clock) Advance(by time.Duration) { c.offset.Add(int64(by)) }

// Open returns the directory kept in dir, which is new at the first call.
func Open(t testing.TB, dir string, now func() time.Time) *directory.Directory {
	t.Helper()
	db, err := database.OpenSQLite(t.Context(), filepath.Join(dir, "keylease.db"))
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })

	keyFile := filepath.Join(dir, "master.key")
	empty, err := db.Empty(t.Context())
	must(t, err)
	if empty {
		must(t, kms.CreateFile(keyFile))
	}
	provider, err := kms.OpenFile(keyFile, false)
	must(t, err)
	d, err := directory.Open(t.Context(), directory.Config{DB: db, KMS: provider, Account: Account, Now: now})
	must(t, err)
	return d
}

// Update makes a change that must succeed.
func Update(t testing.TB, d *directory.Directory, change func(*directory.Tx)) {
	t.Helper()
	must(t, d.Update(t.Context(), func(tx *directory.Tx) error {
		change(tx)
		return nil
	}))
}

// View returns the current view.
func View(t testing.TB, d *directory.Directory) *directory.View {
	t.Helper()
	view, err := d.View()
	must(t, err)
	return view
}

// Document returns a policy that must parse.
func Document(t testing.TB, kind policy.Kind, text string) *directory.Document {
	t.Helper()
	parsed, err := policy.Parse([]byte(text), policy.Options{Kind: kind})
	must(t, err)
	return directory.NewDocument(parsed)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
