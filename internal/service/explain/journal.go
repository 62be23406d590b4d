// Package explain answers "why was this request denied?" after the fact.
//
// A Journal watches every decision. An allowed one is counted and put in a ring in memory, with no
// lock. A denied or refused one joins a queue, from which one goroutine writes small batches to the
// database, where every node can find it. The queue and the tables are bounded, and shared so that a
// flood costs its sender's explanations before anyone else's. A Service reads them back for operators.
package explain

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// Retention is how long failures and counts are kept while there is room.
const Retention = 24 * time.Hour

const (
	// gatherTime lets failures that come together share a transaction.
	gatherTime = 100 * time.Millisecond
	// batchPause leaves the database and the processor to others during a flood.
	batchPause   = 10 * time.Millisecond
	retryPause   = time.Second
	countEvery   = 5 * time.Second
	trimEvery    = 10 * time.Minute
	storeTimeout = 30 * time.Second
	closeTimeout = 5 * time.Second
)

// Bounds are a Journal's limits. All but the last two are in bytes.
type Bounds struct {
	// KnownQueue holds the unwritten failures of authenticated callers, and StrangerQueue all others.
	KnownQueue, StrangerQueue int
	// These hold for the database, across all nodes. Each node checks them whenever it has written TrimAfter.
	KnownShelf, StrangerShelf, PolicyShelf, TrimAfter int64
	// These count the allowed decisions that a node remembers.
	AllowedS3, AllowedOther int
}

// DefaultBounds are the server's.
var DefaultBounds = Bounds{
	KnownQueue: 32 << 20, StrangerQueue: 8 << 20,
	KnownShelf: 192 << 20, StrangerShelf: 32 << 20, PolicyShelf: 32 << 20, TrimAfter: 4 << 20,
	AllowedS3: 8192, AllowedOther: 2048,
}

// Config is what a Journal needs.
type Config struct {
	DB     *database.DB
	Log    *slog.Logger
	Now    func() time.Time
	Bounds Bounds
}

// Journal is one node's memory of decisions. It is safe for concurrent use.
type Journal struct {
	Config
	tally                   tally
	losses                  losses
	allowedS3, allowedOther ring
	queue                   *queue
	wake                    chan struct{}

	untrimmed atomic.Int64 // bytes written since the last trim
	failing   bool         // belongs to Run

	// writing orders the writers of batches and counts, and guards warned.
	writing sync.Mutex
	warned  time.Time
}

// NewJournal returns a journal that writes nothing until Run.
func NewJournal(cfg Config) *Journal {
	j := &Journal{Config: cfg, queue: newQueue(cfg.Bounds), wake: make(chan struct{}, 1)}
	j.allowedS3.init(cfg.Bounds.AllowedS3)
	j.allowedOther.init(cfg.Bounds.AllowedOther)
	return j
}

// Observe is the Decider's observer. It does no I/O, and for an allowed request takes no lock.
func (j *Journal) Observe(event *audit.Event) {
	j.tally.count(event)
	switch {
	case event.Outcome != audit.Allowed:
		if who := callerOf(event); j.queue.add(who, event) {
			j.wakeWriter()
		} else if !event.AfterFailure {
			j.losses.add(who.name, 1)
		}
	case event.Service == authz.S3:
		j.allowedS3.add(event)
	default:
		j.allowedOther.add(event)
	}
}

// Run writes and trims until ctx ends, and then writes what is left.
func (j *Journal) Run(ctx context.Context) {
	counts, trims := time.NewTicker(countEvery), time.NewTicker(trimEvery)
	defer counts.Stop()
	defer trims.Stop()
	j.note(ctx, j.trim(ctx))
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-counts.C:
			j.note(ctx, j.writeCounts(ctx))
		case <-trims.C:
			j.note(ctx, j.trim(ctx))
		case <-j.wake:
			j.writeSome(ctx)
		}
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeTimeout)
	defer cancel()
	err := j.writeCounts(ctx)
	for err == nil && j.queue.len() > 0 {
		err = j.writeBatch(ctx)
	}
	if err != nil {
		j.Log.Warn("stopping without writing all explanations", "requests", j.queue.len(), "error", err)
	}
}

// writeSome writes one batch, and has Run come back if more is left.
func (j *Journal) writeSome(ctx context.Context) {
	if j.queue.len() < batchRows {
		pause(ctx, gatherTime)
	} else {
		pause(ctx, batchPause)
	}
	err := j.writeBatch(ctx)
	if err == nil && j.untrimmed.Load() >= j.Bounds.TrimAfter {
		err = j.trim(ctx)
	}
	if j.note(ctx, err); err != nil {
		pause(ctx, retryPause)
	}
	if j.queue.len() > 0 {
		j.wakeWriter()
	}
}

func (j *Journal) wakeWriter() {
	select {
	case j.wake <- struct{}{}:
	default:
	}
}

// note logs the first of a run of errors.
func (j *Journal) note(ctx context.Context, err error) {
	if err != nil && !j.failing && ctx.Err() == nil {
		j.Log.Warn("explanations cannot be written; they wait in memory, and decisions go on", "error", err)
	}
	j.failing = err != nil
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}
