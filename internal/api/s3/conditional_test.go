package s3_test

import (
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// eachJudge runs a test on stores that judge conditions well, not at all, and wrongly.
func eachJudge(t *testing.T, test func(*testing.T, *gateway)) {
	eachStore(t, test)
	t.Run("ignoring", func(t *testing.T) { test(t, startCareless(t, new(carelessStore))) })
	for code, status := range map[string]int{"PreconditionFailed": http.StatusPreconditionFailed, "NotImplemented": http.StatusNotImplemented} {
		t.Run(code, func(t *testing.T) {
			test(t, startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
				// Without versions, a 412 to If-None-Match is believed.
				if r.URL.Query().Has("versioning") {
					fmt.Fprint(w, "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
					return true
				}
				conditional := r.Header["If-Match"] != nil || r.Header["If-None-Match"] != nil
				if conditional {
					storeError(w, status, code)
				}
				return conditional
			}}))
		})
	}
}

// completion uploads content as one part, and returns the request that completes it.
func (g *gateway) completion(key, content string, headers ...string) *http.Request {
	var created struct {
		ID string `xml:"UploadId"`
	}
	check(g.t, xml.Unmarshal([]byte(g.want(g.do(g.Admin, "POST /data/"+key+"?uploads", ""), "200").body), &created))
	target := "/data/" + key + "?uploadId=" + created.ID
	g.want(g.do(g.Admin, "PUT "+target+"&partNumber=1", content), "200")
	return g.request(g.Admin, "POST "+target,
		"<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etagOf(content)+"</ETag></Part></CompleteMultipartUpload>", headers...)
}

// race sends six requests at once, and returns the number of the only one that succeeds.
func (g *gateway) race(request func(n int) *http.Request, loss string) (winner int) {
	g.t.Helper()
	var requests [6]*http.Request
	for n := range requests {
		requests[n] = request(n)
	}
	var answers [6]answer
	var writers sync.WaitGroup
	for n, r := range requests {
		writers.Go(func() { answers[n] = g.send(r) })
	}
	writers.Wait()
	wins := 0
	for n, got := range answers {
		if got.StatusCode < http.StatusMultipleChoices {
			wins, winner = wins+1, n
		} else {
			g.want(got, loss)
		}
	}
	if wins != 1 {
		g.t.Errorf("%s: %d writers won", answers[0].request, wins)
	}
	return winner
}

func TestOneOfSixWritersWins(t *testing.T) {
	eachJudge(t, func(_ *testing.T, g *gateway) {
		for kind, prepare := range map[string]func(key, content, condition string) *http.Request{
			"put": func(key, content, condition string) *http.Request {
				return g.request(g.Admin, "PUT /data/"+key, content, condition)
			},
			"copy": func(key, content, condition string) *http.Request {
				source := strings.Trim(etagOf(content), `"`)
				g.put(source, content)
				return g.request(g.Admin, "PUT /data/"+key, "", condition, "X-Amz-Copy-Source: data/"+source)
			},
			"complete": func(key, content, condition string) *http.Request { return g.completion(key, content, condition) },
		} {
			for _, filler := range []string{"", string(pattern(100_000))} {
				key, etag := fmt.Sprint(kind, len(filler)), ""
				for round, condition := range []string{"If-None-Match: *", `If-Match: "%s"`, "If-Match: %s"} {
					content := func(n int) string { return fmt.Sprint(round, "-", n, filler) }
					condition = strings.Replace(condition, "%s", etag, 1)
					winner := g.race(func(n int) *http.Request { return prepare(key, content(n), condition) }, "PreconditionFailed")
					g.wantObject(key, content(winner))
					etag = strings.Trim(g.do(g.Admin, "HEAD /data/"+key, "").Header.Get("ETag"), `"`)
				}
				g.race(func(int) *http.Request { return g.request(g.Admin, "DELETE /data/"+key, "", "If-Match: "+etag) }, "NoSuchKey")
			}
		}
	})
}

func TestAConditionThatFailsChangesNothing(t *testing.T) {
	eachJudge(t, func(_ *testing.T, g *gateway) {
		g.put("k", "kept")
		g.put("other", "other")
		for _, condition := range []string{`If-Match: "stale"`, "If-None-Match: *", "X-Amz-If-Match-Size: 5", "X-Amz-If-Match-Last-Modified-Time: 2015-01-01T00:00:00Z"} {
			g.want(g.do(g.Admin, "DELETE /data/k", "", condition), "PreconditionFailed")
		}
		g.want(g.do(g.Admin, "PUT /data/k", "new", "If-None-Match: "+etagOf("kept")), "PreconditionFailed")
		g.want(g.do(g.Admin, "PUT /data/k", "", "X-Amz-Copy-Source: data/other", "X-Amz-Copy-Source-If-Match: stale"), "PreconditionFailed")
		g.want(g.do(g.Admin, "PUT /data/absent", "new", "If-Match: *"), "NoSuchKey")
		g.want(g.do(g.Admin, "DELETE /data/absent", "", "X-Amz-If-Match-Size: 5"), "204")
		g.want(g.do(g.Admin, "POST /data?delete", "<Delete><Object><Key>k</Key><ETag>stale</ETag></Object><Object><Key>k</Key><Size>5</Size></Object>"+
			"<Object><Key>other</Key><ETag>"+etagOf("other")+"</ETag></Object></Delete>"),
			"200", "<Deleted><Key>other</Key></Deleted><Error><Key>k</Key><Code>PreconditionFailed</Code>")
		g.wantObject("k", "kept")
		g.want(g.do(g.Admin, "GET /data/other", ""), "NoSuchKey")
	})
}

// Only the store can see a write that takes no lock.
func TestTheStoreGetsTheConditionToo(t *testing.T) {
	store := new(carelessStore)
	store.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		if r.Header["If-None-Match"] == nil && r.Header["If-Match"] == nil {
			return false
		}
		store.Lock()
		defer store.Unlock()
		store.buckets[bucket]["k"] += "direct"
		storeError(w, http.StatusPreconditionFailed, "PreconditionFailed")
		return true
	}
	g := startCareless(t, store)
	g.want(g.do(g.Admin, "PUT /data/k", "ours", "If-None-Match: *"), "PreconditionFailed")
	g.want(g.do(g.Admin, "PUT /data/k", "ours", "If-Match: "+etagOf("direct")), "PreconditionFailed")
	g.wantObject("k", "directdirect")
}

func TestALockLastsUntilTheStoreHasFinished(t *testing.T) {
	accepted, finish := make(chan struct{}), make(chan struct{})
	var copies atomic.Int32
	store := new(carelessStore)
	store.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		if r.Header["X-Amz-Copy-Source"] == nil || r.URL.Path != "/data/k" || copies.Add(1) > 1 {
			return false
		}
		_, _ = io.WriteString(w, " ")
		check(t, http.NewResponseController(w).Flush())
		close(accepted)
		<-finish
		store.Lock()
		defer store.Unlock()
		store.buckets[bucket]["k"] = "slow copy"
		fmt.Fprint(w, "<CopyObjectResult/>")
		return true
	}
	g := startCareless(t, store)
	g.put("source", "slow copy")
	conn, err := net.Dial("tcp", strings.TrimPrefix(g.URLs().S3, "http://"))
	check(t, err)
	check(t, g.request(g.Admin, "PUT /data/k", "", "If-None-Match: *", "X-Amz-Copy-Source: data/source").Write(conn))
	await(t, accepted)
	conn.Close()

	time.AfterFunc(200*time.Millisecond, func() { close(finish) }) // a writer that did not wait would be done by then
	g.want(g.do(g.Admin, "PUT /data/k", "second", "If-None-Match: *"), "PreconditionFailed")
	g.wantObject("k", "slow copy")
}

func TestAStoreThatSeesTheObjectOutranksItsOwnStaleRead(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case r.Method == http.MethodHead && r.URL.Path == "/data/lock":
			w.WriteHeader(http.StatusNotFound)
		case r.Header["If-None-Match"] != nil:
			storeError(w, http.StatusPreconditionFailed, "PreconditionFailed")
		default:
			return false
		}
		return true
	}})
	g.put("lock", "first")
	g.want(g.do(g.Admin, "PUT /data/lock", "second", "If-None-Match: *"), "PreconditionFailed")
	g.wantObject("lock", "first")
}

func TestAnExactKeyHoldsUpNoOtherKey(t *testing.T) {
	arrived, finish := make(chan struct{}), make(chan struct{})
	store := &carelessStore{intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "..") {
			close(arrived)
			<-finish
		}
		return false
	}}
	store.buckets = map[string]map[string]string{bucket: {}}
	server := httptest.NewServer(store)
	t.Cleanup(server.Close)
	g := startEmpty(t, "backends:\n"+strings.Replace(remoteBackend("far", server.URL, storeKey, "*"), "{", "{exact_keys: true, ", 1))
	slow := g.request(g.user(allow("PutObject", "data/mine/*")), "PUT /data/mine/../lock", "1", "If-None-Match: *")
	var writer sync.WaitGroup
	writer.Go(func() { g.want(g.send(slow), "200") })
	await(t, arrived)
	g.want(g.do(g.Admin, "PUT /data/lock", "2", "If-None-Match: *"), "200")
	close(finish)
	writer.Wait()
}

func TestAConditionOnAVersionUnderACustomersKey(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		locked := r.Method == http.MethodHead && r.URL.Path == "/data/source" && r.Header.Get("X-Amz-Server-Side-Encryption-Customer-Key") != "key"
		if locked {
			w.WriteHeader(http.StatusBadRequest)
		}
		return locked
	}})
	g.put("source", "content")
	for _, c := range [][2]string{{"stale", "PreconditionFailed"}, {etagOf("content"), "200"}} {
		g.want(g.do(g.Admin, "PUT /data/copy", "", "X-Amz-Copy-Source: data/source?versionId=null",
			"X-Amz-Copy-Source-Server-Side-Encryption-Customer-Key: key", "X-Amz-Copy-Source-If-Match: "+c[0]), c[1])
	}
	g.wantObject("copy", "content")
}
