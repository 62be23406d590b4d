package login_test

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/client/login"
	"github.com/keylease/keylease/internal/server/servertest"
)

type claims = oidctest.Claims

// fixture is the real server, and an issuer that can be made to misbehave. test/interop/login has a real one.
type fixture struct {
	*login.Login
	t        *testing.T
	home     string
	server   *servertest.Server
	issuer   *oidctest.Issuer
	settings login.Settings

	mu sync.Mutex
	// discovery and tokens replace fields of the issuer's answers; nil removes one.
	discovery, tokens claims
	// refusal is the OAuth error that the issuer answers with, if any.
	refusal                 string
	challenge, refreshToken string
	refreshes               int
	// clientSecret is what every call for or about a token must carry.
	clientSecret string
}

const providerSettings = "login_client_id: keylease, grants: {analysts: [AmazonS3FullAccess]}"

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{t: t, home: filepath.Join(t.TempDir(), "keylease"), issuer: oidctest.Start(t)}
	f.server = servertest.Start(t, f.issuer.Settings(providerSettings))
	f.issuer.Intercept(f.serve)
	f.settings = login.Settings{URL: f.server.URLs().S3, CAFile: f.issuer.CAFile}
	var err error
	f.Login, err = login.Open(f.home, "work", f.server.Clock.Now)
	check(t, err)
	return f
}

func (f *fixture) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *fixture) token(changes claims) string {
	return f.issuer.Token(merge(claims{"groups": []string{"analysts"}, "exp": f.server.Clock.Now().Unix() + 3600}, changes))
}

func merge(into, changes claims) claims {
	for name, value := range changes {
		if into[name] = value; value == nil {
			delete(into, name)
		}
	}
	return into
}

func (f *fixture) serve(w http.ResponseWriter, r *http.Request) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	base, endpoint := f.issuer.URL, path.Base(r.URL.Path)
	w.Header().Set("Content-Type", "application/json")
	reply := func(status int, body claims) {
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	}
	refreshing := r.FormValue("grant_type") == "refresh_token"
	switch {
	case endpoint == "keys":
		return false
	case endpoint == "openid-configuration":
		reply(http.StatusOK, merge(claims{
			"issuer": base, "jwks_uri": base + "/keys", "authorization_endpoint": base + "/auth", "token_endpoint": base + "/token",
			"device_authorization_endpoint": base + "/device", "revocation_endpoint": base + "/revoke",
		}, f.discovery))
	case endpoint == "device":
		f.challenge = r.FormValue("code_challenge")
		reply(http.StatusOK, merge(claims{"device_code": "d", "user_code": "ABCD", "verification_uri": base + "/verify", "interval": 1}, f.tokens))
	case r.FormValue("client_secret") != f.clientSecret:
		reply(http.StatusUnauthorized, claims{"error": "invalid_client"})
	case f.refusal != "":
		reply(http.StatusBadRequest, claims{"error": f.refusal, "echo": r.Form})
	case endpoint == "revoke":
		if r.FormValue("token") == f.refreshToken {
			f.refreshToken = ""
		}
	case refreshing && r.FormValue("refresh_token") != f.refreshToken,
		!refreshing && oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) != f.challenge:
		reply(http.StatusBadRequest, claims{"error": "invalid_grant"})
	default:
		if f.refreshToken = "refresh-" + rand.Text(); refreshing {
			f.refreshes++
		}
		reply(http.StatusOK, merge(claims{"access_token": "opaque", "id_token": f.token(nil), "refresh_token": f.refreshToken}, f.tokens))
	}
	return true
}

// comeBack plays the browser's last step, with the right state unless answer has one, and returns the status.
func (f *fixture) comeBack(p login.Prompt, answer url.Values) int {
	page, err := url.Parse(p.URL)
	check(f.t, err)
	asked := page.Query()
	f.locked(func() { f.challenge = asked.Get("code_challenge") })
	if !answer.Has("state") {
		answer.Set("state", asked.Get("state"))
	}
	response, err := f.server.HTTP.Get(asked.Get("redirect_uri") + "?" + answer.Encode())
	check(f.t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func (f *fixture) approve(p login.Prompt) {
	if p.Code == "" {
		f.comeBack(p, url.Values{"code": {"c"}})
	}
}

func (f *fixture) trySignIn(prompt func(login.Prompt)) (*login.Result, error) {
	target, err := login.Resolve(f.t.Context(), f.settings)
	if err != nil {
		return nil, err
	}
	return f.SignIn(f.t.Context(), f.settings, target, prompt)
}

func (f *fixture) signIn() login.Session {
	f.t.Helper()
	result, err := f.trySignIn(f.approve)
	check(f.t, err)
	return result.Session
}

// current returns the login's session, and fails the test on a warning.
func (f *fixture) current() login.Session {
	f.t.Helper()
	session, err := f.Session(f.t.Context(), func(err error) { f.t.Errorf("warning: %v", err) })
	check(f.t, err)
	return session
}

func (f *fixture) credentials(session login.Session) aws.Credentials {
	credentials, err := session.Retrieve(f.t.Context())
	check(f.t, err)
	return credentials
}

// wantListing checks the code of a ListBuckets call; "" wants success.
func (f *fixture) wantListing(session login.Session, code string) {
	f.t.Helper()
	_, err := f.server.S3(f.credentials(session)).ListBuckets(f.t.Context(), nil)
	servertest.WantCode(f.t, err, code)
}

func (f *fixture) wantSignedOut() {
	f.t.Helper()
	_, err := f.Session(f.t.Context(), nil)
	wantError(f.t, err, "not signed in; run 'keylease login --profile work'")
}

func (f *fixture) path(file string) string { return filepath.Join(f.home, "work", file) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}
