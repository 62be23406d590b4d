package explain

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// tally counts the requests that are not yet in the database.
type tally struct{ allowed, denied, refused atomic.Int64 }

// count counts each request once: by its first failure if it had one, and otherwise as allowed.
func (t *tally) count(event *audit.Event) {
	switch {
	case event.AfterFailure:
		return
	case event.Outcome == audit.Denied:
		t.denied.Add(1)
	case event.Outcome == audit.Refused:
		t.refused.Add(1)
	case event.Sequence == 0:
		t.allowed.Add(1)
	}
	if event.Outcome != audit.Allowed && event.Sequence > 0 {
		t.allowed.Add(-1)
	}
}

// losses counts the explanations that were dropped for lack of room.
type losses struct {
	mu    sync.Mutex
	count int64
	// noisiest wins a running majority vote among them, by a margin of lead.
	noisiest string
	lead     int64
}

func (l *losses) add(caller string, count int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count += count
	if caller == l.noisiest {
		l.lead += count
	} else if l.lead -= count; l.lead < 0 {
		l.noisiest, l.lead = caller, -l.lead
	}
}

func (l *losses) read() (count int64, noisiest string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count, l.noisiest
}

func (l *losses) forget(count int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count -= count; l.count == 0 {
		l.noisiest, l.lead = "", 0
	}
}

// writeCounts adds what has been counted to the current minute. If it fails, all stays counted.
func (j *Journal) writeCounts(ctx context.Context) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	t := &j.tally
	counts := database.Counts{Allowed: t.allowed.Load(), Denied: t.denied.Load(), Refused: t.refused.Load()}
	counts.Dropped, counts.Noisiest = j.losses.read()
	if counts == (database.Counts{}) {
		return nil
	}
	counts.Minute = j.Now().Truncate(time.Minute)
	if counts.Dropped > 0 && !counts.Minute.Equal(j.warned) {
		j.warned = counts.Minute
		j.Log.Warn("too many failures to explain them all; the audit trail is not affected", "dropped", counts.Dropped, "mostly_from", counts.Noisiest)
	}

	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	if err := j.DB.AddCounts(ctx, counts); err != nil {
		return err
	}
	t.allowed.Add(-counts.Allowed)
	t.denied.Add(-counts.Denied)
	t.refused.Add(-counts.Refused)
	j.losses.forget(counts.Dropped)
	return nil
}
