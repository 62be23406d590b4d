package webhook

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/session"
)

// The tests through STS, with minio-go, are in internal/api/sts.

const token = "a token of some length"

// answering returns a function that signs in through a hook with one answer, on a stopped clock.
func answering(t *testing.T, status int, body string) func() (*Approval, error) {
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) }))
	t.Cleanup(hook.Close)
	now := time.Now()
	p, err := New(&config.Webhook{Name: "hook", URL: hook.URL, AllowInsecureHTTP: true, Timeout: time.Minute}, "", func() time.Time { return now })
	if err != nil {
		t.Fatal(err)
	}
	return func() (*Approval, error) {
		return p.Verify(t.Context(), secret.New(token), netip.MustParseAddr("127.0.0.1"))
	}
}

func TestClaims(t *testing.T) {
	approval, err := answering(t, http.StatusOK, `{"user":"alice","maxValiditySeconds":9223372036854775807,"groups":["a"],"claims":{
		"groups":["b"],"Roles":"r","SUB":"admin","exp":1,"mixed":["x",2,true],"object":{},"nested":[[1]],"twin":1,"Twin":2,
		"same":"`+token+`","header":"Bearer `+token+`"}}`)()
	if err != nil || approval.MaxLifetime != session.MaxLifetime {
		t.Fatalf("got %+v, %v", approval, err)
	}
	const unknown = "[] false"
	for name, want := range map[string]string{
		"sub": "[alice] true", "groups": "[a b] true", "roles": "[r] true", "mixed": "[x 2 true] true", "exp": "[] true",
		"object": unknown, "object.kind": unknown, "nested": unknown, "twin": unknown, "same": unknown, "header": unknown,
	} {
		if got := fmt.Sprint(approval.Identity.Attribute("webhook:" + name)); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestAMalformedApprovalIsAnOutage(t *testing.T) {
	for _, fields := range []string{
		`"user":"a\nb"`, `"user":"` + strings.Repeat("x", maxUserLength+1) + `"`, `"user":7`, `"maxValiditySeconds":-1`, `"groups":"a"`, `"claims":{"roles":[null]}`,
	} {
		if _, err := answering(t, http.StatusOK, `{"user":"alice","maxValiditySeconds":900,`+fields+`}`)(); !apierr.HasCode(err, "ServiceUnavailable") {
			t.Errorf("%.40s: got %v", fields, err)
		}
	}
}

func TestGuessesAreChargedAndOutagesAreNot(t *testing.T) {
	const outage, throttled = "ServiceUnavailable", "Throttling"
	for status, want := range map[int][2]string{
		http.StatusForbidden: {"AccessDenied", throttled}, http.StatusUnauthorized: {outage, throttled},
		http.StatusTooManyRequests: {outage, outage}, http.StatusBadGateway: {outage, outage},
	} {
		signIn := answering(t, status, "")
		for i := range throttle.PerAddress + 1 {
			if _, err := signIn(); !apierr.HasCode(err, want[i/throttle.PerAddress]) {
				t.Fatalf("HTTP %d, attempt %d: got %v", status, i+1, err)
			}
		}
	}
}
