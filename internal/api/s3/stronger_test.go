package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestDeleteBucketDeletesNoObjects(t *testing.T) {
	store := &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		old := r.URL.Path == "/history" && r.URL.Query().Has("versions")
		if old {
			fmt.Fprint(w, "<ListVersionsResult><DeleteMarker><Key>k</Key></DeleteMarker></ListVersionsResult>")
		}
		return old
	}}
	g := startCareless(t, store)
	g.put("k", "kept")
	g.want(g.do(g.Admin, "DELETE /data", ""), "BucketNotEmpty")
	g.wantObject("k", "kept")
	g.want(g.do(g.Admin, "PUT /history", ""), "200")
	g.want(g.do(g.Admin, "DELETE /history", ""), "BucketNotEmpty")

	g.want(g.do(g.Admin, "DELETE /data/k", ""), "204")
	g.want(g.do(g.Admin, "DELETE /data", ""), "204")
	g.want(g.do(g.Admin, "DELETE /data", ""), "NoSuchBucket")
	if store.has(bucket) || !store.has("history") {
		t.Error("the wrong bucket is gone")
	}
}

func TestAWriteCreatesNoBucket(t *testing.T) {
	store := new(carelessStore)
	g := startCareless(t, store)
	g.put("source", "1")
	g.want(g.do(g.Admin, "PUT /deleted", ""), "200")
	g.want(g.do(g.Admin, "DELETE /deleted", ""), "204")
	for _, name := range []string{"absent", "deleted", "status"} {
		g.want(g.do(g.Admin, "PUT /"+name+"/k", "1"), "NoSuchBucket")
		g.want(g.do(g.Admin, "PUT /"+name+"/k", "", "X-Amz-Copy-Source: data/source"), "NoSuchBucket")
		g.want(g.do(g.Admin, "POST /"+name+"/k?uploads", ""), "NoSuchBucket")
		g.want(g.do(g.Admin, "PUT /"+name+"/k?tagging", "<Tagging><TagSet/></Tagging>"), "NoSuchBucket")
		g.want(g.do(g.Admin, "PUT /"+name+"?versioning", "<VersioningConfiguration/>"), "NoSuchBucket")
		g.want(g.do(g.Admin, "POST /"+name+"?delete", "<Delete><Object><Key>k</Key></Object></Delete>"), "NoSuchBucket")
		g.want(g.do(g.Admin, "GET /"+name, ""), "NoSuchBucket")
		g.want(g.do(g.Admin, "DELETE /"+name, ""), "NoSuchBucket")
		g.want(g.do(g.Admin, "HEAD /"+name, ""), "404")
		if store.has(name) {
			t.Errorf("%s was created", name)
		}
	}
}

func TestAnUploadDoesNotOutliveItsBucket(t *testing.T) {
	begun := make(chan struct{})
	store := &carelessStore{intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut {
			close(begun)
		}
		return false
	}}
	g := startCareless(t, store)
	payload := string(pattern(200_000))
	r := g.request(g.Admin, "PUT /data/k", payload)
	body, feed := io.Pipe()
	r.Body = body
	go func() {
		_, _ = io.WriteString(feed, payload[:100_000])
		<-begun
		g.want(g.do(g.Admin, "DELETE /data", ""), "204")
		_, _ = io.WriteString(feed, payload[100_000:])
		feed.Close()
	}()
	if g.want(g.send(r), "NoSuchBucket"); store.has(bucket) {
		t.Error("the upload brought the bucket back")
	}
}

func TestOrdinaryRequestsMakeOneOfTheStore(t *testing.T) {
	store := new(carelessStore)
	g := startCareless(t, store)
	g.put("first", "1")
	if n := store.count(func() {
		g.want(g.do(g.Admin, "PUT /new", ""), "200")
		g.want(g.do(g.Admin, "PUT /new/k", "1"), "200")
		g.user(allow("GetObject", "*"))
		g.put("small", "1")
		g.put("large", string(pattern(200_000)))
		g.wantObject("small", "1")
	}); n != 5+1 { // CreateBucket first looks whether the name is free
		t.Errorf("5 requests became %d", n)
	}
}

// Apache Ozone has no handler for an object's retention or legal hold, and omits the ETag of some keys.
func TestAnUnknownSubresourceIsNeverThePlainOperation(t *testing.T) {
	documents := map[string]string{
		"tagging":    "<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>",
		"retention":  "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>2099-01-01T00:00:00Z</RetainUntilDate></Retention>",
		"legal-hold": "<LegalHold><Status>ON</Status></LegalHold>",
	}
	for _, omitsETag := range []bool{false, true} {
		g := startCareless(t, &carelessStore{omitsETag: omitsETag})
		for name, document := range documents {
			for _, content := range []string{"secret", "", document + "<!-- secret -->", document + strings.Repeat(" ", 5000)} {
				g.put("k", content)
				g.want(g.do(g.Admin, "GET /data/k?"+name, ""), "NotImplemented")
				g.want(g.do(g.Admin, "GET /data/k?attributes", ""), "NotImplemented")
				g.want(g.do(g.Admin, "PUT /data/k?"+name, document), "NotImplemented")
				g.want(g.do(g.Admin, "DELETE /data/k?tagging", ""), "NotImplemented")
				g.wantObject("k", content)
			}
			g.want(g.do(g.Admin, "PUT /data/absent?"+name, document), "NoSuchKey")
			g.want(g.do(g.Admin, "GET /data/absent", ""), "NoSuchKey")
		}
		for _, name := range []string{"tagging", "lifecycle", "encryption"} {
			g.want(g.do(g.Admin, "GET /data?"+name, ""), "NotImplemented")
			g.want(g.do(g.Admin, "DELETE /data?"+name, ""), "NotImplemented")
		}
		g.want(g.do(g.Admin, "HEAD /data/k", ""), "200")
	}
}

func TestADeleteOfWhatIsNotSetIsNotSent(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		switch r.Method + " " + r.URL.RawQuery {
		case "GET tagging=":
			fmt.Fprint(w, `<?xml version="1.0"?>`+"\n<Tagging><TagSet/></Tagging>")
		case "GET lifecycle=":
			storeError(w, http.StatusNotFound, "NoSuchLifecycleConfiguration")
		default:
			return false
		}
		return true
	}})
	g.put("k", "kept")
	for _, target := range []string{"/data/k?tagging", "/data?tagging", "/data?lifecycle"} {
		g.want(g.do(g.Admin, "DELETE "+target, ""), "204")
		g.wantObject("k", "kept")
	}
}

func TestAVersionIsNeverTakenForTheObject(t *testing.T) {
	g := startCareless(t, new(carelessStore))
	g.put("k", "current")
	g.want(g.do(g.Admin, "GET /data/k?versionId=old", ""), "InvalidArgument")
	g.want(g.do(g.Admin, "DELETE /data/k?versionId=old", ""), "InvalidArgument")
	g.want(g.do(g.Admin, "PUT /data/copy", "", "X-Amz-Copy-Source: data/k?versionId=old"), "InvalidArgument")
	g.want(g.do(g.Admin, "POST /data?delete", "<Delete><Object><Key>k</Key><VersionId>old</VersionId></Object></Delete>"), "InvalidArgument")
	g.want(g.do(g.Admin, "GET /data/k?versionId=null", ""), "200", "current")
}
