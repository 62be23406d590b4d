package login_test

import (
	"testing"
	"time"
)

func TestADesktopClientsSecretIsSentWithEveryCall(t *testing.T) {
	f := newFixture(t)
	f.locked(func() { f.clientSecret = "desktop" })
	_, err := f.trySignIn(f.approve)
	wantError(t, err, "invalid_client")

	f.server.Restart(f.issuer.Settings(providerSettings + ", login_client_secret: desktop"))
	f.settings.URL = f.server.URLs().S3
	f.signIn()
	f.server.Clock.Advance(2 * time.Hour)
	f.wantListing(f.current(), "")
	left, err := f.SignOut(t.Context(), "")
	check(t, err)
	check(t, left.Issuer)

	// Another client is not given this one's secret.
	f.locked(func() { f.clientSecret = "" })
	f.settings.Provider.ClientID = "other"
	f.signIn()
}

func TestARefreshTokenIsUsedBeforeItIdlesOut(t *testing.T) {
	f := newFixture(t)
	f.locked(func() { f.tokens = claims{"refresh_expires_in": 1800} })
	last := f.signIn()
	for _, step := range []struct {
		wait    time.Duration
		renewed bool
	}{{9 * time.Minute, false}, {2 * time.Minute, true}, {time.Minute, false}} {
		f.server.Clock.Advance(step.wait)
		next := f.current()
		if renewed := next.AccessKeyID != last.AccessKeyID; renewed != step.renewed {
			t.Fatalf("after %s more, renewed is %t", step.wait, renewed)
		}
		last = next
	}
}
