package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

// startHiding serves a store that leaves its own kinds of folder out of listings, at any depth.
func startHiding(t *testing.T) (*gateway, *carelessStore) {
	store := new(carelessStore)
	store.intercept = func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodGet || r.URL.Path != "/data" {
			return false
		}
		store.Lock()
		defer store.Unlock()
		fmt.Fprint(w, "<ListBucketResult>")
		for key := range store.buckets[bucket] {
			if path := strings.ReplaceAll(key, `\`, "/"); !strings.Contains(path, ".uploads/") && !strings.Contains(path, ".versions/") {
				fmt.Fprintf(w, "<Contents><Key>%s</Key></Contents>", key)
			}
		}
		fmt.Fprint(w, "</ListBucketResult>")
		return true
	}
	return startCareless(t, store), store
}

func TestAWriteThatTheStoreHidesIsRefused(t *testing.T) {
	g, store := startHiding(t)
	g.put("source", "1")
	for _, key := range []string{".uploads/x", "d/.uploads/x", "d/v.versions/x", "d%5C.uploads%5Cx", "d/.sgwtmp/.uploads/x"} {
		g.want(g.do(g.Admin, "PUT /data/"+key, "1"), "InvalidArgument", "Use another name")
		g.want(g.do(g.Admin, "PUT /data/"+key, "", "X-Amz-Copy-Source: data/source"), "InvalidArgument")
		g.want(g.send(g.completion(key, "1")), "InvalidArgument")
		g.want(g.do(g.Admin, "GET /data/"+key, ""), "NoSuchKey")
	}
	g.put("d/.sgwtmp/x", "listed")
	g.wantObject("d/.sgwtmp/x", "listed")

	store.Lock()
	if objects := store.buckets[bucket]; len(objects) != 2 {
		t.Errorf("the store has %v", objects)
	}
	store.buckets[bucket]["d/.uploads/old"] = "kept"
	store.Unlock()
	g.want(g.do(g.Admin, "PUT /data/d/.uploads/old", "new"), "InvalidArgument")
	g.wantObject("d/.uploads/old", "kept")
}

func TestManyOddNamesDoNotFailAListing(t *testing.T) {
	store := new(carelessStore)
	g := startCareless(t, store)
	store.Lock()
	for n := range 20 {
		store.buckets[bucket][fmt.Sprint(`.uploads\`, n)], store.buckets[bucket][strings.Repeat(`\`, n+1)] = "", ""
	}
	store.Unlock()
	if got := g.want(g.do(g.Admin, "GET /data", ""), "200"); strings.Count(got.body, "<Key>") != 40 {
		t.Errorf("the listing is %s", got.body)
	}
}

func TestAVersionIDThatCouldExtendAKey(t *testing.T) {
	short := strings.Repeat("A", 31)
	for _, c := range [][2]string{{short, short + "_"}, {short, short + "_other"}, {short + "B", short + "_"}} {
		issued, id, passes := c[0], c[1], c[0] != short
		var sent atomic.Int32
		g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
			switch query := r.URL.Query(); {
			case query.Has("delete"), strings.Contains(r.URL.RawQuery+r.Header.Get("X-Amz-Copy-Source"), id):
				sent.Add(1)
				storeError(w, http.StatusNotFound, "NoSuchVersion")
			case query.Has("versioning"):
				fmt.Fprint(w, "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
			case query.Has("versions"):
				fmt.Fprintf(w, "<ListVersionsResult><Version><Key>k</Key><VersionId>%s</VersionId></Version></ListVersionsResult>", issued)
			default:
				return false
			}
			return true
		}})
		outcome := map[bool]string{false: "InvalidArgument", true: "NoSuchVersion"}[passes]
		g.want(g.do(g.Admin, "GET /data/k?versionId="+id, ""), outcome)
		g.want(g.do(g.Admin, "GET /data?versions&key-marker=k&version-id-marker="+id, ""), outcome)
		g.want(g.do(g.Admin, "PUT /data/copy", "", "X-Amz-Copy-Source: data/k?versionId="+id), outcome)
		g.want(g.do(g.Admin, "POST /data?delete", "<Delete><Object><Key>k</Key><VersionId>"+id+"</VersionId></Object></Delete>"), outcome)
		if n := sent.Load(); (n > 0) != passes {
			t.Errorf("a store with ids like %s got the id %d times", issued, n)
		}
	}
}

func TestALargeConditionalWriteOverADeleteMarker(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		switch query := r.URL.Query(); {
		case query.Has("versioning"):
			fmt.Fprint(w, "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
		case query.Has("versions"):
			fmt.Fprint(w, "<ListVersionsResult><DeleteMarker><Key>k</Key></DeleteMarker></ListVersionsResult>")
		case r.Header["If-None-Match"] != nil:
			_, _ = io.Copy(io.Discard, r.Body)
			storeError(w, http.StatusPreconditionFailed, "PreconditionFailed")
		default:
			return false
		}
		return true
	}})
	content := string(pattern(100_000))
	g.want(g.do(g.Admin, "PUT /data/k", content, "If-None-Match: *"), "200")
	g.want(g.do(g.Admin, "PUT /data/k", content+"more", "If-None-Match: *"), "PreconditionFailed")
	g.wantObject("k", content)
}

func TestAnEmptyConditionIsRefused(t *testing.T) {
	eachStore(t, func(_ *testing.T, g *gateway) {
		g.put("k", "kept")
		g.put("other", "other")
		for _, condition := range []string{"If-Match: ", "If-None-Match: ", "If-None-Match: ,"} {
			g.want(g.do(g.Admin, "PUT /data/k", "new", condition), "InvalidArgument", "is empty")
			g.want(g.do(g.Admin, "DELETE /data/k", "", condition), "InvalidArgument")
		}
		g.want(g.do(g.Admin, "PUT /data/k", "", "X-Amz-Copy-Source: data/other", "X-Amz-Copy-Source-If-Match: "), "InvalidArgument")
		g.want(g.do(g.Admin, "POST /data?delete", "<Delete><Object><Key>k</Key><ETag/></Object></Delete>"), "MalformedXML", "is empty")
		g.want(g.do(g.Admin, "GET /data/k", "", "If-Match: "), "200", "kept")
	})
}

func TestABucketBehindAHealthPageCanBeDeleted(t *testing.T) {
	store := new(carelessStore)
	g := startCareless(t, store)
	g.want(g.do(g.Admin, "PUT /status", ""), "200")
	g.want(g.do(g.Admin, "PUT /status/k", "1"), "200")
	g.want(g.do(g.Admin, "DELETE /status", ""), "BucketNotEmpty")
	g.want(g.do(g.Admin, "DELETE /status/k", ""), "204")
	if g.want(g.do(g.Admin, "DELETE /status", ""), "204"); store.has("status") {
		t.Error("the bucket is still there")
	}
}

func TestACopyIsNeverThePlainWrite(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		r.Header.Del("X-Amz-Copy-Source")
		return false
	}})
	g.put("source", "new")
	g.put("k", "kept")
	for range 2 {
		g.want(g.do(g.Admin, "PUT /data/k", "", "X-Amz-Copy-Source: data/source"), "NotImplemented", "Download")
	}
	g.wantObject("k", "kept")
	if got := g.want(g.do(g.Admin, "GET /data", ""), "200"); strings.Count(got.body, "<Key>") != 2 {
		t.Errorf("something is left: %s", got.body)
	}
}
