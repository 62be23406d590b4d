package sink_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/slim/otlp/collector/logs/v1"
	"google.golang.org/protobuf/proto"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/audit/sink"
)

// rig is a trail, a sink, and a receiver that keeps what it answers 200 to.
type rig struct {
	*sink.Sink
	t      *testing.T
	trail  *audit.Trail
	status atomic.Int64
	tries  atomic.Int64
	answer []byte

	mu     sync.Mutex
	bodies [][]byte
}

func start(t *testing.T, format sink.Format, status int64, answer []byte) *rig {
	t.Parallel()
	log := slog.New(slog.DiscardHandler)
	r := &rig{t: t, trail: audit.NewTrail(io.Discard, log), answer: answer}
	r.status.Store(status)
	receiver := httptest.NewServer(r)
	client, err := httpclient.New(httpclient.Options{AllowHTTP: true})
	if err != nil {
		t.Fatal(err)
	}
	r.Sink = sink.Follow(r.trail, sink.Config{URL: receiver.URL, Format: format, Client: client, Log: log})
	t.Cleanup(func() { _, _ = r.Close(), r.trail.Close(); receiver.Close() })
	return r
}

func (r *rig) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	status := int(r.status.Load())
	if status == http.StatusOK {
		r.mu.Lock()
		r.bodies = append(r.bodies, body)
		r.mu.Unlock()
	}
	r.tries.Add(1)
	w.WriteHeader(status)
	_, _ = w.Write(r.answer)
}

func (r *rig) record(id int, resource string) {
	r.trail.Record(&audit.Event{Time: time.Unix(1700000000, 5), RequestID: fmt.Sprint(id), Outcome: audit.Allowed, Resource: resource})
}

func (r *rig) await(what string, holds func(sink.Status) bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(r.Status()); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("waiting for %s: %+v", what, r.Status())
		}
	}
}

// received returns the events' ids, and how many were said to be lost.
func (r *rig) received() (ids []string, lost uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, body := range r.bodies {
		if len(body) > 1<<20 {
			r.t.Errorf("a batch has %d bytes", len(body))
		}
		for line := range bytes.Lines(body) {
			var got struct {
				ID   string `json:"request_id"`
				Lost uint64 `json:"lost_events"`
			}
			if err := json.Unmarshal(line, &got); err != nil {
				r.t.Fatal(err)
			}
			if lost += got.Lost; got.ID != "" {
				ids = append(ids, got.ID)
			}
		}
	}
	return ids, lost
}

func TestEventsOutlastAnOutageAndComeInOrder(t *testing.T) {
	r := start(t, sink.Webhook, http.StatusServiceUnavailable, nil)
	const events = 3000
	for i := range events {
		r.record(i, strings.Repeat("k", 1000))
	}
	r.await("a failure", func(s sink.Status) bool { return s.Failing })
	r.status.Store(http.StatusUnauthorized)
	tried := r.tries.Load()
	r.await("another try", func(sink.Status) bool { return r.tries.Load() > tried })
	r.status.Store(http.StatusOK)
	r.await("delivery", func(s sink.Status) bool { return s == sink.Status{Sent: events} })

	ids, _ := r.received()
	for i, id := range ids {
		if id != fmt.Sprint(i) {
			t.Fatalf("event %s came at %d", id, i)
		}
	}
	if len(ids) != events || len(r.bodies) > 20 {
		t.Errorf("%d events came in %d requests", len(ids), len(r.bodies))
	}
}

func TestAFullQueueDropsCountsAndTells(t *testing.T) {
	r := start(t, sink.Webhook, http.StatusServiceUnavailable, nil)
	large, recorded := strings.Repeat("k", 20_000), 0
	r.await("a full queue", func(s sink.Status) bool {
		for range 50 {
			r.record(recorded, large)
			recorded++
		}
		if s.QueuedBytes > 33<<20 {
			t.Fatalf("%d bytes are queued", s.QueuedBytes)
		}
		return s.Lost > 0 && s.QueuedBytes >= 32<<20
	})
	r.status.Store(http.StatusOK)
	r.await("the rest", func(s sink.Status) bool { return s.Sent+s.Lost == uint64(recorded) })
	r.await("word of the loss", func(s sink.Status) bool {
		ids, lost := r.received()
		return lost == s.Lost && uint64(len(ids)) == s.Sent
	})
}

func TestABatchThatIsRefusedDoesNotHoldUpTheNext(t *testing.T) {
	r := start(t, sink.Webhook, http.StatusBadRequest, nil)
	r.record(1, "")
	r.await("the refusal", func(s sink.Status) bool { return s.Lost == 1 })
	r.status.Store(http.StatusOK)
	r.record(2, "")
	r.await("the next, and word of the loss", func(sink.Status) bool {
		ids, lost := r.received()
		return len(ids) == 1 && ids[0] == "2" && lost == 1
	})
}

func TestOTLPIsReadByItsOfficialTypes(t *testing.T) {
	oneRejected, err := proto.Marshal(&collector.ExportLogsServiceResponse{PartialSuccess: &collector.ExportLogsPartialSuccess{RejectedLogRecords: 1}})
	if err != nil {
		t.Fatal(err)
	}
	r := start(t, sink.OTLP("node-1", "v9"), http.StatusOK, oneRejected)
	const events = 300 // several pieces, joined in one request
	for i := range events {
		r.record(i, "bad\xff"+strings.Repeat("k", 1000))
	}
	r.await("delivery", func(s sink.Status) bool { return s.Sent+s.Lost == events && s.Lost > 0 })

	r.mu.Lock()
	defer r.mu.Unlock()
	next := 0
	for _, body := range r.bodies {
		var request collector.ExportLogsServiceRequest
		if err := proto.Unmarshal(body, &request); err != nil {
			t.Fatal(err)
		}
		for _, source := range request.GetResourceLogs() {
			for _, record := range source.GetScopeLogs()[0].GetLogRecords() {
				var event audit.Event
				if err := json.Unmarshal([]byte(record.GetBody().GetStringValue()), &event); err != nil {
					t.Fatal(err)
				}
				if next == events {
					break // word of the rejected one follows
				}
				if id := fmt.Sprint(next); event.RequestID != id || record.GetAttributes()[0].GetValue().GetStringValue() != id ||
					record.GetTimeUnixNano() != 1700000000e9+5 || record.GetSeverityText() != "INFO" ||
					source.GetResource().GetAttributes()[2].GetValue().GetStringValue() != "node-1" {
					t.Fatalf("record %d: %.300v", next, record)
				}
				next++
			}
		}
	}
	if next != events {
		t.Errorf("%d records came", next)
	}
}
