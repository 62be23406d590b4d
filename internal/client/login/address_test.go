package login

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func TestServerURL(t *testing.T) {
	for typed, want := range map[string]string{
		"s3.example.com":                     "https://s3.example.com",
		"HTTPS://s3.example.com:9878/":       "https://s3.example.com:9878",
		"http://localhost:9878":              "http://localhost:9878",
		"http://[::1]:9878":                  "http://[::1]:9878",
		"http://s3.example.com":              "plain HTTP",
		"http://127.0.0.1.example.com":       "plain HTTP",
		"https://s3.example.com/bucket":      "want only the server's address",
		"https://s3.example.com?a":           "want only the server's address",
		"https://me:hunter2@s3.example.com/": "want a URL",
		"s3://bucket":                        "want a URL",
		"":                                   "want a URL",
	} {
		got, err := ServerURL(typed)
		if got != want && (err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%q: got %q, %v", typed, got, err)
		}
	}
}

func TestNothingIsSentInTheClearBeyondLoopback(t *testing.T) {
	// With no transport behind the guard, a request that got past it would panic.
	response, err := secureOnly{}.RoundTrip(httptest.NewRequest(http.MethodPost, "http://sso.example.com/token", nil))
	if err == nil {
		response.Body.Close()
		t.Error("plain HTTP was allowed")
	}
}

func TestDistantServerCannotNameThisMachine(t *testing.T) {
	const local, distant = "http://127.0.0.1:19878", "https://s3.example.com"
	for _, c := range [][3]string{{local, distant, ""}, {local, local, local}, {distant, distant, distant}} {
		if got := reachable(c[0], c[1]); got != c[2] {
			t.Errorf("%s, published by %s: got %q", c[0], c[1], got)
		}
	}
}

// documents stands in for distant servers, which a test may not call.
type documents map[string]string

func (d documents) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(d[r.URL.Host]))}, nil
}

func TestDistantPartiesCannotDrawTokensToThisMachine(t *testing.T) {
	const local, distant = "http://127.0.0.1:8080", "https://sso.example.com"
	for _, c := range []struct{ issuer, given, localEndpoint, want string }{
		{distant, "", "end_session_endpoint", ""},
		{local, local, "token_endpoint", ""},
		{local, "", "token_endpoint", "names an issuer on this machine"},
		{distant, "", "token_endpoint", "names an endpoint on this machine"},
		{distant, "", "device_authorization_endpoint", "names an endpoint on this machine"},
		{distant, "", "revocation_endpoint", "names an endpoint on this machine"},
	} {
		discovery := fmt.Sprintf(`{"issuer":%q,"token_endpoint":%[1]q,%q:%q}`, c.issuer, c.localEndpoint, local)
		client := &http.Client{Transport: documents{
			"s3.example.com": fmt.Sprintf(`{"providers":[{"issuer":%q}]}`, c.issuer), "sso.example.com": discovery, "127.0.0.1:8080": discovery,
		}}
		_, err := resolve(t.Context(), client, Settings{URL: "https://s3.example.com", Provider: wire.LoginProvider{Issuer: c.given}})
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestAddressIsOneArgumentOfTheBrowser(t *testing.T) {
	const address = "https://sso.example.com/?a=%s b&c=$(id)"
	t.Setenv("BROWSER", "first --tab:second --url=%s -n")
	want := [][]string{{"first", "--tab", address}, {"second", "--url=" + address, "-n"}}
	if got := browserCommands(address); !reflect.DeepEqual(got, want) {
		t.Errorf("got %q", got)
	}
	if OpenBrowser(address) {
		t.Error("a browser that does not exist was opened")
	}
}
