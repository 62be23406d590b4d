package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

var storeKey = aws.Credentials{AccessKeyID: "STOREKEY", SecretAccessKey: "store-secret"}

// simulate puts the gateway in front of a scripted store, for answers that a real one does not give on demand.
func simulate(t *testing.T, store http.HandlerFunc) *gateway {
	server := httptest.NewServer(store)
	t.Cleanup(server.Close)
	return startEmpty(t, "backends:\n"+remoteBackend("far", server.URL, storeKey, "*"))
}

func TestRouting(t *testing.T) {
	far := startEmpty(t, "")
	g := start(t, "backends:\n- {builtin: true, buckets: [data, 'near-*']}\n"+remoteBackend("far", far.URLs().S3, far.Admin, "*a*"))
	far.want(far.do(far.Admin, "PUT /near-shadowed", ""), "200")
	for _, name := range []string{"near-1", "far-1", "aaa"} {
		g.want(g.do(g.Admin, "PUT /"+name, ""), "200")
	}
	far.want(far.do(far.Admin, "HEAD /far-1", ""), "200")
	far.want(far.do(far.Admin, "HEAD /near-1", ""), "404")

	var names []string
	for pages := s3.NewListBucketsPaginator(g.admin, &s3.ListBucketsInput{MaxBuckets: aws.Int32(3)}); pages.HasMorePages(); {
		page, err := pages.NextPage(t.Context())
		check(t, err)
		for _, b := range page.Buckets {
			names = append(names, *b.Name)
		}
		names = append(names, "|")
	}
	if want := []string{"aaa", "data", "far-1", "|", "near-1", "|"}; !slices.Equal(names, want) {
		t.Errorf("listed %v, want %v", names, want)
	}
	if got := g.want(g.do(g.Admin, "GET /?prefix=far", ""), "200", "far-1"); strings.Contains(got.body, "near-1") {
		t.Error("the prefix is ignored")
	}
	g.want(g.do(g.Admin, "GET /?max-buckets=0", ""), "InvalidArgument")
	g.want(g.do(g.Admin, "GET /?continuation-token=%21", ""), "InvalidArgument")

	g.put("a//b/../c", "1")
	g.want(g.do(g.Admin, "PUT /far-1/a//b/../c", "1"), "InvalidArgument", "exact_keys")
	g.want(g.post("/far-1", g.signForm(g.Admin, "a/../c"), nil, "1"), "AccessDenied", "$bucket")
	g.want(g.post("/far-1", fields{"key": "a/../c"}, nil, "1"), "InvalidArgument", "exact_keys")
	g.want(g.do(g.Admin, "PUT /far-1/k", "", "X-Amz-Copy-Source: data/k"), "NotImplemented", "different stores")
	g.want(g.do(g.Admin, "GET /unrouted/k", ""), "NoSuchBucket")
	g.want(g.do(g.Admin, "GET /admin/user", ""), "InvalidBucketName")
	g.want(g.do(g.Admin, "PUT /far-1/k", "", "X-Amz-Copy-Source: admin/user"), "InvalidBucketName")

	address := far.URLs().S3
	far.Stop()
	for _, line := range []string{"GET /", "GET /far-1/k", "GET /far-1?acl"} {
		if got := g.want(g.do(g.Admin, line, ""), "ServiceUnavailable"); strings.Contains(got.body, address[len("http://"):]) {
			t.Errorf("%s shows the store's address", line)
		}
	}
}

func TestAnswersShowNothingOfTheStore(t *testing.T) {
	const owner = "<ID>STOREUSER</ID><DisplayName>STOREUSER</DisplayName>"
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		for _, name := range []string{"Server", "Location", "Set-Cookie", "X-Amz-Id-2", "X-Amz-Request-Id", "X-Minio-Node"} {
			w.Header().Set(name, "STOREHOST")
		}
		switch r.URL.Path {
		case "/data":
			if r.URL.Query().Has("uploads") {
				fmt.Fprint(w, "<ListMultipartUploadsResult><Upload><Key>done</Key><UploadId>1</UploadId><Initiator>", owner, "</Initiator><Owner/></Upload></ListMultipartUploadsResult>")
				return
			}
			fmt.Fprint(w, "<ListBucketResult>", strings.Repeat(`<Contents><Key>&lt;Owner></Key><Owner x="1">`+owner+"</Owner></Contents>", 3000), "<Host>STOREHOST</Host></ListBucketResult>")
		case "/data/done":
			fmt.Fprint(w, `<?xml version="1.0"?>  <CompleteMultipartUploadResult><Location>http://STOREHOST/data/done</Location><ETag>e</ETag></CompleteMultipartUploadResult>`)
		case "/data/late":
			fmt.Fprint(w, `<?xml version="1.0"?>  <Error><Code>SlowDown</Code><Message>STOREHOST</Message><HostId>STOREHOST</HostId></Error>`)
		default:
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprint(w, `<Error><Code>AccessDenied</Code><Message>User STOREUSER may not</Message><Node>STOREHOST</Node></Error>`)
		}
	})
	listing := g.want(g.do(g.Admin, "GET /data", ""), "200", "</Contents></ListBucketResult>")
	if n := strings.Count(listing.body, "<Key>&lt;Owner></Key><Owner><ID>000000000000</ID>"); n != 3000 {
		t.Errorf("%d of 3000 entries came through", n)
	}
	for _, got := range []answer{
		listing,
		g.want(g.do(g.Admin, "GET /data?uploads", ""), "200", "<Initiator><ID>000000000000</ID>", "<Owner><ID>000000000000</ID>"),
		g.want(g.do(g.Admin, "PUT /data", ""), "200"),
		g.want(g.do(g.Admin, "POST /data/done?uploadId=1", "<x/>"), "200", "<Location>"+g.URLs().S3+"/data/done</Location><ETag>e<"),
		g.want(g.do(g.Admin, "PUT /data/late", "", "X-Amz-Copy-Source: data/k"), "200", "<Error><Code>SlowDown"),
		g.want(g.do(g.Admin, "GET /data/denied", ""), "AccessDenied", "The store denied"),
	} {
		if all := fmt.Sprint(got.Header, got.body); strings.Contains(all, "STORE") {
			t.Errorf("%s shows the store: %.500s", got.request, all)
		}
	}
}

func TestTagsAreFetchedOnlyWhenAskedForAndFailClosed(t *testing.T) {
	var lookups atomic.Int32
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("tagging") {
			lookups.Add(1)
			w.WriteHeader(http.StatusNotImplemented)
		}
	})
	user := g.user(allow("GetObject", "data/*"),
		statement("Deny", "GetObject", "data/tagged/*", `"Condition":{"StringEqualsIfExists":{"s3:ExistingObjectTag/a":"1","s3:ExistingObjectTag/b":"1"}}`))
	g.want(g.do(user, "GET /data/k", ""), "200")
	g.want(g.do(user, "GET /data/tagged/k", ""), "ServiceUnavailable")
	if n := lookups.Load(); n != 1 {
		t.Errorf("%d lookups, want 1", n)
	}
}

func TestAFailureMidBodyBreaksTheConnection(t *testing.T) {
	g := simulate(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(pattern(200_000))
		panic(http.ErrAbortHandler)
	})
	resp, err := g.HTTP.Do(g.request(g.Admin, "GET /data/k", ""))
	check(t, err)
	defer resp.Body.Close()
	if _, err := io.ReadAll(resp.Body); err == nil {
		t.Error("half an answer passes for the whole")
	}
	g.want(g.do(g.Admin, "GET /data", ""), "ServiceUnavailable") // a listing is read whole first
}

func TestAHangUpCancelsTheStoresRequest(t *testing.T) {
	arrived, cancelled := make(chan struct{}), make(chan struct{})
	g := simulate(t, func(_ http.ResponseWriter, r *http.Request) {
		close(arrived)
		<-r.Context().Done()
		close(cancelled)
	})
	conn, _ := dial(t, g.URLs().S3, g.presign(g.Admin, "GET /data/k"))
	await(t, arrived)
	conn.Close()
	await(t, cancelled)
}

// A proxy in front of a store answers so while it has no route.
func TestABare404ProvesNothing(t *testing.T) {
	g := simulate(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodDelete || r.URL.RawQuery != "" {
			http.NotFound(w, r)
		}
	})
	policy := bucketPolicy("Deny", "GetObject", "data/*", `"Condition":{"StringEquals":{"s3:ExistingObjectTag/class":"secret"}}`)
	g.want(g.do(g.Admin, "PUT /data?policy", policy), "204")
	g.want(g.do(g.Admin, "GET /data/k", ""), "ServiceUnavailable")
	g.want(g.do(g.Admin, "PUT /data", ""), "ServiceUnavailable")
	g.want(g.do(g.Admin, "DELETE /data", ""), "NotFound")
	g.want(g.do(g.Admin, "PUT /data?cors", corsRules), "NotFound")
	g.want(g.do(g.Admin, "GET /data?policy", ""), "200", policy)
}
