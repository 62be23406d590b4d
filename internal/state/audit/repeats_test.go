package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func decodeLines(t *testing.T, text []byte) (events []Event) {
	t.Helper()
	for line := range bytes.Lines(text) {
		var event Event
		if err := json.Unmarshal(line, &event); err != nil {
			t.Fatal(err)
		}
		events = append(events, event)
	}
	return events
}

func TestSumsAreExactAndTrueOfEveryEvent(t *testing.T) {
	var out bytes.Buffer
	trail := newTrail(&out, slog.New(slog.DiscardHandler), allowance{events: 5, perRequest: 2, per: time.Hour, delay: time.Hour, kinds: 8})
	random, sent := rand.New(rand.NewPCG(3, 4)), map[string]int{}
	for i := range 5000 {
		user := fmt.Sprint("user", random.IntN(20))
		sent[user]++
		trail.Record(&Event{
			RequestID: fmt.Sprint(i / 3), Service: "s3", Outcome: Denied, Origin: Origin{User: user, AccessKeyID: fmt.Sprint(i)},
			Resource: fmt.Sprintf("arn:aws:s3:::b/%s/é%c", user, 'à'+rune(random.IntN(9))),
		})
	}
	if err := trail.Close(); err != nil {
		t.Fatal(err)
	}
	events, counted, total := decodeLines(t, out.Bytes()), map[string]int{}, 0
	for _, e := range events {
		if e.Count > 1 && e.Origin.User != "" && (e.Resource != "arn:aws:s3:::b/"+e.Origin.User+"/é*" || e.Origin.AccessKeyID != "") {
			t.Errorf("a sum says %+v", e)
		}
		counted[e.Origin.User] += max(e.Count, 1)
		total += max(e.Count, 1)
	}
	exact := 0
	for user, count := range sent {
		if counted[user] == count {
			exact++
		}
	}
	if total != 5000 || exact != 8 || len(events) > 9*6 {
		t.Errorf("%d lines count %d events, exactly for %d users", len(events), total, exact)
	}
}

func TestASumKeepsOnlyTheFieldsThatItsEventsShare(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	fieldsOf := func(e *Event) (fields map[string]any) {
		if err := json.Unmarshal(e.appendLine(nil), &fields); err != nil {
			t.Fatal(err)
		}
		origin, _ := fields["origin"].(map[string]any)
		for name, value := range origin {
			fields["origin."+name] = value
		}
		for _, apart := range strings.Fields("origin time first_time count request_id service resource bytes_in bytes_out") {
			delete(fields, apart)
		}
		return fields
	}
	for range 500 {
		var sum, other Event
		fill(t, random, reflect.ValueOf(&sum).Elem())
		fill(t, random, reflect.ValueOf(&other).Elem())
		other.Outcome, other.Microseconds = sum.Outcome, -1
		ours, theirs, bytesOut := fieldsOf(&sum), fieldsOf(&other), sum.BytesOut+other.BytesOut
		sum.add(&other)
		got := fieldsOf(&sum)
		for name, value := range ours {
			if _, kept := got[name]; kept != reflect.DeepEqual(value, theirs[name]) {
				t.Fatalf("%s: the sum of %v and %v has %v", name, value, theirs[name], got[name])
			}
		}
		if sum.BytesOut != bytesOut {
			t.Fatalf("got %d bytes, want %d", sum.BytesOut, bytesOut)
		}
	}
}

func TestAnAllowanceIsRenewed(t *testing.T) {
	r, now := newRepeats(allowance{events: 1, perRequest: 1, per: time.Minute, kinds: 1}), time.Now()
	if r.absorb(&Event{RequestID: "1"}, now) || !r.absorb(&Event{RequestID: "2"}, now) || len(r.take(now)) != 1 || !r.absorb(&Event{RequestID: "3"}, now) {
		t.Error("only the first event of a minute is written in full")
	}
	if now = now.Add(time.Minute); len(r.take(now)) != 1 || r.absorb(&Event{RequestID: "4"}, now) {
		t.Error("the next minute has no allowance of its own")
	}
}

func TestOnlyAgeRemovesHistory(t *testing.T) {
	dir, now := t.TempDir(), time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	for range 5 {
		history := OpenHistory(dir, 48*time.Hour, func() time.Time { return now }, slog.New(slog.DiscardHandler))
		trail := NewTrail(io.Discard, slog.New(slog.DiscardHandler))
		trail.KeepHistory(history)
		trail.Record(&Event{Shelf: Changes, Operation: "CreateUser"})
		trail.Record(&Event{Operation: "GetObject"})
		if err := errors.Join(trail.Close(), history.Close()); err != nil {
			t.Fatal(err)
		}
		now = now.Add(24 * time.Hour)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	var names []string
	for _, path := range paths {
		names = append(names, filepath.Base(path))
		if text, _ := os.ReadFile(path); len(decodeLines(t, text)) != 1 || !strings.Contains(string(text), "CreateUser") {
			t.Errorf("%s holds %s", path, text)
		}
	}
	if !slices.Equal(names, []string{"changes-2030-01-03.log", "changes-2030-01-04.log", "changes-2030-01-05.log"}) {
		t.Errorf("kept %q", names)
	}
}

type hungOutput struct {
	bytes.Buffer
	resume chan struct{}
}

func (h *hungOutput) Write(lines []byte) (int, error) {
	<-h.resume
	return h.Buffer.Write(lines)
}

func TestAnUrgentEventSurvivesAHungOutputAndAFullQueue(t *testing.T) {
	out := &hungOutput{resume: make(chan struct{})}
	trail := NewTrail(out, slog.New(slog.DiscardHandler))
	for filler := strings.Repeat("k", 1<<16); len(filler) > 0; filler = filler[:len(filler)/4] {
		for lost := trail.Lost(); trail.Lost() == lost; {
			trail.Record(&Event{Outcome: Allowed, Resource: filler})
		}
	}
	trail.RecordUrgently(&Event{Outcome: Allowed, Operation: "RevokeSession", Target: strings.Repeat("t", 200)})
	close(out.resume)
	if err := trail.Close(); err != nil || !strings.Contains(out.String(), "RevokeSession") {
		t.Errorf("the revocation's event is gone: %v", err)
	}
}
