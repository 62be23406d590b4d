// Package lock lets one request at a time, on any node, work on a name.
//
// A node's own requests queue in memory. In a cluster the first of them then takes a row in the
// database, and renews it while it works. A holder stops one lease after its last renewal began. The
// row lasts half a lease longer, so that what a dead node had already sent takes effect before the
// next holder looks.
package lock

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// Table is where nodes meet. *database.DB is one.
type Table interface {
	HoldLock(ctx context.Context, id, holder string, length time.Duration) (held bool, err error)
	DropLock(ctx context.Context, id, holder string) error
}

const (
	// extraWait is how much longer than a dead node's lock a request waits.
	extraWait = 15 * time.Second
	// maxStatements leaves most connections to the database for leases and revocations.
	maxStatements = 4
)

// ErrBusy refuses a request that has waited too long for its turn.
var ErrBusy = apierr.New(http.StatusConflict, "OperationAborted", "A conflicting operation is in progress on this resource; try again.")

// Locks is safe for concurrent use.
type Locks struct {
	table      Table // nil if this is the only node
	lease      time.Duration
	statements chan struct{}

	mu     sync.Mutex
	queues map[string]*queue
}

// queue is this node's requests for one name.
type queue struct {
	turn    chan struct{}
	members int
}

// New returns the locks of a node. table is nil if there can be no other node.
func New(table Table, lease time.Duration) *Locks {
	return &Locks{table: table, lease: lease, statements: make(chan struct{}, maxStatements), queues: map[string]*queue{}}
}

// Lock waits for a name. Do the work under held, which ends if the lock is lost but not when ctx does:
// a caller who leaves must not free a name while its work may still take effect.
//
// Call unlock once. If the work's outcome is unknown, say that it has not settled, and the name stays
// taken as long as after a crash. Errors are ErrBusy or an outage.
func (l *Locks) Lock(ctx context.Context, name string) (held context.Context, unlock func(settled bool), err error) {
	wait, cancel := context.WithTimeoutCause(ctx, l.rowLife()+extraWait, ErrBusy)
	defer cancel()
	leave, err := l.awaitTurn(wait, name)
	if err != nil {
		return nil, nil, err
	}
	held, release := context.WithoutCancel(ctx), func(bool) {}
	if l.table != nil {
		row, err := l.takeRow(wait, name)
		if err != nil {
			leave()
			return nil, nil, err
		}
		held, release = row, row.release
	}
	return held, func(settled bool) {
		if release(settled); settled {
			leave()
		} else {
			time.AfterFunc(l.rowLife(), leave)
		}
	}, nil
}

func (l *Locks) rowLife() time.Duration { return l.lease + l.lease/2 }

func (l *Locks) awaitTurn(ctx context.Context, name string) (leave func(), err error) {
	l.mu.Lock()
	q := l.queues[name]
	if q == nil {
		q = &queue{turn: make(chan struct{}, 1)}
		l.queues[name] = q
	}
	q.members++
	l.mu.Unlock()
	depart := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if q.members--; q.members == 0 {
			delete(l.queues, name)
		}
	}
	select {
	case q.turn <- struct{}{}:
		return func() { <-q.turn; depart() }, nil
	case <-ctx.Done():
		depart()
		return nil, gaveUp(ctx)
	}
}

func gaveUp(ctx context.Context) error {
	if errors.Is(context.Cause(ctx), ErrBusy) {
		return ErrBusy
	}
	return apierr.Unavailable("A lock", ctx.Err())
}
