package s3_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

func (g *gateway) eventsOf(a answer, count int) (events []audit.Event) {
	for deadline := time.Now().Add(10 * time.Second); len(events) < count; {
		if time.Now().After(deadline) {
			g.t.Fatalf("%s has only %+v", a.request, events)
		}
		events = nil
		for _, event := range g.Events(a.Header.Get("X-Amz-Request-Id")) {
			if !event.Running { // a busy machine can make any request long
				events = append(events, event)
			}
		}
	}
	return events
}

func ending(e audit.Event) string {
	return fmt.Sprintf("%s %d %s in=%d out=%d", e.Outcome, e.Status, e.StoreCode, e.BytesIn, e.BytesOut)
}

func TestAnEventSaysHowItsRequestEnded(t *testing.T) {
	g := start(t, "")
	g.put("large", string(pattern(3<<20)))
	for _, c := range []struct {
		answer
		outcome, storeCode string
		in                 int
	}{
		{g.do(g.Admin, "PUT /data/k", "12345"), "allowed", "", 5},
		{g.do(g.Admin, "GET /data/k", "", "Range: bytes=1-2"), "allowed", "", 0},
		{g.do(g.Admin, "GET /data/large", ""), "allowed", "", 0},
		{g.do(g.Admin, "GET /data/absent", ""), "allowed", "NoSuchKey", 0},
		{g.do(g.user(), "HEAD /data/k", ""), "denied", "", 0},
	} {
		events := g.eventsOf(c.answer, 1)
		want := fmt.Sprintf("%s %d %s in=%d out=%d", c.outcome, c.StatusCode, c.storeCode, c.in, len(c.body))
		if len(events) != 1 || ending(events[0]) != want || events[0].Microseconds <= 0 {
			t.Errorf("%s: got %+v, want %s", c.request, events, want)
		}
	}
	if event := g.eventsOf(g.do(g.Admin, "GET /data?list-type=2&prefix=a%2Fb", ""), 1)[0]; event.Prefix != "a/b" {
		t.Errorf("a listing: %+v", event)
	}
	if event := g.eventsOf(g.do(g.Admin, "PUT /data/t", "", "X-Amz-Tagging: a=b"), 1)[0]; fmt.Sprint(event.Also) != "[s3:PutObjectTagging]" {
		t.Errorf("a tagged upload: %+v", event)
	}
	copied := g.do(g.Admin, "PUT /data/copy", "", "X-Amz-Copy-Source: data/k?versionId=null")
	if events := g.eventsOf(copied, 2); events[1].Status != 200 || events[1].VersionID != "null" || events[0].BytesOut+events[1].BytesOut != int64(len(copied.body)) {
		t.Errorf("a copy: %+v", events)
	}
}

func TestAnEventHasWhatTheStoreAnswered(t *testing.T) {
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Query().Has("delete"):
			fmt.Fprint(w, `<DeleteResult><Deleted><Key>a</Key></Deleted><Error><Key>b</Key><Code>InternalError</Code></Error></DeleteResult>`)
		case strings.HasSuffix(r.URL.Path, "/cut"):
			w.Header().Set("Content-Length", "2000000")
			_, _ = w.Write(pattern(1_000_000))
		default:
			w.Header().Set("X-Amz-Version-Id", "v7")
		}
	}))
	defer store.Close()
	g := startEmpty(t, fmt.Sprintf("backends: [{name: s, endpoint: %q, access_key_id: a, secret_access_key: b, buckets: ['*']}]", store.URL))
	if event := g.eventsOf(g.do(g.Admin, "GET /data/k", ""), 1)[0]; event.VersionID != "v7" {
		t.Errorf("a read: %+v", event)
	}
	deleted := g.do(g.Admin, "POST /data?delete", `<Delete><Object><Key>a</Key></Object><Object><Key>b</Key></Object></Delete>`)
	if events := g.eventsOf(deleted, 2); events[0].StoreCode != "" || events[1].StoreCode != "InternalError" {
		t.Errorf("a batch delete: %+v", events)
	}
	resp, err := g.HTTP.Do(g.request(g.Admin, "GET /data/cut", ""))
	check(t, err)
	defer resp.Body.Close()
	_, err = httputil.DumpResponse(resp, true)
	if event := g.eventsOf(answer{Response: resp}, 1)[0]; err == nil || !event.CutShort || event.BytesOut != 1_000_000 {
		t.Errorf("a broken download: %v, %+v", err, event)
	}
}

func TestALongTransferIsOnRecordWhileItRuns(t *testing.T) {
	g := start(t, "")
	body, sender := io.Pipe()
	r := g.request(g.Admin, "PUT /data/slow", "abc")
	r.Body = body
	go func() {
		defer sender.Close()
		for ; t.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
			if trail, _ := os.ReadFile(g.Config.Audit.File); bytes.Contains(trail, []byte("data/slow")) {
				_, _ = sender.Write([]byte("abc"))
				return
			}
		}
	}()
	done := g.want(g.send(r), "200")
	if early := g.Events(done.Header.Get("X-Amz-Request-Id"))[0]; !early.Running || early.Outcome != audit.Allowed || early.Status != 0 {
		t.Errorf("while it ran: %+v", early)
	}
	if events := g.eventsOf(done, 1); len(events) != 1 || ending(events[0]) != "allowed 200  in=3 out=0" || events[0].Microseconds < 1e6 {
		t.Errorf("at its end: %+v", events)
	}
}
