package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
)

const (
	app       = "https://app.test"
	fromApp   = "Origin: " + app
	corsRules = "<CORSConfiguration><CORSRule><AllowedOrigin>" + app + "</AllowedOrigin><AllowedMethod>GET</AllowedMethod>" +
		"<AllowedMethod>PUT</AllowedMethod><AllowedMethod>POST</AllowedMethod><ExposeHeader>ETag</ExposeHeader></CORSRule></CORSConfiguration>"
)

func (g *gateway) wantOrigin(got answer, outcome, origin string) {
	g.t.Helper()
	if allowed := g.want(got, outcome).Header.Get("Access-Control-Allow-Origin"); allowed != origin {
		g.t.Errorf("%s (%s) is open to %q, want %q", got.request, outcome, allowed, origin)
	}
}

func (g *gateway) preflight(origin, method string) answer {
	return g.do(anonymous, "OPTIONS /data/k?uploadId=1&X-Amz-Signature=x", "", origin, "Access-Control-Request-Method: "+method)
}

// keepingRules is a store that keeps CORS rules, and still lets any origin in.
func keepingRules(rules *atomic.Value) *carelessStore {
	return &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/data" || !r.URL.Query().Has("cors") {
			return false
		}
		if body, _ := io.ReadAll(r.Body); r.Method != http.MethodGet {
			rules.Store(string(body))
		} else if kept, _ := rules.Load().(string); kept != "" {
			fmt.Fprint(w, kept)
		} else {
			storeError(w, http.StatusNotFound, "NoSuchCORSConfiguration")
		}
		return true
	}}
}

func TestCORSRulesApplyToEveryAnswerOnEveryStore(t *testing.T) {
	test := func(_ *testing.T, g *gateway) {
		g.put("k", "1")
		g.wantOrigin(g.preflight(fromApp, "PUT"), "AccessForbidden", "")
		g.wantOrigin(g.do(g.Admin, "GET /data/k", "", fromApp), "200", "")
		g.want(g.do(g.Admin, "GET /data?cors", ""), "NoSuchCORSConfiguration")
		g.want(g.do(g.Admin, "PUT /data?cors", "<CORSConfiguration/>"), "MalformedXML")
		g.want(g.do(g.Admin, "PUT /absent?cors", corsRules), "NoSuchBucket")
		g.want(g.do(g.user(allow("GetObject", "*")), "PUT /data?cors", corsRules), "AccessDenied")
		g.want(g.do(g.Admin, "PUT /data?cors", corsRules), "200")
		g.want(g.do(g.Admin, "GET /data?cors", ""), "200", "<AllowedOrigin>"+app+"<", "<ExposeHeader>ETag<")

		g.wantOrigin(g.preflight(fromApp, "PUT"), "200", app)
		g.wantOrigin(g.preflight(fromApp, "DELETE"), "AccessForbidden", "")
		g.wantOrigin(g.preflight("Origin: https://evil.test", "PUT"), "AccessForbidden", "")
		g.wantOrigin(g.do(g.Admin, "GET /data/k", "", "Origin: https://evil.test"), "200", "")

		forged := g.Admin
		forged.SecretAccessKey = "wrong"
		g.wantOrigin(g.do(g.Admin, "GET /data/k", "", fromApp), "200", app)
		g.wantOrigin(g.do(g.Admin, "GET /data/absent", "", fromApp), "NoSuchKey", app)
		g.wantOrigin(g.do(g.Admin, "GET /data?acl", "", fromApp), "200", app)
		g.wantOrigin(g.do(g.Admin, "GET /data?accelerate", "", fromApp), "NotImplemented", app)
		g.wantOrigin(g.do(anonymous, "PUT /data/k", "2", fromApp), "AccessDenied", app)
		g.wantOrigin(g.do(forged, "GET /data/k", "", fromApp), "SignatureDoesNotMatch", app)
		g.wantOrigin(g.post("/data", g.signForm(g.Admin, "k"), nil, "1", fromApp), "204", app)
		g.wantOrigin(g.post("/data", g.signForm(forged, "k"), nil, "1", fromApp), "SignatureDoesNotMatch", app)

		g.want(g.do(g.Admin, "DELETE /data?cors", ""), "204")
		g.wantOrigin(g.preflight(fromApp, "PUT"), "AccessForbidden", "")
		g.wantObject("k", "1")
	}
	eachStore(t, test)
	t.Run("a store without rules", func(t *testing.T) { test(t, startCareless(t, new(carelessStore))) })
	t.Run("a store with rules", func(t *testing.T) { test(t, startCareless(t, keepingRules(new(atomic.Value)))) })
}

func TestRulesOnTheStoreAreReadOnce(t *testing.T) {
	var rules atomic.Value
	rules.Store(corsRules)
	store := keepingRules(&rules)
	g := startCareless(t, store)
	g.wantOrigin(g.preflight(fromApp, "PUT"), "200", app)
	g.wantOrigin(g.do(anonymous, "OPTIONS /absent/k", "", fromApp, "Access-Control-Request-Method: PUT"), "NoSuchBucket", "")
	rules.Store("")
	g.wantOrigin(g.do(g.Admin, "PUT /data/k", "1", fromApp), "200", app)
}

func TestRulesEndWithTheirBucket(t *testing.T) {
	g := start(t, "")
	g.want(g.do(g.Admin, "PUT /data?cors", corsRules), "200")
	g.want(g.do(g.Admin, "DELETE /data", ""), "204")
	g.want(g.do(g.Admin, "PUT /data", ""), "200")
	g.wantOrigin(g.preflight(fromApp, "PUT"), "AccessForbidden", "")
}
