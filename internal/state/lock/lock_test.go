package lock_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/lock"
)

const lease = 10 * time.Second

// rows stands in for PostgreSQL, so that the tests can run on a fake clock.
type rows struct {
	mu      sync.Mutex
	holder  string
	expires time.Time
}

// link is one node's way to the rows.
type link struct {
	*rows
	cut atomic.Bool
}

func (l *link) HoldLock(_ context.Context, _, holder string, length time.Duration) (bool, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cut.Load() {
		return false, errors.New("cut off")
	}
	if l.holder != holder && time.Now().Before(l.expires) {
		return false, nil
	}
	l.holder, l.expires = holder, time.Now().Add(length)
	return true, nil
}

func (l *link) DropLock(_ context.Context, _, holder string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.holder == holder {
		l.expires = time.Time{}
	}
	return nil
}

// eachShape gives a test two ways to the same locks: a single node twice, and two nodes.
func eachShape(t *testing.T, test func(t *testing.T, a, b *lock.Locks)) {
	synctest.Test(t, func(t *testing.T) {
		only := lock.New(nil, lease)
		test(t, only, only)
	})
	synctest.Test(t, func(t *testing.T) {
		shared := new(rows)
		test(t, lock.New(&link{rows: shared}, lease), lock.New(&link{rows: shared}, lease))
	})
}

func take(ctx context.Context, t *testing.T, locks *lock.Locks) (context.Context, func(bool)) {
	t.Helper()
	held, unlock, err := locks.Lock(ctx, "name")
	if err != nil {
		t.Fatal(err)
	}
	return held, unlock
}

func TestHoldersTakeTurns(t *testing.T) {
	eachShape(t, func(t *testing.T, a, b *lock.Locks) {
		var inside atomic.Int32
		var holders sync.WaitGroup
		for _, locks := range []*lock.Locks{a, b, a, b, a, b} {
			holders.Go(func() {
				_, unlock := take(t.Context(), t, locks)
				defer unlock(true)
				if inside.Add(1) != 1 {
					t.Error("two hold the lock")
				}
				time.Sleep(time.Second)
				inside.Add(-1)
			})
		}
		holders.Wait()
	})
}

func TestALockOutlastsItsLeaseAndItsCaller(t *testing.T) {
	eachShape(t, func(t *testing.T, a, b *lock.Locks) {
		ctx, hangUp := context.WithCancel(t.Context())
		held, unlock := take(ctx, t, a)
		defer unlock(true)
		hangUp()
		if _, _, err := b.Lock(t.Context(), "name"); !errors.Is(err, lock.ErrBusy) || held.Err() != nil {
			t.Errorf("the waiter got %v, and the holder %v", err, held.Err())
		}
	})
}

func TestUnsettledWorkKeepsTheNameForAWhile(t *testing.T) {
	eachShape(t, func(t *testing.T, a, b *lock.Locks) {
		_, unlock := take(t.Context(), t, a)
		unlock(false)
		began := time.Now()
		_, unlock = take(t.Context(), t, b)
		if unlock(true); time.Since(began) < lease {
			t.Errorf("free after %v", time.Since(began))
		}
	})
}

func TestANodeThatIsCutOffStopsBeforeAnotherStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := new(rows)
		way := &link{rows: shared}
		cutOff := lock.New(way, lease)
		held, unlock := take(t.Context(), t, cutOff)
		way.cut.Store(true)
		stopped := make(chan time.Time, 1)
		context.AfterFunc(held, func() { stopped <- time.Now() })

		_, unlockOther := take(t.Context(), t, lock.New(&link{rows: shared}, lease))
		if gap := time.Since(<-stopped); gap < lease/2 {
			t.Errorf("the next holder began %v after the last one stopped", gap)
		}
		unlock(true)
		unlockOther(true)
		if _, _, err := cutOff.Lock(t.Context(), "name"); !apierr.HasCode(err, "ServiceUnavailable") {
			t.Errorf("without the database: %v", err)
		}
	})
}
