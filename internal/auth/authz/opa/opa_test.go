package opa

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start stands in for OPA, to give answers that the real one does not. test/interop/authorizer runs that.
func start(t *testing.T, settings string, handler http.HandlerFunc) *Authorizer {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	cfg, err := config.Parse(fmt.Sprintf("authorizer: {opa: {url: '%s/v1/data/keylease/decision', %s}}", server.URL, settings), nil)
	check(t, err)
	a, err := New(*cfg.Authorizer.OPA, authz.Naming{Plain: []string{"keycloak"}})
	check(t, err)
	t.Cleanup(a.Close)
	return a
}

func newRequest() *authz.Request {
	return &authz.Request{
		Call:     &authz.Call{ID: "4F1D0C9A7B3E2D58", Time: time.Now(), Service: authz.S3, Operation: "HeadObject", Source: netip.MustParseAddr("192.0.2.7"), Secure: true},
		Resource: "arn:aws:s3:::data/shared/a.csv", Bucket: "data", Key: "shared/a.csv",
		Principal: &authn.Principal{
			ARN: "arn:aws:sts::000000000000:assumed-role/reader/job", Session: &session.Session{RoleName: "reader"},
			Identity: &identity.Identity{
				Provider: "keycloak", Subject: "7c1e", Name: "alice", Groups: []string{"analysts"}, Withheld: []string{"locale"},
				Claims: []identity.Claim{{Name: "email", Values: []string{"alice@example.com"}}},
			},
		},
	}
}

func TestInputIsAsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/reference/authorizers.md")
	check(t, err)
	bodies := make(chan []byte, 2)
	a := start(t, "timeout: 1m, token: letmein", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- body
		fmt.Fprintf(w, `{"result":%t}`, r.Header.Get("Authorization") == "Bearer letmein")
	})
	if verdict, err := a.Authorize(t.Context(), newRequest(), "s3:GetObject"); err != nil || !verdict.Allowed {
		t.Fatalf("got %+v, %v", verdict, err)
	}
	var got, want any
	check(t, json.Unmarshal(<-bodies, &got))
	check(t, json.Unmarshal(regexp.MustCompile("(?s)```json\n(.*?)```").FindSubmatch(page)[1], &want))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if check(t, a.Check(t.Context())); strings.Contains(string(<-bodies), "null") {
		t.Error("the probe's input has a null")
	}

	req := newRequest()
	req.Call.Source = netip.Addr{}
	if _, err := a.Authorize(t.Context(), req, "s3:GetObject"); err == nil || apierr.From(err).Code != "AccessDenied" {
		t.Errorf("with no address: got %v", err)
	}
}

func TestOnlyTruePasses(t *testing.T) {
	const outage = "ServiceUnavailable"
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{200, `{"result":true}`, "true false "},
		{200, `{"result": {"allow":true,"policy":"p"}}`, "true false p"},
		{200, `{"result":false}`, "false false "},
		{200, `{"result":{"allow":false,"policy":"p"}}`, "false true p"},
		{200, `{}`, outage},
		{200, `{"result":null}`, outage},
		{200, `{"result":"true"}`, outage},
		{200, `{"result":[true]}`, outage},
		{200, `{"result":{"allowed":true}}`, outage},
		{200, `{"result":{"allow":1}}`, outage},
		{200, `{"result":{"allow":true,"policy":1}}`, outage},
		{200, `true`, outage},
		{200, `{"result":true}` + strings.Repeat(" ", 16<<10), outage},
		{500, `{"result":true}`, outage},
	} {
		a := start(t, "timeout: 1m", func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		})
		verdict, err := a.Authorize(t.Context(), newRequest(), "s3:GetObject")
		got := fmt.Sprint(verdict.Allowed, verdict.Explicit, " ", verdict.Policy)
		if err != nil && !verdict.Allowed {
			got = apierr.From(err).Code
		}
		if got != c.want || (a.Check(t.Context()) != nil) != (c.want == outage) {
			t.Errorf("%d %.60s: got %+v, %v", c.status, c.body, verdict, err)
		}
	}
	silent := start(t, "timeout: 20ms", func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	if _, err := silent.Authorize(t.Context(), newRequest(), "s3:GetObject"); err == nil || apierr.From(err).Code != outage {
		t.Errorf("with no answer: got %v", err)
	}
}

func TestCache(t *testing.T) {
	for name, c := range map[string]struct {
		ttl    string
		change func(*authz.Request)
		cached bool
	}{
		"same question": {"1m", func(r *authz.Request) { r.Call.ID = "another" }, true},
		"off":           {"0s", func(*authz.Request) {}, false},
		"expired":       {"1m", func(r *authz.Request) { r.Call.Time = r.Call.Time.Add(time.Minute) }, false},
		"other key":     {"1m", func(r *authz.Request) { r.Key = "b" }, false},
		"other groups":  {"1m", func(r *authz.Request) { r.Principal.Identity.Groups = nil }, false},
		"other address": {"1m", func(r *authz.Request) { r.Call.Source = netip.IPv6Loopback() }, false},
		"credentials":   {"1m", func(r *authz.Request) { r.Call.Service = authz.STS }, false},
	} {
		var calls atomic.Int32
		a := start(t, "timeout: 1m, cache_ttl: "+c.ttl, func(w http.ResponseWriter, _ *http.Request) {
			if call := calls.Add(1); call > 1 {
				fmt.Fprintf(w, `{"result":%t}`, call == 2)
			}
		})
		req := newRequest()
		_, outage := a.Authorize(t.Context(), req, "s3:GetObject")
		first, _ := a.Authorize(t.Context(), req, "s3:GetObject")
		c.change(req)
		second, err := a.Authorize(t.Context(), req, "s3:GetObject")
		if outage == nil || !first.Allowed || err != nil || second.Allowed != c.cached {
			t.Errorf("%s: got %v, then %+v, then %+v, %v", name, outage, first, second, err)
		}
	}
}
