package login_test

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/client/login"
)

func (f *fixture) signOut(adminURL string) *login.Farewell {
	f.t.Helper()
	left, err := f.SignOut(f.t.Context(), adminURL)
	check(f.t, err)
	f.wantSignedOut()
	return left
}

func TestSignOutEndsEverySessionThatWasHandedOut(t *testing.T) {
	f := newFixture(t)
	f.settings.Duration, f.settings.Bucket = 15*time.Minute, "data"
	sessions := []login.Session{f.signIn()}
	f.settings.Bucket = ""
	sessions = append(sessions, f.signIn())
	f.server.Clock.Advance(6 * time.Minute)
	sessions = append(sessions, f.current())

	// An admin URL from the environment may be another server's.
	if left := f.signOut("http://127.0.0.1:0"); *left != (login.Farewell{}) || f.refreshToken != "" {
		t.Errorf("left %+v, and the refresh token %q", left, f.refreshToken)
	}
	for _, session := range sessions {
		_, err := f.server.STS(f.credentials(session)).GetCallerIdentity(t.Context(), nil)
		wantError(t, err, "AccessDenied")
	}
	if _, err := f.SignOut(t.Context(), ""); !errors.Is(err, login.ErrSignedOut) {
		t.Errorf("a second logout: %v", err)
	}
	if settings, err := f.Settings(); err != nil || settings.URL == "" {
		t.Errorf("the settings are gone: %v", err)
	}
}

func TestSignOutOfARevokedSessionSucceeds(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	cache, err := os.ReadFile(f.path("cache.json"))
	check(t, err)
	f.signOut("")
	check(t, os.WriteFile(f.path("cache.json"), cache, 0o600))
	if left := f.signOut(""); left.Server != nil {
		t.Error(left.Server)
	}
}

func TestSignOutSaysWhatItCouldNotEnd(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	f.locked(func() { f.refusal = "unsupported_token_type" })
	if left := f.signOut(""); !left.Failed() || left.Server != nil || left.Issuer == nil {
		t.Errorf("the issuer refused, and got %+v", left)
	}

	f.locked(func() { f.refusal, f.discovery = "", claims{"revocation_endpoint": nil} })
	f.signIn()
	if left := f.signOut(""); left.Failed() || left.Issuer == nil {
		t.Errorf("the issuer cannot revoke, and got %+v", left)
	}

	session := f.signIn()
	f.server.Stop()
	if left := f.signOut(""); !left.Failed() || !left.Until.Equal(session.Expires) {
		t.Errorf("the server is down, and got %+v", left)
	}
}

func TestSignOutWithNoKnownAdminURL(t *testing.T) {
	f := newFixture(t)
	target, err := login.Resolve(t.Context(), f.settings)
	check(t, err)
	target.AdminURL = ""
	for given, code := range map[string]string{"": "", f.server.URLs().Admin: "AccessDenied"} {
		result, err := f.SignIn(t.Context(), f.settings, target, f.approve)
		check(t, err)
		if left := f.signOut(given); left.Failed() || (left.Server == nil) != (given != "") {
			t.Errorf("given %q: got %+v", given, left)
		}
		f.wantListing(result.Session, code)
	}
}

func TestSignOutClearsADamagedCache(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	check(t, os.WriteFile(f.path("cache.json"), []byte("{"), 0o600))
	_, err := f.SignOut(t.Context(), "")
	wantError(t, err, "nothing was revoked")
	f.wantSignedOut()
}
