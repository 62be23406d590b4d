// Package logqueue stands between a logger and an output that may block, so that logging never does.
package logqueue

import (
	"io"
	"sync"
	"time"
)

const (
	maxQueued = 1 << 20
	// closePatience is how long a server that has stopped waits for its last lines to be taken.
	closePatience = 2 * time.Second
)

// Queue is an io.Writer that drops what it has no room for. It is safe for concurrent use.
type Queue struct {
	mu      sync.Mutex
	lines   []byte
	dropped int

	wake, stop, stopped chan struct{}
}

// New starts writing to out. When out takes lines again after some were dropped, it calls report, which may log.
func New(out io.Writer, report func(dropped int)) *Queue {
	q := &Queue{wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{})}
	go q.run(out, report)
	return q
}

// Write queues one line, or drops it whole.
func (q *Queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	if len(q.lines)+len(line) <= maxQueued {
		q.lines = append(q.lines, line...)
	} else {
		q.dropped++
	}
	q.mu.Unlock()
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return len(line), nil
}

// Close writes what is queued, unless the output is blocked.
func (q *Queue) Close() {
	close(q.stop)
	select {
	case <-q.stopped:
	case <-time.After(closePatience):
	}
}

func (q *Queue) run(out io.Writer, report func(dropped int)) {
	defer close(q.stopped)
	for stopping := false; !stopping; {
		select {
		case <-q.wake:
		case <-q.stop:
			stopping = true
		}
		for lines, dropped := q.take(); len(lines) > 0 || dropped > 0; lines, dropped = q.take() {
			if dropped > 0 {
				report(dropped)
			}
			_, _ = out.Write(lines) // there is nowhere to say that the log cannot be written
		}
	}
}

func (q *Queue) take() (lines []byte, dropped int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines, dropped, q.lines, q.dropped = q.lines, q.dropped, nil, 0
	return lines, dropped
}
