package explain

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// fixture is a journal whose writes and clock the test drives.
type fixture struct {
	*Journal
	t    testing.TB
	now  time.Time
	made int
}

func newFixture(t testing.TB, bounds Bounds) *fixture {
	f := &fixture{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	db, err := database.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db"))
	f.check(err)
	t.Cleanup(func() { db.Close() })
	f.Journal = NewJournal(Config{DB: db, Log: slog.New(slog.DiscardHandler), Now: func() time.Time { return f.now }, Bounds: bounds})
	return f
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// deny makes a new session of user fail, or with no user a stranger at source.
func (f *fixture) deny(user, source, document string) (requestID string) {
	f.made++
	f.now = f.now.Add(time.Millisecond)
	event := &audit.Event{Time: f.now, RequestID: fmt.Sprintf("%016X", f.made), Service: "s3", Source: source, Outcome: audit.Denied, Document: document}
	if user != "" {
		event.Principal, event.Origin.User = fmt.Sprint("session", f.made), user
	}
	f.Observe(event)
	return event.RequestID
}

func (f *fixture) settle() {
	f.t.Helper()
	for f.queue.len() > 0 {
		f.check(f.writeBatch(f.t.Context()))
	}
	f.check(f.trim(f.t.Context()))
}

func (f *fixture) steps(requestID string) []step {
	f.t.Helper()
	found, err := f.find(f.t.Context(), requestID)
	f.check(err)
	return found.Steps
}

func (f *fixture) size(shelf database.Shelf) int64 {
	size, err := f.DB.ShelfSize(f.t.Context(), shelf)
	f.check(err)
	return size
}

func TestFloodOfTheQueueCostsItsSender(t *testing.T) {
	bounds := DefaultBounds
	bounds.KnownQueue, bounds.StrangerQueue = 1<<20, 64<<10
	f := newFixture(t, bounds)
	var lost string
	for i := range 5000 {
		lost = f.deny("noisy", "", "")
		if i < 500 {
			f.deny("", fmt.Sprintf("2001:db8::%x", i), "")
		}
	}
	quiet, stranger := f.deny("quiet", "", ""), f.deny("", "192.0.2.1", "")
	if held := f.queue.len() * eventOverhead; held > 1<<19+32<<10+2*eventOverhead {
		t.Errorf("the floods hold %d bytes", held)
	}

	f.check(f.writeBatch(t.Context()))
	for _, id := range []string{quiet, stranger} {
		if stored, err := f.DB.FailuresOf(t.Context(), id); len(stored) != 1 {
			t.Errorf("%s was not in the first batch: %v", id, err)
		}
	}
	if err := f.notFound(t.Context(), lost); len(f.steps(lost)) != 0 || !strings.Contains(err.Error(), "dropped for lack of room, mostly from noisy") {
		t.Errorf("got %v", err)
	}
	f.settle()
	if q := f.queue; len(q.lanes) != 0 || q.free[database.KnownShelf] != bounds.KnownQueue || q.free[database.StrangerShelf] != bounds.StrangerQueue {
		t.Errorf("an empty queue has %d lanes and %v free", len(q.lanes), q.free)
	}
}

func TestFloodOfTheDatabaseCostsItsSender(t *testing.T) {
	bounds := DefaultBounds
	bounds.KnownShelf, bounds.StrangerShelf, bounds.PolicyShelf = 100<<10, 20<<10, 20<<10
	f := newFixture(t, bounds)
	document := func(n int) string { return fmt.Sprintf(`{"Statement":[{"Sid":"%0200d"}]}`, n) }
	quiet, oldest := f.deny("quiet", "", document(-1)), f.deny("noisy", "", "")
	var newest string
	for i := range 600 {
		newest = f.deny("noisy", "", document(i))
		f.deny("", fmt.Sprintf("10.0.%d.%d", i/256, i%256), "")
	}
	lastStranger := f.deny("", "192.0.2.1", "")
	f.settle()

	for shelf, bound := range map[database.Shelf]int64{database.KnownShelf: 100 << 10, database.StrangerShelf: 20 << 10, database.PolicyShelf: 20 << 10} {
		if size := f.size(shelf); size > bound || size < bound/2 {
			t.Errorf("%s holds %d bytes of %d", shelf, size, bound)
		}
	}
	if steps := f.steps(quiet); len(steps) != 1 || steps[0].Document != document(-1) {
		t.Errorf("the quiet caller has %+v", steps)
	}
	if len(f.steps(oldest)) != 0 || len(f.steps(newest)) != 1 || len(f.steps(lastStranger)) != 1 {
		t.Error("a flood did not lose its oldest failures and keep its newest")
	}
	activity, err := f.activity(t.Context(), time.Hour)
	if f.check(err); activity.Count < 600 {
		t.Errorf("%d are reported as dropped", activity.Count)
	}
}

func TestPolicyIsStoredOnceAndAllExpires(t *testing.T) {
	f := newFixture(t, DefaultBounds)
	document := `{"Statement":[{"Sid":"` + strings.Repeat("x", 10_000) + `"}]}`
	first := f.deny("alice", "", document)
	f.settle()
	f.now = f.now.Add(Retention - time.Minute)
	second := f.deny("bob", "", document)
	f.settle()
	if size := f.size(database.PolicyShelf); size > 11_000 || len(f.steps(first)) != 1 {
		t.Errorf("policies take %d bytes, and the first failure has %d steps", size, len(f.steps(first)))
	}
	f.now = f.now.Add(time.Hour)
	f.settle()
	if len(f.steps(first)) != 0 || f.steps(second)[0].Document != document {
		t.Error("want only the second failure, with its policy")
	}
	f.now = f.now.Add(Retention)
	f.settle()
	if left := f.size(database.KnownShelf) + f.size(database.PolicyShelf); left != 0 {
		t.Errorf("%d bytes are left", left)
	}
}

func TestFailedWriteLosesNothing(t *testing.T) {
	f := newFixture(t, DefaultBounds)
	id, working := f.deny("alice", "", ""), f.DB
	f.DB = newFixture(t, DefaultBounds).DB
	f.check(f.DB.Close())
	if f.writeBatch(t.Context()) == nil || f.writeCounts(t.Context()) == nil {
		t.Fatal("a closed database took a write")
	}
	f.DB = working
	f.settle()
	activity, err := f.activity(t.Context(), time.Minute)
	if f.check(err); len(f.steps(id)) != 1 || activity.Minutes[0].Denied != 1 {
		t.Errorf("got %d steps and %+v", len(f.steps(id)), activity)
	}
}

func BenchmarkObserveAllowed(b *testing.B) {
	f, event := newFixture(b, DefaultBounds), &audit.Event{Service: "s3", Outcome: audit.Allowed}
	b.ReportAllocs()
	for b.Loop() {
		f.Observe(event)
	}
}
