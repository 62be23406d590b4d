package audit

import (
	"context"
	"slices"
	"time"
)

const (
	// maxUnfed bounds, with maxPending, what waits for one slow consumer.
	maxUnfed = 32 << 10
	// feedAbove is how many events are handed over without waiting for the next tick.
	feedAbove = 512
)

// Batch is a run of the trail. Its slices are used again, so a consumer copies what it keeps.
type Batch struct {
	Events []Event
	// Lines has one line of JSON for each event, as in the trail's output.
	Lines []byte
	// Lost counts the events after these that the consumer was too slow to get.
	Lost uint64
}

// Feed hands a trail's events to one consumer, off the path of requests. Neither the trail's output
// nor another consumer can hold it up.
type Feed struct {
	trail   *Trail
	consume func(Batch)
	waiting Batch // under trail.mu
	spare   Batch

	wake, stop, stopped chan struct{}
	syncs               chan chan struct{}
}

// Follow gives consume every later event, in order, within about 100 ms, on one goroutine.
// A Running event comes again when its request ends, and one with a Count stands for many.
func (t *Trail) Follow(consume func(Batch)) *Feed {
	f := &Feed{
		trail: t, consume: consume, syncs: make(chan chan struct{}),
		wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	t.mu.Lock()
	t.feeds = append(t.feeds, f)
	t.mu.Unlock()
	go f.run()
	return f
}

// Sync returns once the consumer has had every event that was recorded before the call.
func (f *Feed) Sync(ctx context.Context) error {
	f.trail.enqueueSums(time.Now())
	done := make(chan struct{})
	select {
	case f.syncs <- done:
	case <-f.stopped:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close hands over what is waiting, and returns when the consumer has had it.
func (f *Feed) Close() error {
	f.trail.enqueueSums(time.Now())
	f.trail.mu.Lock()
	f.trail.feeds = slices.DeleteFunc(f.trail.feeds, func(other *Feed) bool { return other == f })
	f.trail.mu.Unlock()
	close(f.stop)
	<-f.stopped
	return nil
}

// add is called with trail.mu held.
func (f *Feed) add(event *Event, line []byte, limit int) {
	w := &f.waiting
	if len(w.Lines)+len(line) > limit || len(w.Events) >= maxUnfed && limit == maxPending {
		w.Lost += event.Times()
		return
	}
	w.Events, w.Lines = append(w.Events, *event), append(w.Lines, line...)
	if len(w.Events) == feedAbove {
		nudge(f.wake)
	}
}

func (f *Feed) run() {
	defer close(f.stopped)
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for {
		select {
		case <-f.stop:
			f.handOver()
			return
		case done := <-f.syncs:
			f.handOver()
			close(done)
		case <-ticker.C:
			f.handOver()
		case <-f.wake:
			f.handOver()
		}
	}
}

func (f *Feed) handOver() {
	f.trail.mu.Lock()
	batch := f.waiting
	f.waiting = f.spare
	f.trail.mu.Unlock()
	if len(batch.Events) > 0 || batch.Lost > 0 {
		f.consume(batch)
	}
	f.spare = Batch{}
	if cap(batch.Events) <= 4*feedAbove { // a backlog's buffers are not worth keeping
		f.spare = Batch{Events: batch.Events[:0], Lines: batch.Lines[:0]}
	}
}
