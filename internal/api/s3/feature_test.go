package s3_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// startWithFeatures serves data from a backend that allows these features, and other from one that allows none.
// The store answers with what it was sent, in a header.
func startWithFeatures(t *testing.T, features string) *gateway {
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("X-Amz-Sent", fmt.Sprintf("%s %s %s %v", r.Method, r.URL.RequestURI(), body, r.Header))
		for name := range r.URL.Query() {
			if name != "id" {
				fmt.Fprintf(w, "<%[1]s>set</%[1]s>", cmp.Or(map[string]string{"inventory": "ListInventoryConfigurationsResult"}[name], name))
			}
		}
	}))
	t.Cleanup(store.Close)
	open := strings.Replace(remoteBackend("open", store.URL, storeKey, "data"), "}", ", allow_features: ["+features+"]}", 1)
	return startEmpty(t, "backends:\n"+open+remoteBackend("closed", store.URL, storeKey, "other"))
}

func (g *gateway) wantSent(a answer, text string) {
	g.t.Helper()
	if sent := g.want(a, "200").Header.Get("X-Amz-Sent"); !strings.Contains(sent, text) {
		g.t.Errorf("%s: the store got %q, which lacks %q", a.request, sent, text)
	}
}

func TestAFeatureIsAllowedByBackendAndStillNeedsItsAction(t *testing.T) {
	g := startWithFeatures(t, "replication, logging, notifications, inventory, website")
	for line, action := range map[string]string{
		"PUT /data?replication=":       "PutReplicationConfiguration",
		"PUT /data?logging=":           "PutBucketLogging",
		"GET /data?notification=":      "GetBucketNotification",
		"GET /data?inventory=":         "GetInventoryConfiguration",
		"GET /data?id=1&inventory=":    "GetInventoryConfiguration",
		"DELETE /data?id=1&inventory=": "PutInventoryConfiguration",
		"DELETE /data?website=":        "DeleteBucketWebsite",
	} {
		user, sent := g.user(allow(action, "*")), line
		if strings.HasPrefix(line, "PUT") {
			sent += " <Configuration/>"
		}
		g.wantSent(g.do(user, line, "<Configuration/>"), sent)
		g.want(g.do(user, strings.Replace(line, "data", "other", 1), "<Configuration/>"), "NotImplemented", "allow_features")
		g.want(g.do(g.user(allow("*", "*"), statement("Deny", action, "*", "")), line, "<Configuration/>"), "AccessDenied")
	}
	g.want(g.do(g.Admin, "GET /data?analytics", ""), "NotImplemented", "analytics")
	g.want(g.do(g.Admin, "PUT /data/k", "", "X-Amz-Meta-Snowball-Auto-Extract: true"), "NotImplemented", "auto_extract")
	g.want(g.do(g.Admin, "PUT /data?logging", "<S><TargetGrants><Grant/></TargetGrants></S>"), "AccessControlListNotSupported")
	g.want(g.do(g.Admin, "PUT /data?logging", "<!DOCTYPE S><S/>"), "MalformedXML")
}

func TestUnpackingAnArchiveNeedsTheWholeBucket(t *testing.T) {
	g := startWithFeatures(t, "auto_extract")
	whole, scoped := g.user(allow("GetObject PutObject", "data/*")), g.user(allow("GetObject PutObject", "data/in/*"))
	for line, header := range map[string]string{"PUT /data/in/a.tar": "X-Amz-Meta-Snowball-Auto-Extract", "GET /data/in/a.zip/b": "X-Minio-Extract"} {
		g.wantSent(g.do(whole, line, "", header+": true"), header+":[true]")
		g.want(g.do(scoped, line, "", header+": true"), "AccessDenied", "data/*")
		g.want(g.do(scoped, line, ""), "200")
		g.want(g.do(g.Admin, strings.Replace(line, "data", "other", 1), "", header+": true"), "NotImplemented")
	}
}
