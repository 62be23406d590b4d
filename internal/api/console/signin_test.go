package console_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/session"
)

func TestKeySignInRefusals(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v, alice := visit(t, server), server.AddUser("alice", "")
	const wrong = "The access key ID or secret is wrong"

	v.signIn(aws.Credentials{AccessKeyID: "AKIAUNKNOWN", SecretAccessKey: "s"}).is(http.StatusForbidden, wrong)
	v.signIn(aws.Credentials{AccessKeyID: alice.AccessKeyID}).is(http.StatusBadRequest, "and its secret")
	v.signIn(server.Assume(alice, "", "")).is(http.StatusBadRequest, "Temporary credentials cannot")
	v.signIn(server.AddUser("barred", `{"Effect":"Deny","Action":"sts:AssumeRole","Resource":"*"}`)).is(http.StatusForbidden, "explicit deny")
	for range throttle.PerAccountAndAddress {
		v.signIn(aws.Credentials{AccessKeyID: alice.AccessKeyID, SecretAccessKey: "a-wrong-guess"}).is(http.StatusForbidden, wrong).lacks("a-wrong-guess")
	}
	v.signIn(alice).is(http.StatusBadRequest, "Too many failed")
	if len(v.cookies) > 0 {
		t.Errorf("refusals set %v", v.cookies)
	}
	server.Clock.Advance(throttle.Window)
	v.signIn(alice).follow().shows("user/alice")
}

func TestSignInLeadsOnlyToOurPages(t *testing.T) {
	t.Parallel()
	server := servertest.Start(t, "")
	visit(t, server).get("/user?name=admin").goesTo("/signin?next=%2Fuser%3Fname%3Dadmin")
	for next, want := range map[string]string{
		"/user?name=admin": "/user?name=admin", "//example.com": "/", `/\example.com`: "/", "https://example.com": "/", "/\t/example.com": "/", "/a/..//example.com": "/",
	} {
		visit(t, server).post("/signin/key?"+values("next", next), "access_key_id", server.Admin.AccessKeyID, "secret_access_key", server.Admin.SecretAccessKey).goesTo(want)
	}
}

func TestCookieAttributes(t *testing.T) {
	t.Parallel()
	server := servertest.Start(t, "")
	for _, c := range []struct {
		settings string
		secure   bool
	}{{"", false}, {"trusted_proxies: [127.0.0.1/32]", true}, {"console: {url: 'https://console.example.com'}", true}} {
		server.Restart(c.settings)
		v := visit(t, server)
		v.header.Set("X-Forwarded-Proto", "https")
		set := v.signIn(server.Admin).cookies[0]
		if !set.HttpOnly || set.SameSite != http.SameSiteLaxMode || set.Domain != "" || set.Secure != c.secure || strings.HasPrefix(set.Name, "__Host-") != c.secure {
			t.Errorf("%q: got %+v", c.settings, set)
		}
		v.get("/").shows("user/admin")
	}
}

func TestWhatEndsACookie(t *testing.T) {
	t.Parallel()
	server := start(t, "console: {session_lifetime: 2h}")
	admin := signedIn(t, server, server.Admin)
	revoke := func(kind, who string) {
		admin.post("/revoke", "kind", kind, "who", who, "confirmed", "yes").shows("No node accepts")
	}

	for name, end := range map[string]func(v *visitor, name, key string){
		"signing-out":      func(v *visitor, _, _ string) { v.post("/signout").follow().shows("You have signed out") },
		"signing-in-again": func(v *visitor, _, _ string) { v.signIn(server.Admin).follow().shows("user/admin") },
		"revoking-user":    func(_ *visitor, name, _ string) { revoke("user", name) },
		"revoking-session": func(v *visitor, _, _ string) { revoke("session", v.get("/").find(`(ASIA\w+)`)) },
		"disabling-key": func(_ *visitor, name, key string) {
			admin.post("/user/key/disable?" + values("name", name, "id", key)).follow().shows("is disabled")
		},
	} {
		key := server.AddUser(name, `{"Effect":"Deny","Action":"keylease:*","Resource":"*"}`)
		v := signedIn(t, server, key)
		copied := v.clone()
		copied.get("/").shows(name)
		end(v, name, key.AccessKeyID)
		copied.wantSignedOut()
		if len(copied.cookies) > 0 {
			t.Errorf("%s left the cookie in place", name)
		}
	}

	server.Restart("")
	server.Clock.Advance(119 * time.Minute)
	admin.get("/").shows("user/admin")
	server.Clock.Advance(time.Minute)
	admin.wantSignedOut()
}

func TestCookiesAndTokensDoNotPassForEachOther(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.Admin)
	sealed := v.cookies[cookie]

	// Even with the secret inside it, which is never given out.
	view, err := server.Directory().View()
	must(t, err)
	opened, err := session.Open(secret.New(sealed), view.SealingKey)
	must(t, err)
	asToken := aws.Credentials{AccessKeyID: opened.AccessKeyID, SecretAccessKey: opened.Secret.Reveal(), SessionToken: sealed}
	servertest.WantCode(t, put(t, server, asToken, "a"), "InvalidToken")

	other := servertest.Start(t, "")
	for _, forged := range []string{server.Assume(server.Admin, "", "").SessionToken, sealed[:len(sealed)-4], signedIn(t, other, other.Admin).cookies[cookie]} {
		v.cookies[cookie] = forged
		v.wantSignedOut()
	}
}

func TestRotatedSecretLimitsItsSignIn(t *testing.T) {
	t.Parallel()
	server := start(t, keysOn)
	server.AddUser("alice", allowS3+","+ownKeys)
	admin := signedIn(t, server, server.Admin)
	old := admin.post("/keys/new", "access", "all", "owner", "alice", "lifetime", "30d").follow().credentials()
	admin.post("/key/rotate?id="+old.AccessKeyID, "overlap", "1h").follow().shows("only time")

	v := signedIn(t, server, old)
	made := []aws.Credentials{v.askForCredentials("", "4h").shows("sooner than you asked").credentials(), v.post("/keys/new", "access", "all", "lifetime", "30d").follow().credentials()}
	for _, holder := range made {
		must(t, put(t, server, holder, "in/a"))
	}
	server.Clock.Advance(time.Hour)
	v.wantSignedOut()
	servertest.WantCode(t, put(t, server, made[0], "in/a"), "ExpiredToken")
	servertest.WantCode(t, put(t, server, made[1], "in/a"), "InvalidAccessKeyId")
}

func TestSignInsShareTheRateLimit(t *testing.T) {
	t.Parallel()
	v := visit(t, servertest.Start(t, "limits: {sts_per_second: 1}"))
	for range 1000 {
		if strings.Contains(v.post("/signin/key").text(), "limits.sts_per_second") {
			return
		}
	}
	t.Error("no sign-in was refused for its rate")
}
