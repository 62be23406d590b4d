package lock

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	firstPoll = 2 * time.Millisecond
	lastPoll  = 100 * time.Millisecond
)

// row is a lock in the database, and the context of the work that is done under it.
type row struct {
	context.Context
	lose       context.CancelFunc
	locks      *Locks
	id, holder string
	renewed    atomic.Pointer[time.Time] // when the last successful renewal began
	stopped    chan struct{}
}

func (l *Locks) takeRow(ctx context.Context, name string) (*row, error) {
	digest := sha256.Sum256([]byte(name)) // a name may be long, or hold what SQL text cannot
	r := &row{locks: l, id: hex.EncodeToString(digest[:]), holder: rand.Text(), stopped: make(chan struct{})}
	for pause := firstPoll; ; pause = min(2*pause, lastPoll) {
		// Cut off in the middle, the statement could take a row that nobody frees.
		began := time.Now()
		held, err := r.hold(context.WithoutCancel(ctx), l.lease/2)
		if err != nil {
			return nil, apierr.Unavailable("The database", err)
		}
		if held {
			r.renewed.Store(&began)
			r.Context, r.lose = context.WithCancel(context.WithoutCancel(ctx))
			go r.keep()
			return r, nil
		}
		select {
		case <-ctx.Done():
			return nil, gaveUp(ctx)
		case <-time.After(pause):
		}
	}
}

func (r *row) hold(ctx context.Context, timeout time.Duration) (held bool, err error) {
	err = r.locks.run(ctx, timeout, func(ctx context.Context) (err error) {
		held, err = r.locks.table.HoldLock(ctx, r.id, r.holder, r.locks.rowLife())
		return err
	})
	return held, err
}

func (l *Locks) run(ctx context.Context, timeout time.Duration, statement func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case l.statements <- struct{}{}:
		defer func() { <-l.statements }()
		return statement(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// keep renews the row until it is released or lost.
func (r *row) keep() {
	defer close(r.stopped)
	for r.Err() == nil {
		select {
		case <-r.Done():
			return
		case <-time.After(min(r.locks.lease/4, r.timeLeft())):
		}
		began := time.Now()
		held, err := r.hold(context.WithoutCancel(r), r.timeLeft())
		if err == nil && !held {
			r.lose()
		} else if err == nil && r.Err() == nil {
			r.renewed.Store(&began)
		}
	}
}

func (r *row) timeLeft() time.Duration {
	// The monotonic clock stands still while a machine is suspended, and the wall clock may be set back.
	now, renewed := time.Now(), *r.renewed.Load()
	return r.locks.lease - max(now.Sub(renewed), now.Round(0).Sub(renewed))
}

// Err reads the clock itself: a process that was paused may run on before any timer fires.
func (r *row) Err() error {
	if r.timeLeft() <= 0 {
		r.lose()
	}
	return r.Context.Err()
}

func (r *row) release(settled bool) {
	r.lose()
	<-r.stopped // or a late renewal would take the row again
	if settled {
		_ = r.locks.run(context.WithoutCancel(r), r.locks.lease/2, func(ctx context.Context) error { // left alone, it runs out
			return r.locks.table.DropLock(ctx, r.id, r.holder)
		})
	}
}
