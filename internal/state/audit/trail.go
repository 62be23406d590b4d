package audit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	flushInterval = 100 * time.Millisecond
	flushAbove    = 256 << 10
	usualLine     = 1536
	// maxPending bounds memory while the output is failing or slow. Past it, events are counted as lost.
	maxPending = 16 << 20
	// urgentRoom is kept beyond maxPending, so that no flood displaces the record of a revocation.
	urgentRoom     = 4 << 20
	urgentPatience = 500 * time.Millisecond
	sumInterval    = time.Second
)

// failureAllowance is for denials and refusals, which anybody can cause.
var failureAllowance = allowance{events: 50, perRequest: 10, per: time.Minute, kinds: 1024}

// Trail buffers events and writes them in batches. It is safe for concurrent use.
type Trail struct {
	out     io.Writer
	log     *slog.Logger
	repeats *repeats
	history *History

	mu         sync.Mutex
	pending    []byte
	written    chan struct{} // if someone waits, closed when pending has been written
	unreported uint64        // lost, and not yet marked in the trail
	lost       atomic.Uint64
	closed     bool
	feeds      []*Feed

	writing sync.Mutex
	batch   []byte // being written, or left from a failed write
	failing atomic.Bool

	wake, stop, stopped chan struct{}
}

// NewTrail starts writing to out. Close ends it.
func NewTrail(out io.Writer, log *slog.Logger) *Trail { return newTrail(out, log, failureAllowance) }

func newTrail(out io.Writer, log *slog.Logger, a allowance) *Trail {
	t := &Trail{out: out, log: log, repeats: newRepeats(a), wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{})}
	go t.run()
	return t
}

// KeepHistory has h keep the events that have a Shelf. It must be called before any is recorded.
func (t *Trail) KeepHistory(h *History) { t.history = h }

// Record queues an event and never waits for the output. Repeated denials and refusals are summed up.
func (t *Trail) Record(event *Event) {
	summed := (event.Outcome == Denied || event.Outcome == Refused) && t.repeats.absorb(event, time.Now())
	if summed && event.Shelf == "" {
		return
	}
	var room [usualLine]byte
	line := event.appendLine(room[:0])
	if !summed {
		t.enqueue(event, line, maxPending)
	}
	t.history.keep(event, line)
}

// RecordUrgently is for a change that must happen whatever the output does. It gives a working output
// a moment to take the event, and otherwise leaves it queued.
func (t *Trail) RecordUrgently(event *Event) {
	line := event.appendLine(nil)
	t.enqueue(event, line, maxPending+urgentRoom)
	t.history.keep(event, line)
	if t.Failing() {
		return
	}
	t.mu.Lock()
	if t.written == nil {
		t.written = make(chan struct{})
	}
	written := t.written
	t.mu.Unlock()
	nudge(t.wake)
	select {
	case <-written:
	case <-time.After(urgentPatience):
	}
}

// Commit returns once the event has been written, or with the reason why it was not.
func (t *Trail) Commit(event *Event) error {
	var room [usualLine]byte
	line := event.appendLine(room[:0])
	if !t.enqueue(event, line, maxPending) {
		return fmt.Errorf("%d MiB of audit events are waiting to be written", maxPending>>20)
	}
	err := t.flush()
	if err == nil {
		t.history.keep(event, line)
	}
	return err
}

// Failing reports whether the last write failed.
func (t *Trail) Failing() bool { return t.failing.Load() }

// Lost returns how many events were dropped because the output could not keep up.
func (t *Trail) Lost() uint64 { return t.lost.Load() }

// Close writes what is still queued, or says how much it could not. Later events count as lost.
func (t *Trail) Close() error {
	close(t.stop)
	<-t.stopped
	t.enqueueSums(time.Now().Add(t.repeats.per))
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	if err := t.flush(); err != nil {
		return fmt.Errorf("%d audit events could not be written: %w", t.unwritten(), err)
	}
	return nil
}

func (t *Trail) unwritten() uint64 {
	t.writing.Lock()
	defer t.writing.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	end := []byte{'\n'}
	return uint64(bytes.Count(t.batch, end)+bytes.Count(t.pending, end)) + t.unreported
}

func (t *Trail) enqueue(event *Event, line []byte, limit int) (queued bool) {
	count := event.Times()
	t.mu.Lock()
	for _, feed := range t.feeds {
		feed.add(event, line, limit)
	}
	size := len(t.pending) + len(line)
	if queued = size <= limit && !t.closed; queued {
		t.pending = append(t.pending, line...)
	} else {
		t.unreported += count
	}
	firstLoss := t.unreported == count && !queued
	t.mu.Unlock()

	if !queued {
		t.lost.Add(count)
	}
	if firstLoss {
		t.log.Error("audit events are being dropped; the trail will say how many", "queued_bytes", size)
	}
	if size > flushAbove {
		nudge(t.wake)
	}
	return queued
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (t *Trail) enqueueSums(now time.Time) {
	for _, sum := range t.repeats.take(now) {
		t.enqueue(sum, sum.appendLine(nil), maxPending)
	}
}

func (t *Trail) run() {
	defer close(t.stopped)
	ticker, sums := time.NewTicker(flushInterval), time.NewTicker(sumInterval)
	defer ticker.Stop()
	defer sums.Stop()
	for {
		select {
		case <-t.stop:
			return
		case now := <-sums.C:
			t.enqueueSums(now)
		case <-ticker.C:
		case <-t.wake:
		}
		_ = t.flush() // logged there, and tried again at the next tick
	}
}

func (t *Trail) flush() error {
	t.writing.Lock()
	defer t.writing.Unlock()
	if err := t.writeBatch(); err != nil {
		return err
	}

	t.mu.Lock()
	t.batch, t.pending = t.pending, t.batch
	lost, written := t.unreported, t.written
	t.unreported, t.written = 0, nil
	t.mu.Unlock()
	if written != nil {
		defer close(written)
	}

	if lost > 0 {
		line, _ := json.Marshal(Lost{Time: time.Now().UTC(), Lost: lost}) // a time and a number always encode
		t.batch = append(append(t.batch, line...), '\n')
	}
	return t.writeBatch()
}

func (t *Trail) writeBatch() error {
	if len(t.batch) == 0 {
		return nil
	}
	written, err := t.out.Write(t.batch)
	t.batch = t.batch[:copy(t.batch, t.batch[written:])]
	if wasFailing := t.failing.Swap(err != nil); err != nil && !wasFailing {
		t.log.Error("the audit trail cannot be written; its events wait", "error", err)
	} else if err == nil && wasFailing {
		t.log.Info("the audit trail is being written again")
	}
	if err == nil && cap(t.batch) > 4*flushAbove {
		t.batch = nil // a backlog's buffer is not worth keeping
	}
	return err
}
