package audit

import (
	"reflect"
	"strings"
	"sync"
	"time"
)

// allowance says how many like events are written in full before further ones are summed up.
type allowance struct {
	events, perRequest int
	per                time.Duration
	// delay is how long a sum gathers events before it is written.
	delay time.Duration
	// kinds bounds the table. Events of further kinds count as one kind.
	kinds int
}

// kind is what like events share. It has nothing that a caller can vary at will, such as a session's name.
type kind struct {
	user, provider, subject, source string
	operation, action, code, policy string
	outcome                         Outcome
}

func kindOf(e *Event) kind {
	k := kind{
		user: e.Origin.User, provider: e.Origin.Provider, subject: e.Origin.Subject,
		operation: e.Operation, action: e.Action, code: e.Code, policy: e.Policy, outcome: e.Outcome,
	}
	if k.user == "" && k.subject == "" {
		k.source = e.Source
	}
	return k
}

type tally struct {
	began              time.Time
	written, ofRequest int
	request            string

	sum *Event
	due time.Time
}

// repeats sums up like events, with exact counts. It is safe for concurrent use.
type repeats struct {
	allowance
	mu      sync.Mutex
	tallies map[kind]*tally
}

func newRepeats(a allowance) *repeats { return &repeats{allowance: a, tallies: map[kind]*tally{}} }

// absorb reports whether the event has gone into a sum, and so must not be written.
func (r *repeats) absorb(e *Event, now time.Time) bool {
	k := kindOf(e)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tallies[k] == nil && len(r.tallies) >= r.kinds {
		k = kind{outcome: e.Outcome}
	}
	t := r.tallies[k]
	if t == nil {
		t = &tally{began: now}
		r.tallies[k] = t
	}
	if t.request != e.RequestID {
		t.request, t.ofRequest = e.RequestID, 0
	}
	switch t.ofRequest++; {
	case t.written < r.events && t.ofRequest <= r.perRequest:
		t.written++
		return false
	case t.sum == nil:
		first := *e
		first.Count, first.FirstTime = 1, e.Time
		t.sum, t.due = &first, now.Add(r.delay)
	default:
		t.sum.add(e)
	}
	return true
}

// take returns the sums that are due, and renews the allowances that have run their time.
func (r *repeats) take(now time.Time) (sums []*Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for k, t := range r.tallies {
		over := now.Sub(t.began) >= r.per
		if t.sum != nil && (over || !now.Before(t.due)) {
			sums, t.sum = append(sums, t.sum), nil
		}
		if over {
			delete(r.tallies, k)
		}
	}
	return sums
}

// add counts another event in a sum, which then says only what is true of them all.
func (e *Event) add(other *Event) {
	before := *e
	keepShared(reflect.ValueOf(e).Elem(), reflect.ValueOf(other).Elem())
	e.Count, e.FirstTime, e.Time, e.RequestID = before.Count+1, before.FirstTime, other.Time, other.RequestID
	if e.Resource == "" && before.Resource != "" {
		e.Resource = strings.TrimSuffix(sharedPrefix(before.Resource, other.Resource), "*") + "*"
	}
	if e.Service == "" {
		e.Service = other.Service // every event has one
	}
	if e.Issued.AccessKeyID == "" {
		e.Issued = Issued{}
	}
}

func keepShared(sum, other reflect.Value) {
	for i := range sum.NumField() {
		switch ours, theirs := sum.Field(i), other.Field(i); {
		case ours.IsZero():
		case ours.Type() == reflect.TypeFor[Origin]():
			keepShared(ours, theirs)
		case !reflect.DeepEqual(ours.Addr().Interface(), theirs.Addr().Interface()):
			ours.SetZero()
		}
	}
}

func sharedPrefix(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return strings.ToValidUTF8(a[:n], "")
}
