package authz

import (
	"cmp"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

const (
	// shortRequest is how long a decision may wait for its request to end before it is put on record.
	shortRequest = time.Second
	// maxHeld is twice the longest delete list. Further events are recorded at once, with no ending.
	maxHeld = 2000
)

// Ending is how an S3 request ended.
type Ending struct {
	// Status is 0 if no answer was begun.
	Status            int
	StoreCode         string
	BytesIn, BytesOut int64
	CutShort          bool
	// VersionID and SourceVersionID are those that the store's answer names.
	VersionID, SourceVersionID string
	// Undeleted has the store's code for each entry of a delete list that failed.
	Undeleted map[Version]string
}

// Version is an entry of a delete list.
type Version struct{ Resource, ID string }

// held keeps a call's events from the trail until the call ends, so that a short request is one line.
type held struct {
	// mu is shared only with the call's own timer.
	mu      sync.Mutex
	trail   *audit.Trail // nil unless events are being held
	timer   *time.Timer
	events  []audit.Event // copies, since observers keep the originals
	room    [1]audit.Event
	overdue bool
}

// AwaitEnd makes the call's events wait for End, which must follow.
func (d *Decider) AwaitEnd(call *Call) {
	call.held.trail, call.held.events = d.Trail, call.held.room[:0]
}

// hold reports whether the event will be recorded by End.
func (h *held) hold(event *audit.Event) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.trail == nil || len(h.events) == maxHeld || h.overdue && event.Outcome != audit.Allowed {
		return false
	}
	h.events = append(h.events, *event)
	if h.overdue {
		h.recordRunning(*event)
	} else if h.timer == nil {
		h.timer = time.AfterFunc(shortRequest, h.recordSoFar)
	}
	return true
}

// recordSoFar keeps only what was allowed, since nothing comes of the rest.
func (h *held) recordSoFar() {
	h.mu.Lock()
	defer h.mu.Unlock()
	allowed := h.events[:0]
	for _, event := range h.events {
		if event.Outcome == audit.Allowed {
			h.recordRunning(event)
			allowed = append(allowed, event)
		} else {
			h.trail.Record(&event)
		}
	}
	h.events, h.overdue = allowed, true
}

func (h *held) recordRunning(event audit.Event) {
	event.Running = true
	h.trail.Record(&event)
}

// End records the call's events with its ending. Only the first End of a call counts.
func (d *Decider) End(call *Call, end *Ending) {
	h := &call.held
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.timer != nil {
		h.timer.Stop()
	}
	took := max(d.Now().Sub(call.Time).Microseconds(), 1)
	for i := range h.events {
		event := &h.events[i]
		event.Status, event.Microseconds, event.CutShort = end.Status, took, end.CutShort
		if i == 0 {
			event.BytesIn, event.BytesOut = end.BytesIn, end.BytesOut
		}
		if event.Outcome == audit.Allowed {
			event.StoreCode = clip(cmp.Or(end.Undeleted[Version{event.Resource, event.VersionID}], end.StoreCode), maxTextLength)
			answered := end.VersionID
			if event.Action != h.events[0].Action && strings.HasPrefix(event.Action, "s3:Get") {
				answered = end.SourceVersionID
			}
			event.VersionID = cmp.Or(event.VersionID, clip(answered, maxTextLength))
		}
		h.trail.Record(event)
	}
	h.trail, h.events = nil, nil
}
