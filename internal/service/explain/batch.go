package explain

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// A batch is small, since on SQLite a change to the directory may have to wait for one.
const (
	batchRows  = 256
	batchBytes = 1 << 20
)

// maxAllowed is how many of a request's allowed decisions an explanation has.
const maxAllowed = 5

// part is the body of a stored failure. Later releases read it, so fields may only be added.
type part struct {
	// Steps has the failures first.
	Steps   []step `json:"steps"`
	Omitted int    `json:"omitted,omitempty"`
}

// step is an event with what the audit trail leaves out.
type step struct {
	audit.Event
	Index  int    `json:"index,omitempty"`
	Digest string `json:"digest,omitempty"`
}

// encoder turns events into steps, and gathers the policies that they quote.
type encoder struct {
	texts map[string]*database.PolicyText // by the text before redaction
}

func (c *encoder) step(who caller, event *audit.Event) step {
	s := step{Event: *event, Index: event.Sequence}
	if event.Document == "" {
		return s
	}
	text := c.texts[event.Document]
	if text == nil {
		body := policy.Redact(event.Document)
		digest := sha256.Sum256([]byte(body))
		text = &database.PolicyText{Digest: hex.EncodeToString(digest[:16]), Caller: who.name, Body: body}
		c.texts[event.Document] = text
	}
	if event.Time.After(text.At) {
		text.At = event.Time
	}
	s.Digest, s.Document = text.Digest, text.Body
	return s
}

// part joins a request's failures with the first of its allowed events.
func (c *encoder) part(e *entry, allowed []*audit.Event) part {
	slices.SortFunc(allowed, func(a, b *audit.Event) int { return a.Sequence - b.Sequence })
	p := part{Omitted: e.omitted}
	for _, event := range slices.Concat(e.events, allowed[:min(len(allowed), maxAllowed)]) {
		p.Steps = append(p.Steps, c.step(e.caller, event))
	}
	return p
}

func newEncoder() *encoder { return &encoder{texts: map[string]*database.PolicyText{}} }

// writeBatch writes the next batch, if any. If it fails, the batch stays in the queue.
func (j *Journal) writeBatch(ctx context.Context) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	entries := j.queue.take()
	if len(entries) == 0 {
		return nil
	}
	allowed := map[string][]*audit.Event{}
	for _, e := range entries {
		if e.events[0].Sequence > 0 {
			allowed[e.requestID()] = nil
		}
	}
	j.allowedOf(allowed)

	c, size := newEncoder(), 0
	failures := make([]database.Failure, len(entries))
	for i, e := range entries {
		body, err := json.Marshal(c.part(e, allowed[e.requestID()]))
		if err != nil {
			return err
		}
		failures[i] = database.Failure{
			ID: e.id(), Shelf: e.caller.shelf, Caller: e.caller.name, At: e.events[0].Time, Labels: e.labels(), Body: string(body),
		}
		size += 2 * len(body) // for its labels and index entries too
	}
	var texts []database.PolicyText
	for _, text := range c.texts {
		texts = append(texts, *text)
		size += len(text.Body)
	}

	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	if err := j.DB.AddFailures(ctx, failures, texts); err != nil {
		return err
	}
	j.queue.release()
	j.untrimmed.Add(int64(size))
	return nil
}

func (e *entry) id() string { return e.requestID() + "/" + strconv.Itoa(e.events[0].Sequence) }

func (e *entry) labels() database.Labels {
	first := e.events[0]
	actions, resources := []string{first.Operation}, []string{}
	for _, event := range e.events {
		actions, resources = append(actions, event.Action), append(resources, event.Resource)
	}
	origin := first.Origin
	return database.Labels{
		Outcome: string(first.Outcome), Service: first.Service, Action: lines(actions...), Resource: lines(resources...),
		Who: lines(first.Principal, first.AccessKeyID, first.Source, first.SourceIdentity,
			origin.User, origin.AccessKeyID, origin.Provider+":"+origin.Subject),
	}
}

func lines(texts ...string) string { return strings.Join(slices.Compact(texts), "\n") }
