// Package sink sends the audit trail to a SIEM over HTTP, in batches.
//
// Events wait in a bounded queue in memory, so no request waits for a sink. A batch is sent again until
// it is taken, so a receiver may get one twice. Events that are dropped are counted, and the receiver is told.
package sink

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/audit"
)

const (
	maxQueued = 32 << 20
	maxBatch  = 1 << 20
	// pieceSize is how many bytes of lines are encoded at once. A batch is made of such pieces.
	pieceSize = 128 << 10
	// linger is how long a batch that is not full waits for more.
	linger       = time.Second
	closeTimeout = 5 * time.Second
)

// Format is what a receiver reads.
type Format struct {
	contentType string
	// encode is given a line for each event. Its results must still be valid when they are joined.
	encode func(events []audit.Event, lines []byte) ([]byte, error)
	// rejected reads from a successful answer how many events the receiver dropped.
	rejected func(answer []byte) uint64
}

// Webhook is the trail's own lines of JSON.
var Webhook = Format{
	contentType: "application/x-ndjson",
	encode:      func(_ []audit.Event, lines []byte) ([]byte, error) { return lines, nil },
	rejected:    func([]byte) uint64 { return 0 },
}

// Config describes one receiver.
type Config struct {
	Name, URL string
	Format    Format
	// AuthHeader carries AuthToken, if there is one.
	AuthHeader string
	AuthToken  secret.String
	Client     *httpclient.Client
	Log        *slog.Logger
}

// Status is a sink's state, and what has become of its events.
type Status struct {
	Sent, Lost  uint64
	QueuedBytes int
	Failing     bool
}

// Sink is safe for concurrent use.
type Sink struct {
	Config
	feed *audit.Feed

	mu     sync.Mutex
	queue  []batch
	status Status
	// untold is how many lost events the receiver has not heard of.
	untold uint64

	full, closing, done chan struct{}
	abort               context.CancelFunc
}

type batch struct {
	body   []byte
	events uint64
	// tells is how many lost events it reports.
	tells uint64
}

// Follow sends the trail's later events until Close.
func Follow(trail *audit.Trail, cfg Config) *Sink {
	ctx, abort := context.WithCancel(context.Background())
	s := &Sink{Config: cfg, full: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{}), abort: abort}
	s.feed = trail.Follow(s.add)
	go s.run(ctx)
	return s
}

// Status returns the sink's as of now.
func (s *Sink) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

// Close gives the receiver a few seconds to take what is queued.
func (s *Sink) Close() error {
	err := s.feed.Close()
	close(s.closing)
	time.AfterFunc(closeTimeout, s.abort)
	<-s.done
	s.Client.Close()
	if status := s.Status(); status.QueuedBytes > 0 {
		s.Log.Error("stopping with events that an audit sink has not taken; they are in the audit trail", "sink", s.Name, "bytes", status.QueuedBytes)
	}
	return err
}

func (s *Sink) add(b audit.Batch) {
	for events, lines := b.Events, b.Lines; len(events) > 0; {
		var count, size int
		var times uint64
		for ; count < len(events) && size < pieceSize; count++ {
			size += bytes.IndexByte(lines[size:], '\n') + 1
			times += events[count].Times()
		}
		if !s.enqueue(events[:count], lines[:size], batch{events: times}) {
			s.lose(times, 0)
		}
		events, lines = events[count:], lines[size:]
	}
	s.lose(b.Lost, 0)
}

// enqueue reports whether there was room.
func (s *Sink) enqueue(events []audit.Event, lines []byte, piece batch) bool {
	if s.Status().QueuedBytes >= maxQueued {
		return false
	}
	body, err := s.Format.encode(events, lines)
	if err != nil {
		s.Log.Error("cannot encode events for an audit sink", "sink", s.Name, "error", err)
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 || len(s.queue[len(s.queue)-1].body)+len(body) > maxBatch {
		s.queue = append(s.queue, batch{})
	}
	last := &s.queue[len(s.queue)-1]
	*last = batch{append(last.body, body...), last.events + piece.events, last.tells + piece.tells}
	s.status.QueuedBytes += len(body)
	if len(s.queue) > 1 {
		select {
		case s.full <- struct{}{}:
		default:
		}
	}
	return true
}

// lose counts events as lost. untold are lost ones of which word has been lost too.
func (s *Sink) lose(events, untold uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if events > 0 && s.untold == 0 {
		s.Log.Error("dropping events that an audit sink does not take; they are in the audit trail", "sink", s.Name)
	}
	s.status.Lost += events
	s.untold += events + untold
}

// tellLosses queues the line that the trail has in place of missing events.
func (s *Sink) tellLosses() {
	s.mu.Lock()
	lost := audit.Lost{Time: time.Now().UTC(), Lost: s.untold}
	s.untold = 0
	s.mu.Unlock()
	if lost.Lost == 0 {
		return
	}
	line, _ := json.Marshal(lost) // a time and a number always marshal
	if !s.enqueue([]audit.Event{{Time: lost.Time}}, append(line, '\n'), batch{tells: lost.Lost}) {
		s.lose(0, lost.Lost)
	}
}
