package auditor

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

const (
	// maxKept bounds the bytes of an answer whose events are unusually large.
	maxKept = 16 << 20
	maxGaps = 100
)

type match struct {
	time time.Time
	line string
}

// collector keeps the newest matches of all the lines that it is given. It is safe for concurrent use.
type collector struct {
	question
	sieve sieve
	// floor rises from Since as older matches are dropped.
	floor atomic.Pointer[time.Time]

	mu   sync.Mutex
	kept []match
	size int
	more bool
	gaps []string
}

func newCollector(q question) *collector {
	c := &collector{question: q, sieve: q.sieve()}
	c.floor.Store(&q.Since)
	return c
}

func (c *collector) since() time.Time { return *c.floor.Load() }

func (c *collector) take(lines []byte) {
	for line := range bytes.Lines(lines) {
		lost := audit.IsLostMark(line)
		if !lost && !c.sieve.passes(line) {
			continue
		}
		at, err := time.Parse(time.RFC3339Nano, string(audit.StampOf(line)))
		if err != nil || at.Before(c.since()) || !c.Until.IsZero() && at.After(c.Until) {
			continue
		}
		var event struct {
			audit.Event
			Lost uint64 `json:"lost_events"`
		}
		switch err := json.Unmarshal(line, &event); {
		case err != nil: // a crash cut it
		case event.Lost > 0:
			c.addGap(fmt.Sprintf("%d events were lost shortly before %s.", event.Lost, at.Format(time.RFC3339)))
		case c.matches(&event.Event):
			c.add(match{at, string(line)})
		}
	}
}

func (c *collector) addGap(gap string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.gaps) < maxGaps && !slices.Contains(c.gaps, gap) {
		c.gaps = append(c.gaps, gap)
	}
}

func (c *collector) add(m match) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.kept, c.size = append(c.kept, m), c.size+len(m.line)
	if len(c.kept) > 2*c.Limit || c.size > 2*maxKept {
		c.trim()
	}
}

// trim leaves the newest matches, newest first. The history repeats lines of the trail, and those count once.
func (c *collector) trim() {
	slices.SortFunc(c.kept, func(a, b match) int {
		if order := b.time.Compare(a.time); order != 0 {
			return order
		}
		return strings.Compare(b.line, a.line)
	})
	c.kept, c.size = slices.CompactFunc(c.kept, func(a, b match) bool { return a.line == b.line }), 0
	for i, m := range c.kept {
		if i == c.Limit || c.size > maxKept {
			c.floor.Store(new(c.kept[i-1].time))
			c.kept, c.more = slices.Delete(c.kept, i, len(c.kept)), true
			return
		}
		c.size += len(m.line)
	}
}

// found leaves out the early copy of a long request's event if the request has ended.
func (c *collector) found() *Found {
	c.trim()
	events := make([]audit.Event, len(c.kept))
	ended := map[[3]string]bool{}
	decision := func(e *audit.Event) [3]string { return [3]string{e.RequestID, e.Action, e.Resource} }
	for i, m := range c.kept {
		e := &events[len(events)-1-i]
		if _ = json.Unmarshal([]byte(m.line), e); !e.Running { // take has decoded it once
			ended[decision(e)] = true
		}
	}
	events = slices.DeleteFunc(events, func(e audit.Event) bool { return e.Running && ended[decision(&e)] })
	return &Found{Events: events, More: c.more, Gaps: c.gaps}
}
