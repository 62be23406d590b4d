package audit

import (
	"maps"
	"slices"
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
	t := r.tallies[k]
	if t == nil && len(r.tallies) >= r.kinds {
		k = kind{outcome: e.Outcome}
		t = r.tallies[k]
	}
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

// add counts another event in a sum, which then says only what is true of them all. A flood of denials
// comes through here, so the fields are spelled out; a test holds it to all that Event has.
func (e *Event) add(o *Event) {
	e.Count, e.Time, e.RequestID = e.Count+1, o.Time, o.RequestID
	e.BytesIn, e.BytesOut, e.Microseconds = e.BytesIn+o.BytesIn, e.BytesOut+o.BytesOut, 0
	if stem, isPattern := strings.CutSuffix(e.Resource, "*"); e.Resource != "" && e.Resource != o.Resource && (!isPattern || !strings.HasPrefix(o.Resource, stem)) {
		e.Resource = strings.TrimSuffix(sharedPrefix(e.Resource, o.Resource), "*") + "*"
	}
	e.Service = o.Service // every event has one
	keepShared(&e.Operation, o.Operation)
	keepShared(&e.Source, o.Source)
	keepShared(&e.UserAgent, o.UserAgent)
	keepShared(&e.Principal, o.Principal)
	keepShared(&e.AccessKeyID, o.AccessKeyID)
	keepShared(&e.Origin.User, o.Origin.User)
	keepShared(&e.Origin.AccessKeyID, o.Origin.AccessKeyID)
	keepShared(&e.Origin.Provider, o.Origin.Provider)
	keepShared(&e.Origin.Subject, o.Origin.Subject)
	keepShared(&e.Origin.Fingerprint, o.Origin.Fingerprint)
	keepShared(&e.SourceIdentity, o.SourceIdentity)
	keepShared(&e.Action, o.Action)
	keepShared(&e.Target, o.Target)
	keepShared(&e.VersionID, o.VersionID)
	keepShared(&e.Prefix, o.Prefix)
	keepShared(&e.Outcome, o.Outcome)
	keepShared(&e.Code, o.Code)
	keepShared(&e.Layer, o.Layer)
	keepShared(&e.Explicit, o.Explicit)
	keepShared(&e.Policy, o.Policy)
	keepShared(&e.Statement, o.Statement)
	keepShared(&e.Reason, o.Reason)
	keepShared(&e.Issued, o.Issued)
	keepShared(&e.Running, o.Running)
	keepShared(&e.Status, o.Status)
	keepShared(&e.StoreCode, o.StoreCode)
	keepShared(&e.CutShort, o.CutShort)
	keepSharedList(&e.Groups, o.Groups)
	keepSharedList(&e.Roles, o.Roles)
	keepSharedList(&e.MissingPolicies, o.MissingPolicies)
	keepSharedList(&e.Also, o.Also)
	if !maps.Equal(e.Tags, o.Tags) {
		e.Tags = nil
	}
}

func keepShared[T comparable](ours *T, theirs T) {
	if *ours != theirs {
		*ours = *new(T)
	}
}

func keepSharedList(ours *[]string, theirs []string) {
	if !slices.Equal(*ours, theirs) {
		*ours = nil
	}
}

func sharedPrefix(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return strings.ToValidUTF8(a[:n], "")
}
