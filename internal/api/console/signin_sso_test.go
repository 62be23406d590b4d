package console_test

import (
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

type claims = oidctest.Claims

// provider adds the code flow to an issuer that signs anything. A real one is in the interop tests.
type provider struct {
	*oidctest.Issuer
	t      *testing.T
	grants sync.Map // by code
}

type grant struct{ challenge, token string }

func startSSO(t *testing.T, providerSettings, settings string) (*servertest.Server, *provider) {
	p := &provider{Issuer: oidctest.Start(t), t: t}
	p.Intercept(p.serve)
	return start(t, settings+p.Settings(providerSettings)+"console: {url: 'http://console.test', sso: [{provider: idp, client_id: console}]}"), p
}

func (p *provider) serve(w http.ResponseWriter, r *http.Request) bool {
	w.Header().Set("Content-Type", "application/json")
	switch r.URL.Path {
	case "/Realm/.well-known/openid-configuration":
		fmt.Fprintf(w, `{"issuer":%[1]q,"jwks_uri":"%[1]s/keys","authorization_endpoint":"%[1]s/auth","token_endpoint":"%[1]s/token"}`, p.URL)
	case "/Realm/token":
		if found, ok := p.grants.LoadAndDelete(r.FormValue("code")); ok && found.(grant).challenge == oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) {
			fmt.Fprintf(w, `{"access_token":"unused","id_token":%q}`, found.(grant).token)
		} else {
			http.Error(w, `{"error":"invalid_grant"}`, http.StatusBadRequest)
		}
	default:
		return false
	}
	return true
}

// approve begins a sign-in, and returns the query with which the provider would send the browser back.
func (p *provider) approve(v *visitor, changes claims) url.Values {
	address, err := url.Parse(v.get("/signin/sso?provider=idp&moved=1").is(http.StatusSeeOther).header.Get("Location"))
	must(p.t, err)
	asked, code := address.Query(), rand.Text()
	all := claims{"aud": "console", "nonce": asked.Get("nonce")}
	maps.Copy(all, changes)
	p.grants.Store(code, grant{asked.Get("code_challenge"), p.Token(all)})
	return url.Values{"code": {code}, "state": {asked.Get("state")}}
}

func (p *provider) signIn(server *servertest.Server, changes claims) *visitor {
	p.t.Helper()
	v := visit(p.t, server)
	v.get("/callback?" + p.approve(v, changes).Encode()).goesTo("/")
	return v
}

func (p *provider) trust(condition string) string {
	return fmt.Sprintf(`{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/%s"},"Condition":%s}`, p.Name(), condition)
}

func TestSSORefusals(t *testing.T) {
	t.Parallel()
	server, p := startSSO(t, "", "")
	for _, c := range []struct {
		reason string
		claims claims
		spoil  func(*visitor, url.Values)
	}{
		{"state is not", nil, func(_ *visitor, back url.Values) { back.Set("state", "other") }},
		{"names the issuer", nil, func(_ *visitor, back url.Values) { back.Set("iss", "https://example.com") }},
		{"access_denied", nil, func(_ *visitor, back url.Values) { back.Set("error", "access_denied") }},
		{"token endpoint answered 400", nil, func(_ *visitor, back url.Values) { back.Set("code", p.approve(visit(t, server), nil).Get("code")) }},
		{"another browser", nil, func(v *visitor, _ url.Values) { clear(v.cookies) }},
		{"nonce", claims{"nonce": "other"}, nil},
		{"nonce", claims{"nonce": nil}, nil},
		{"another client", claims{"aud": oidctest.Audience}, nil},
		{"another client", claims{"azp": oidctest.Audience}, nil},
		{"expired", claims{"iat": time.Now().Unix() - 7200, "exp": time.Now().Unix() - 3600}, nil},
		{"ten minutes", nil, func(*visitor, url.Values) { server.Clock.Advance(10 * time.Minute) }},
	} {
		v := visit(t, server)
		back := p.approve(v, c.claims)
		if c.spoil != nil {
			c.spoil(v, back)
		}
		page := v.get("/callback?" + back.Encode())
		if page.status < http.StatusBadRequest || len(v.cookies) > 0 {
			t.Fatalf("%s: got status %d and the cookies %v", c.reason, page.status, v.cookies)
		}
		if got := server.Events(page.requestID())[0].Reason; !strings.Contains(got, c.reason) {
			t.Errorf("the reason is %q, want %q", got, c.reason)
		}
	}

	v := visit(t, server)
	v.get("/signin/sso?provider=idp").goesTo("http://console.test/signin/sso?moved=1&provider=idp")
	v.get("/signin/sso?provider=other").is(http.StatusBadRequest, "not set up")
	back := p.approve(v, nil)
	p.Intercept(oidctest.Down)
	v.get("/callback?"+back.Encode()).is(http.StatusServiceUnavailable, "identity provider is unavailable")
}

func TestSSOGetsWhatSTSWouldGive(t *testing.T) {
	t.Parallel()
	server, p := startSSO(t, "", "")
	// A session does not carry this claim, but a trust policy sees it.
	research := server.AddRole("research", p.trust(`{"StringEquals":{"jwt:department":"research"}}`), allowS3)
	finance := server.AddRole("finance", p.trust(`{"StringEquals":{"jwt:department":"finance"}}`), allowS3)
	p.signIn(server, claims{"department": "sales"}).get("/credentials").shows("You have no access yet")

	v := p.signIn(server, claims{"department": "research", "exp": time.Now().Unix() + 300})
	v.get("/").shows("idp:alice-id", "research").lacks("finance")
	v.askForCredentials(finance, "1h").is(http.StatusForbidden, "not authorized")
	v.askForCredentials("", "1h").is(http.StatusForbidden, "no rights without a role")
	v.askForCredentials(research, "4h").is(http.StatusBadRequest, "MaxSessionDuration")
	must(t, put(t, server, v.askForCredentials(research, "1h").credentials(), "in/a"))

	// No session ends later than one that STS could have given for the ID token.
	server.Clock.Advance(30 * time.Minute)
	v.askForCredentials(research, "1h").shows("sooner than you asked")
	server.Clock.Advance(40 * time.Minute)
	v.askForCredentials(research, "1h").is(http.StatusBadRequest, "sign in again", "renew it")

	signedIn(t, server, server.Admin).post("/revoke", "kind", "subject", "who", "idp:alice-id", "confirmed", "yes").shows()
	v.wantSignedOut()
}

func TestLargeIdentitySpansCookies(t *testing.T) {
	t.Parallel()
	server, p := startSSO(t, "", "")
	groups := func(count int) claims {
		names := make([]string, count)
		for i := range names {
			names[i] = rand.Text()
		}
		return claims{"groups": names}
	}
	v := p.signIn(server, groups(300))
	if v.get("/").shows("alice"); len(v.cookies) < 2 {
		t.Fatalf("got %d cookies", len(v.cookies))
	}
	v.signIn(server.Admin).follow().shows("user/admin")
	v.get("/callback?"+p.approve(v, groups(1200)).Encode()).is(http.StatusBadRequest, "fewer groups")
}
