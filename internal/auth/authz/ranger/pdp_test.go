package ranger_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	byHeader = "user_header: X-User, username: keylease"
	allowed  = `{"decision":"ALLOW"}`
)

// decisionService allows everything but keys, for which it has a handler, and keeps what it was asked.
type decisionService struct {
	url   string
	mu    sync.Mutex
	onKey http.HandlerFunc
	asked []string
}

func startDecisionService(t *testing.T, onKey http.HandlerFunc) *decisionService {
	d := &decisionService{onKey: onKey}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /authz/v1/authorize", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		d.mu.Lock()
		d.asked = append(d.asked, string(body))
		d.mu.Unlock()
		switch {
		case r.Header.Get("X-User") != "keylease" && r.Header.Get("Authorization") != "Bearer current":
			w.WriteHeader(http.StatusUnauthorized)
		case strings.Contains(string(body), `"key:`):
			d.onKey(w, r)
		default:
			fmt.Fprint(w, allowed)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	d.url = server.URL
	return d
}

func (d *decisionService) settings(more string) string {
	return fmt.Sprintf("authorizer: {ranger: {mode: pdp, url: %q, service: ozone1, %s}}", d.url, more)
}

func (d *decisionService) authorizer(t *testing.T, more string) *ranger.Authorizer {
	cfg, err := config.Parse(d.settings(more), nil)
	check(t, err)
	source, err := ranger.NewPDP(*cfg.Authorizer.Ranger)
	check(t, err)
	t.Cleanup(source.Close)
	return &ranger.Authorizer{Source: source, Volume: "s3v", Naming: authz.Naming{Plain: []string{"_local"}}}
}

func requestFor(user, bucket, key string, groups ...string) *authz.Request {
	return &authz.Request{
		Call:      &authz.Call{Time: time.Now(), Source: netip.MustParseAddr("2001:db8::1")},
		Principal: &authn.Principal{User: &directory.User{Entity: directory.Entity{Name: user}, Groups: groups}}, Bucket: bucket, Key: key,
	}
}

func TestDecisionServiceIsAskedAboutEachLevel(t *testing.T) {
	t.Parallel()
	service, req := startDecisionService(t, rt.Reply(200, allowed)), requestFor("alice", "data", `dir/a\"b`, "staff")
	req.Call.Time = time.UnixMilli(1797746400123)
	verdict, err := service.authorizer(t, byHeader).Authorize(t.Context(), req, "s3:PutObject")
	if err != nil || !verdict.Allowed || len(service.asked) != 3 {
		t.Fatalf("got %+v, %v after %q", verdict, err, service.asked)
	}
	for i, access := range []string{`{name: "volume:s3v"}, permissions: [read]`, `{name: "bucket:s3v/data"}, permissions: [read]`,
		`{name: 'key:s3v/data/dir/a\\"b'}, permissions: [create, write]`} {
		var got, want any
		check(t, json.Unmarshal([]byte(service.asked[i]), &got))
		check(t, json.Unmarshal(rt.JSON(t, `{user: {name: alice, groups: [staff]}, access: {action: PutObject, resource: `+access+`},
			context: {serviceName: ozone1, serviceType: ozone, clientIpAddress: "2001:db8:0:0:0:0:0:1", accessTime: 1797746400123}}`), &want))
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestOnlyALLOWPasses(t *testing.T) {
	t.Parallel()
	parts := func(whole, create, write string) http.HandlerFunc {
		return rt.Reply(200, fmt.Sprintf(`{"decision":%q,"permissions":{"create":{"access":{"decision":%q,"policy":{"id":7}}},
			"write":{"access":{"decision":%q,"policy":{"id":8}}}}}`, whole, create, write))
	}
	for name, c := range map[string]struct {
		reply http.HandlerFunc
		want  string
	}{
		"allow":           {parts("ALLOW", "ALLOW", "ALLOW"), "true 8"},
		"deny":            {parts("DENY", "ALLOW", "DENY"), "false 8"},
		"deny the first":  {parts("DENY", "DENY", "ALLOW"), "false 7"},
		"not determined":  {parts("NOT_DETERMINED", "ALLOW", "NOT_DETERMINED"), "false "},
		"partial":         {parts("PARTIAL", "ALLOW", "ALLOW"), "false "},
		"at odds":         {parts("ALLOW", "DENY", "ALLOW"), "false 7"},
		"another word":    {rt.Reply(200, `{"decision":"ALLOWED"}`), "false "},
		"no decision":     {rt.Reply(200, "{}"), unavailable},
		"not JSON":        {rt.Reply(200, "ALLOW"), unavailable},
		"cannot delegate": {rt.Reply(403, allowed), unavailable},
		"error":           {rt.Reply(500, allowed), unavailable},
	} {
		verdict, err := startDecisionService(t, c.reply).authorizer(t, byHeader+", timeout: 1m").Authorize(t.Context(), requestFor("alice", "data", "a"), "s3:PutObject")
		got := fmt.Sprint(verdict.Allowed, " ", verdict.Policy)
		if err != nil && !verdict.Allowed {
			got = apierr.From(err).Code
		}
		if got != c.want {
			t.Errorf("%s: got %+v, %v", name, verdict, err)
		}
	}
	silent := startDecisionService(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	if _, err := silent.authorizer(t, byHeader+", timeout: 50ms").Authorize(t.Context(), requestFor("alice", "data", "a"), "s3:GetObject"); err == nil || apierr.From(err).Code != unavailable {
		t.Errorf("with no answer: got %v", err)
	}
}

func TestWhatRangerWouldMisreadIsNotAsked(t *testing.T) {
	t.Parallel()
	authorizer := startDecisionService(t, rt.Reply(200, allowed)).authorizer(t, byHeader)
	noAddress := requestFor("alice", "data", "a")
	noAddress.Call.Source = netip.Addr{}
	for want, req := range map[string]*authz.Request{"address": noAddress, "rename the user": requestFor("a*", "data", "a"), "just *": requestFor("alice", "data", "*")} {
		if _, err := authorizer.Authorize(t.Context(), req, "s3:GetObject"); err == nil || apierr.From(err).Code != denied || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if verdict, err := authorizer.Authorize(t.Context(), requestFor("alice", "data", "a"), "s3:Unheard"); err != nil || verdict.Allowed {
		t.Errorf("an action with no access types: got %+v, %v", verdict, err)
	}
}

func TestServerWithADecisionService(t *testing.T) {
	t.Parallel()
	service := startDecisionService(t, rt.Reply(200, `{"decision":"DENY","permissions":{"create":{"access":{"decision":"DENY","policy":{"id":42}}}}}`))
	token := filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(token, []byte("current\n"), 0o600))
	more := "timeout: 1m, bearer_token_file: " + token
	s, probe := start(t, service.settings(more)), service.authorizer(t, more).Source
	check(t, probe.Check(t.Context()))

	s.want(s.put(s.Assume(s.Admin, roleARN+"etl", ""), "a"), denied, "Denied by Ranger policy 42.")
	for _, want := range []string{`{"name":"role:etl"},"action":"AssumeRole","permissions":["assume_role"]`, `"user":{"name":"_session:etl","roles":["etl"]}`} {
		if asked := strings.Join(service.asked, "\n"); !strings.Contains(asked, want) {
			t.Errorf("no question has %s:\n%s", want, asked)
		}
	}

	check(t, os.WriteFile(token, []byte("expired"), 0o600))
	s.want(s.put(s.Admin, "a"), unavailable, "ranger.pdp.service.ozone1.delegation.users")
	s.want(s.assume(s.Admin, ""), unavailable)
	if probe.Check(t.Context()) == nil {
		t.Error("the probe passes with a refused token")
	}
}
