package login_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/client/login"
	"github.com/keylease/keylease/internal/server/servertest"
)

func TestSignInKeepsPrivateFilesAndNoJWT(t *testing.T) {
	f := newFixture(t)
	check(t, os.MkdirAll(f.path(""), 0o755))
	session := f.signIn()
	f.wantListing(session, "")
	for file, want := range map[string]os.FileMode{"": 0o700, "cache.json": 0o600, "settings.json": 0o600} {
		if info, err := os.Stat(f.path(file)); err != nil || info.Mode().Perm() != want {
			t.Errorf("%q: got %v, %v; want mode %o", file, info, err, want)
		}
	}
	if cache, err := os.ReadFile(f.path("cache.json")); err != nil || strings.Contains(string(cache), `"eyJ`) {
		t.Errorf("the cache holds a JWT, or %v", err)
	}
	if shown := fmt.Sprintf("%v %+v", session, session); strings.Contains(shown, session.Secret.Reveal()) || strings.Contains(shown, session.Token.Reveal()) {
		t.Error("a session prints its secrets")
	}
	if settings, err := f.Settings(); err != nil || settings.URL != f.settings.URL {
		t.Errorf("remembered %+v, %v", settings, err)
	}
}

func TestWrongStateNeitherSignsInNorEndsTheWait(t *testing.T) {
	f := newFixture(t)
	_, err := f.trySignIn(func(p login.Prompt) {
		for _, state := range []string{"", "guess"} {
			if status := f.comeBack(p, url.Values{"state": {state}, "error": {"access_denied"}}); status != http.StatusBadRequest {
				t.Errorf("state %q: HTTP %d", state, status)
			}
		}
		f.approve(p)
	})
	check(t, err)
}

func TestBrowserFlowRefusals(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		discovery, tokens claims
		answer, want      string
	}{
		{nil, nil, "code=c&iss=https://other.example.com", "the answer is from"},
		{claims{"authorization_response_iss_parameter_supported": true}, nil, "code=c", `the answer is from ""`},
		{nil, nil, "error=access_denied&error_description=no", "access_denied (no); sign in again"},
		{nil, nil, "error=invalid_scope", "--scopes"},
		{nil, nil, "error=unauthorized_client", "must be public"},
		{claims{"authorization_endpoint": "file:///etc/passwd"}, nil, "", "authorization endpoint: want a URL"},
		{claims{"issuer": "https://other.example.com"}, nil, "", "the issuer calls itself"},
		{claims{"token_endpoint": nil}, nil, "", "has no token endpoint"},
		{nil, claims{"id_token": nil}, "code=c", "neither an ID token nor an access token"},
	} {
		f.locked(func() { f.discovery, f.tokens = c.discovery, c.tokens })
		answer, err := url.ParseQuery(c.answer)
		check(t, err)
		_, err = f.trySignIn(func(p login.Prompt) { f.comeBack(p, answer) })
		wantError(t, err, c.want)
	}
	f.wantSignedOut()
	if names := login.Names(f.home); len(names) > 0 {
		t.Errorf("failed sign-ins left %v", names)
	}
}

func TestFailedSignInKeepsTheLastOne(t *testing.T) {
	f := newFixture(t)
	first := f.signIn()
	f.settings.Provider.Role = "missing"
	_, err := f.trySignIn(f.approve)
	servertest.WantCode(t, err, "AccessDenied")
	if settings, _ := f.Settings(); f.current().AccessKeyID != first.AccessKeyID || settings.Provider.Role != "" {
		t.Error("the failure changed the login")
	}
}

func TestInterruptEndsTheWaitAndFreesThePort(t *testing.T) {
	f := newFixture(t)
	target, err := login.Resolve(t.Context(), f.settings)
	check(t, err)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	target.Provider.Port = taken.Addr().(*net.TCPAddr).AddrPort().Port()
	_, err = f.SignIn(t.Context(), f.settings, target, nil)
	wantError(t, err, "end any other 'keylease login'")
	taken.Close()

	ctx, interrupt := context.WithCancel(t.Context())
	if _, err := f.SignIn(ctx, f.settings, target, func(login.Prompt) { interrupt() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	_, err = f.SignIn(t.Context(), f.settings, target, f.approve)
	check(t, err)
}

func TestDeviceFlow(t *testing.T) {
	f := newFixture(t)
	f.settings.Device = true
	result, err := f.trySignIn(func(p login.Prompt) {
		if p.Code != "ABCD" || p.URL != f.issuer.URL+"/verify" {
			t.Errorf("got %+v", p)
		}
	})
	check(t, err)
	f.wantListing(result.Session, "")

	f.locked(func() { f.refusal = "expired_token" })
	_, err = f.trySignIn(f.approve)
	wantError(t, err, "not finished in time")
	f.locked(func() { f.tokens = claims{"verification_uri": "javascript:alert(1)"} })
	_, err = f.trySignIn(nil)
	wantError(t, err, "verification page: want a URL")
	f.locked(func() { f.discovery = claims{"device_authorization_endpoint": nil} })
	_, err = f.trySignIn(nil)
	wantError(t, err, "has no device flow")
}

func TestAccessTokenIsSentOnlyIfItIsForTheServer(t *testing.T) {
	f := newFixture(t)
	for audience, subject := range map[string]string{"keylease": "from-access", "payroll": "alice-id"} {
		f.locked(func() { f.tokens = claims{"access_token": f.token(claims{"aud": audience, "sub": "from-access"})} })
		caller, err := f.server.STS(f.credentials(f.signIn())).GetCallerIdentity(t.Context(), nil)
		if check(t, err); !strings.Contains(*caller.UserId, subject) {
			t.Errorf("audience %s: signed in as %s", audience, *caller.UserId)
		}
	}
}

func TestRoleAndNarrowingOutlastARenewal(t *testing.T) {
	f := newFixture(t)
	f.server.AddRole("analyst", `{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity",
		"Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/`+f.issuer.Name()+`"},
		"Condition":{"StringEquals":{"`+f.issuer.Name()+`:sub":"alice-id"}}}`, `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`)
	_, err := f.server.S3(f.server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	check(t, err)
	f.settings.Provider.Role, f.settings.Bucket, f.settings.Prefix, f.settings.Duration = "analyst", "data", "reports", 15*time.Minute
	first := f.signIn()
	f.server.Clock.Advance(6 * time.Minute)

	session := f.current()
	if session.AccessKeyID == first.AccessKeyID || !strings.HasSuffix(session.ARN, "assumed-role/analyst/alice") || session.Expires.Sub(session.Issued) > 16*time.Minute {
		t.Errorf("got %+v", session)
	}
	for prefix, code := range map[string]string{"reports/": "", "reports-hr/": "AccessDenied"} {
		_, err := f.server.S3(f.credentials(session)).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new("data"), Prefix: &prefix})
		servertest.WantCode(t, err, code)
	}
}
