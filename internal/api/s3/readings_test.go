package s3_test

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/internal/state/audit"
)

func element(a answer, name string) string {
	return append(regexp.MustCompile("<"+name+">([^<]*)<").FindStringSubmatch(a.body), "", "")[1]
}

func TestAnotherReadingIsDecidedAndRecorded(t *testing.T) {
	g, _ := startMisreading(t)
	g.put("p/secret/s", "1", "X-Amz-Tagging: secret")
	user := g.user(allow("GetObject PutObject", "data/p/*"), statement("Deny", "GetObject", "data/p/secret/*", ""))
	got := g.want(g.do(user, "GET /data/p/secret%5Cs", ""), "AccessDenied", "The store may read")
	events := g.Events(got.Header.Get("X-Amz-Request-Id"))
	for len(events) < 2 {
		events = g.Events(events[0].RequestID)
	}
	if e := events[1]; len(events) != 2 || e.Outcome != audit.Denied || e.Resource != "arn:aws:s3:::data/p/secret/s" || !strings.Contains(e.Target, `secret\\s`) {
		t.Errorf("the trail has %+v", events)
	}

	// Conditions see the other readings too.
	for _, condition := range []string{`"s3:x-amz-copy-source":"data/p/secret/*"`, `"s3:ExistingObjectTag/note":"secret*"`} {
		copier := g.user(allow("*Object*", "data/*"), statement("Deny", "*Object", "data/*", `"Condition":{"StringLike":{`+condition+`}}`))
		for _, source := range []string{"p/secret%5Cs", "p/secret/s%3FversionId%3Dnull"} {
			g.want(g.do(copier, "PUT /data/copy", "", "X-Amz-Copy-Source: data/"+source), "AccessDenied")
		}
	}
	lister := g.user(allow("ListBucket", "data"), statement("Deny", "ListBucket", "data", `"Condition":{"StringLike":{"s3:prefix":"p/secret/*"}}`))
	for _, prefix := range []string{"p/secret%5C", "p//secret/", "/p/secret/"} {
		g.want(g.do(lister, "GET /data?prefix="+prefix, ""), "AccessDenied")
	}
	g.want(g.do(g.Admin, "GET /data/"+strings.Repeat("a.versions/", 20), ""), "InvalidArgument", "more than 16 ways")
}

func TestExactKeysHaveOneReading(t *testing.T) {
	g := start(t, "")
	user := g.user(allow("PutObject", "data/*"), statement("Deny", "PutObject", "data/secret/*", ""))
	g.want(g.do(user, "PUT /data/secret%5Cs", "1"), "200")
	g.wantObject("secret%5Cs", "1")
	g.want(g.do(g.Admin, "GET /data/secret/s", ""), "NoSuchKey")
}

func TestAMissingMarkerIsNotDeleted(t *testing.T) {
	var deletes atomic.Int32
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodDelete || r.Method == http.MethodPost {
			deletes.Add(1)
		} else if r.URL.Path == "/data/r/" {
			w.WriteHeader(http.StatusNotFound)
		}
	})
	user := g.user(allow("DeleteObject PutObject", "data/r/*"))
	g.want(g.do(user, "DELETE /data/r/", ""), "204")
	g.want(g.do(user, "POST /data?delete", "<Delete><Object><Key>r/</Key></Object></Delete>"), "200", "<Deleted><Key>r/<")
	g.want(g.do(user, "PUT /data/r/", "content"), "AccessDenied")
	if n := deletes.Load(); n != 0 {
		t.Errorf("the store got %d deletes", n)
	}
}

func TestTokensAndUploadsSurviveRestartsAndRotations(t *testing.T) {
	g, store := startMisreading(t)
	for _, key := range []string{"p/1", "p/2", "q/1"} {
		g.put(key, "1")
	}
	const listing = "GET /data?list-type=2&max-keys=1&prefix="
	token := element(g.want(g.do(g.Admin, listing+"p/", ""), "200"), "NextContinuationToken")
	id := element(g.want(g.do(g.Admin, "POST /data/big?uploads", ""), "200"), "UploadId")
	check(t, g.Directory().RotateSealingKey(t.Context(), 0))
	g.Restart("backends:\n" + remoteBackend("far", store.URL, store.Key, "*"))

	resume := "&continuation-token=" + url.QueryEscape(token)
	g.want(g.do(g.Admin, listing+"p/"+resume, ""), "200", "<Key>p/2<", "<ContinuationToken>"+token+"<")
	for _, line := range []string{listing + "q/" + resume, strings.Replace(listing, "data", "other", 1) + "p/" + resume, listing + "p/" + resume + "A"} {
		g.want(g.do(g.Admin, line, ""), "InvalidArgument", "Start the listing again")
	}
	g.want(g.do(g.Admin, "PUT /data/bi?partNumber=1&uploadId="+id, "1"), "NoSuchUpload")
	g.want(g.do(g.Admin, "PUT /data/big?partNumber=1&uploadId="+id, "part"), "200")
	g.want(g.do(g.Admin, "POST /data/big?uploadId="+id, "<CompleteMultipartUpload/>"), "200")
	g.wantObject("big", "part")
}

func TestTheStoreIsAskedAboutAnUploadOnce(t *testing.T) {
	var listings atomic.Int32
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		switch query := r.URL.Query(); {
		case query.Has("uploads") && r.Method == http.MethodPost:
			fmt.Fprint(w, "<InitiateMultipartUploadResult><UploadId>new</UploadId></InitiateMultipartUploadResult>")
		case query.Has("uploads"):
			listings.Add(1)
			page := map[string]string{
				"":      "<IsTruncated>true</IsTruncated><NextKeyMarker>k</NextKeyMarker><NextUploadIdMarker>first</NextUploadIdMarker>",
				"first": "<Upload><Key>k</Key><UploadId>old</UploadId></Upload>",
			}
			fmt.Fprint(w, "<ListMultipartUploadsResult>", page[query.Get("upload-id-marker")], "</ListMultipartUploadsResult>")
		}
	})
	g.want(g.do(g.Admin, "POST /data/k?uploads", ""), "200")
	for _, id := range []string{"new", "old", "old", "new"} {
		g.want(g.do(g.Admin, "PUT /data/k?partNumber=1&uploadId="+id, "1"), "200")
	}
	if n := listings.Load(); n != 2 {
		t.Errorf("%d pages were read, want the 2 that lead to the older upload", n)
	}
}

func TestAListingOfUploadsGoesOnPastOneThatHasEnded(t *testing.T) {
	g := start(t, "")
	var ids []string
	for _, key := range []string{"j", "k", "k"} {
		ids = append(ids, element(g.want(g.do(g.Admin, "POST /data/"+key+"?uploads", ""), "200"), "UploadId"))
	}
	g.want(g.do(g.Admin, "DELETE /data/k?uploadId="+ids[1], ""), "204")
	g.Restart("")
	if got := g.want(g.do(g.Admin, "GET /data?uploads&key-marker=k&upload-id-marker="+ids[1], ""), "200", ids[2]); strings.Contains(got.body, ids[0]) {
		t.Errorf("an earlier key came again: %s", got.body)
	}
}

func TestAnswersAreHeldToTheDecision(t *testing.T) {
	var script atomic.Value
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("max-keys") != "1" { // that is the gateway's look at the bucket
			fmt.Fprint(w, script.Load())
		}
	})
	list := func(content string) string { return "<ListBucketResult>" + content + "</ListBucketResult>" }
	const in, out, more = "<Contents><Key>p/a</Key></Contents>", "<Contents><Key>zLEAK</Key></Contents>", "<IsTruncated>true</IsTruncated>"
	for _, c := range []struct{ line, script, outcome, text string }{
		{"GET /data?prefix=p/", list(in + out + more + "<NextMarker>zLEAK</NextMarker>"), "200", "<NextMarker>p/a<"},
		{"GET /data?prefix=p/", list(out + more + "<Prefix>LEAK</Prefix><Other>LEAK</Other>"), "200", "<IsTruncated>false<"},
		{"GET /data?prefix=p/", list("<Contents><Key>LEAK</Key></Contents>" + more), "NotImplemented", ""},
		{"GET /data?prefix=p/&marker=q", list(in + more), "200", "false</IsTruncated></ListBucketResult>"},
		{"GET /data?prefix=p/&list-type=2", list(in + out + more + "<KeyCount>2</KeyCount><NextContinuationToken>LEAK</NextContinuationToken>"), "200", "<KeyCount>1<"},
		{"GET /data?prefix=p/", list("<CommonPrefixes><Prefix>p/d/</Prefix><Prefix>LEAK/</Prefix></CommonPrefixes>"), "200", "<Prefix>p/d/<"},
		{"GET /data?prefix=p/&delimiter=/", list("<Contents><Key>p/d/LEAK</Key></Contents>" + more + "<NextMarker>p/d/LEAK</NextMarker>"), "200", "<Prefix>p/d/<"},
		{"GET /data?prefix=p%2B&encoding-type=url", list("<Contents><Key>p+LEAK</Key></Contents><Contents><Key>p%2B</Key></Contents><EncodingType>url</EncodingType>"), "200", "<Key>p%2B<"},
		{"GET /data?prefix=p/", list("<Contents><Key>p/&#1;</Key></Contents><Contents><Key><![CDATA[p/<]]></Key></Contents>"), "200", "&#1;</Key></Contents><Contents>"},
		{"GET /data?prefix=p/", list("<Contents><Key>p/a</Key><Key>LEAK</Key></Contents>"), "NotImplemented", ""},
		{"GET /data?prefix=p/", list("<Name>LEAK</Name>" + in), "NotImplemented", ""},
		{"GET /data?prefix=p/", list(in) + out, "NotImplemented", ""},
		{"GET /data?versions", list(out), "NotImplemented", ""},
		{"GET /data?uploads", list(out), "NotImplemented", ""},
		{"POST /data/k?uploads", "LEAK", "NotImplemented", ""},
		{"POST /data/k?select&select-type=2", "LEAK, the whole object", "NotImplemented", ""},
		{"DELETE /data/k", "LEAK", "200", ""},
	} {
		script.Store(c.script)
		if got := g.want(g.do(g.Admin, c.line, ""), c.outcome, c.text); strings.Contains(got.body, "LEAK") {
			t.Errorf("%s passes on %s", c.line, got.body)
		}
	}
}

func TestAnEmptyObjectDoesNotPassForAMarker(t *testing.T) {
	store := new(carelessStore)
	store.intercept = func(_ http.ResponseWriter, r *http.Request) bool {
		r.URL.Path = strings.TrimSuffix(r.URL.Path, "/")
		return false
	}
	g := startCareless(t, store)
	g.put("r", "")
	user := g.user(allow("*Object", "data/r/*"))
	for _, method := range []string{"GET", "PUT", "DELETE"} {
		g.want(g.do(user, method+" /data/r/", ""), "AccessDenied")
	}
	g.wantObject("r", "")
}

func TestASecondDecodingLeadsNowhere(t *testing.T) {
	g := startCareless(t, new(carelessStore))
	user := g.user(allow("*Object", "data/p/at=10%3A00/*"))
	const folder = "data/p/at=10%253A00/"
	g.want(g.do(user, "PUT /"+folder+"a%252Fb", "1"), "200")
	for _, way := range []string{"%252e%252e/", "..%252F", ".%252E%255C", "%25zz/..%252f..%252f"} {
		g.want(g.do(user, "GET /"+folder+way+"out", ""), "AccessDenied", `p/out`)
		g.want(g.do(user, "PUT /"+folder+"copy", "", "X-Amz-Copy-Source: "+folder+way+"out"), "AccessDenied")
		g.want(g.do(g.Admin, "PUT /"+folder+way+"out", "1"), "200")
	}
}

func TestTheNextMarkerNamesNoWorkFile(t *testing.T) {
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "<ListBucketResult>")
		if r.URL.Query().Get("prefix") == ".uploads/" {
			fmt.Fprint(w, "<Contents><Key>.uploads/LEAK/1</Key></Contents><IsTruncated>true</IsTruncated><NextMarker>.uploads/LEAK/1</NextMarker>")
		}
		fmt.Fprint(w, "</ListBucketResult>")
	})
	if got := g.want(g.do(g.Admin, "GET /data?prefix=.uploads/", ""), "200", "<IsTruncated>false<"); strings.Contains(got.body, "LEAK") {
		t.Errorf("the listing names a work file: %s", got.body)
	}
}

func TestAnUnsealedTokenNeverReachesTheStore(t *testing.T) {
	var sample atomic.Value
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		if query.Has("continuation-token") {
			t.Errorf("the store got %s", r.URL)
		}
		w.Header().Set("Content-Type", "application/xml")
		if after := query.Get("start-after"); after != "" {
			fmt.Fprintf(w, "<ListBucketResult><Contents><Key>%s-next</Key></Contents></ListBucketResult>", after)
		} else {
			fmt.Fprintf(w, "<ListBucketResult><Contents><Key>a</Key></Contents><NextContinuationToken>%s</NextContinuationToken></ListBucketResult>", sample.Load())
		}
	})
	resume := func(token string) answer {
		return g.do(g.Admin, "GET /data?list-type=2&prefix=p/&continuation-token="+url.QueryEscape(token), "")
	}
	for ofA, token := range map[string]string{"a": "p/12", "YQ==": "cC8xMg==", "YQ": "cC8xMg"} {
		sample.Store(ofA)
		g.want(resume(token), "200", "<Key>p/12-next<")
	}
	sample.Store("a")
	for _, token := range []string{"q/1", "p/../q", `p/a\b`, "p/1?x", "p/1[minio_cache:v2]", "p/1!expired"} {
		g.want(resume(token), "InvalidArgument", "Start the listing again")
	}
	sample.Store("opaque")
	g.want(resume("p/12"), "InvalidArgument", "Start the listing again")
}
