package explain

import (
	"slices"
	"sync"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// Of one request's failures, the first few are kept, and then only those with a new cause.
const (
	firstFailures = 10
	maxFailures   = 25
)

// eventOverhead stands for an event's fixed fields and its place in the queue.
const eventOverhead = 640

// entry is the failures of one request that will be written together.
type entry struct {
	caller  caller
	events  []*audit.Event
	omitted int
}

func (e *entry) requestID() string { return e.events[0].RequestID }

func (e *entry) wants(event *audit.Event) bool {
	sameCause := func(kept *audit.Event) bool {
		return kept.Code == event.Code && kept.Action == event.Action && kept.Layer == event.Layer &&
			kept.Policy == event.Policy && kept.Statement == event.Statement
	}
	return len(e.events) < firstFailures || len(e.events) < maxFailures && !slices.ContainsFunc(e.events, sameCause)
}

// lane is one caller's part of the queue.
type lane struct {
	waiting []*entry
	size    int
	// documents counts the events that quote each policy, which is charged once.
	documents map[string]int
}

// queue holds failures until they are written. A caller may hold only as much as is still free, so one
// gets half of the room at most, two get a third each, and some is always left for a quiet one.
type queue struct {
	mu      sync.Mutex
	free    map[database.Shelf]int
	lanes   map[caller]*lane
	open    map[string]*entry // those waiting, by request id
	writing []*entry
}

func newQueue(bounds Bounds) *queue {
	return &queue{
		free:  map[database.Shelf]int{database.KnownShelf: bounds.KnownQueue, database.StrangerShelf: bounds.StrangerQueue},
		lanes: map[caller]*lane{}, open: map[string]*entry{},
	}
}

// add reports whether the queue now holds anything of the event's request.
func (q *queue) add(who caller, event *audit.Event) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	e := q.open[event.RequestID]
	if e != nil {
		who = e.caller
	}
	l := q.lanes[who]
	if l == nil {
		l = &lane{documents: map[string]int{}}
	}
	switch fits := l.size+l.cost(event) <= q.free[who.shelf]; {
	case e != nil && (!fits || !e.wants(event)):
		e.omitted++
		return true
	case !fits:
		return false
	case e == nil:
		e = &entry{caller: who}
		q.open[event.RequestID], q.lanes[who], l.waiting = e, l, append(l.waiting, e)
	}
	e.events = append(e.events, event)
	cost := l.cost(event)
	l.size += cost
	q.free[who.shelf] -= cost
	l.documents[event.Document]++
	return true
}

// cost is what the lane would grow by with this event.
func (l *lane) cost(event *audit.Event) int {
	size := eventOverhead + len(event.UserAgent) + len(event.AccessKeyID) + len(event.Resource) + len(event.Target) + len(event.Reason)
	for key, value := range event.Tags {
		size += len(key) + len(value)
	}
	for _, name := range slices.Concat(event.Groups, event.Roles) {
		size += len(name)
	}
	if l.documents[event.Document] == 0 {
		size += len(event.Document)
	}
	return size
}

// take returns the batch to write, which is the last one again unless that was released.
// Callers take turns, so a quiet one's failure never waits behind a flood.
func (q *queue) take() []*entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	size := 0
	for more := len(q.writing) == 0; more; {
		more = false
		for _, l := range q.lanes {
			if len(q.writing) == batchRows || size >= batchBytes {
				return q.writing
			}
			if len(l.waiting) == 0 {
				continue
			}
			e := l.waiting[0]
			l.waiting[0], l.waiting = nil, l.waiting[1:]
			delete(q.open, e.requestID())
			q.writing, more = append(q.writing, e), true
			for _, event := range e.events {
				size += l.cost(event) + len(event.Document)/l.documents[event.Document]
			}
		}
	}
	return q.writing
}

// release frees the room of the batch that has been written.
func (q *queue) release() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.writing {
		l := q.lanes[e.caller]
		for _, event := range e.events {
			if l.documents[event.Document]--; l.documents[event.Document] == 0 {
				delete(l.documents, event.Document)
			}
			cost := l.cost(event)
			l.size -= cost
			q.free[e.caller.shelf] += cost
		}
		if l.size == 0 {
			delete(q.lanes, e.caller)
		}
	}
	q.writing = nil
}

func (q *queue) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.open) + len(q.writing)
}

// find returns copies of a request's entries.
func (q *queue) find(requestID string) (found []entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range append(slices.Clip(q.writing), q.open[requestID]) {
		if e != nil && e.requestID() == requestID {
			found = append(found, *e)
		}
	}
	return found
}
