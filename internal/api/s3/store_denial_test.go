package s3_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func TestWhySaysThatTheStoreDenied(t *testing.T) {
	g := startCareless(t, &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case r.URL.Path == "/data/denied", r.URL.Path == "/closed":
			storeError(w, http.StatusForbidden, "AccessDenied")
		case r.URL.Path == "/data/held":
			storeError(w, http.StatusBadRequest, "InvalidRequest")
		case r.URL.Path == "/data/late":
			storeError(w, http.StatusOK, "AccessDenied")
		case r.URL.Query().Has("delete"):
			fmt.Fprintf(w, "<DeleteResult><Error><Key>a</Key><Code>InvalidRequest</Code><Message>It is locked on %s</Message></Error>"+
				"<Error><Key>b</Key><Code>AccessDenied</Code><Message>STOREUSER may not</Message></Error></DeleteResult>", r.Host)
		default:
			return false
		}
		return true
	}})
	verdict := func(got answer) string {
		var why wire.Explanation
		check(t, g.CallAdmin(g.Admin, http.MethodGet, "/requests/"+got.Header.Get("X-Amz-Request-Id"), nil, &why))
		return why.Verdict
	}
	g.put("k", "1")
	for _, got := range []answer{
		g.want(g.do(g.Admin, "GET /data/denied", ""), "AccessDenied"),
		g.want(g.do(g.Admin, "DELETE /data/held?versionId=null", ""), "InvalidRequest"),
		g.want(g.do(g.Admin, "HEAD /data/denied", ""), "403"),
		g.want(g.do(g.Admin, "GET /closed?acl", ""), "AccessDenied"),
		g.want(g.do(g.Admin, "PUT /data/late", "", "X-Amz-Copy-Source: data/k"), "200", "<Code>AccessDenied"),
		g.want(g.do(g.Admin, "POST /data?delete", "<Delete><Object><Key>a</Key></Object><Object><Key>b</Key></Object></Delete>"),
			"200", "<Message>It is locked on [redacted]<", "<Message>The store denied"),
	} {
		if said := verdict(got); !strings.Contains(said, "The store denied") {
			t.Errorf("%s: %s", got.request, said)
		}
	}
	if said := verdict(g.want(g.do(g.Admin, "GET /data/absent", ""), "NoSuchKey")); !strings.HasPrefix(said, "Allowed") {
		t.Errorf("a missing key: %s", said)
	}
}

func TestHeadBucketNamesTheRegionThatClientsKnow(t *testing.T) {
	for theirs, want := range map[string]string{"": "eu-west-9", "us-east-1": "eu-west-9", "ap-south-7": "ap-south-7"} {
		store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X-Amz-Bucket-Region", theirs) }))
		t.Cleanup(store.Close)
		g := startEmpty(t, "region: eu-west-9\nbackends:\n"+strings.Replace(remoteBackend("far", store.URL, storeKey, "*"), "}", ", region: us-east-1}", 1))
		if got := g.want(g.do(g.Admin, "HEAD /data", ""), "200").Header.Get("X-Amz-Bucket-Region"); got != want {
			t.Errorf("the store says %q, and we say %q", theirs, got)
		}
	}
}
