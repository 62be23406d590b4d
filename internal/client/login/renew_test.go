package login_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/client/login"
)

func TestSessionIsRenewedOnlyNearItsEnd(t *testing.T) {
	f := newFixture(t)
	last := f.signIn()
	for range 2 {
		if f.server.Clock.Advance(35 * time.Minute); f.current().AccessKeyID != last.AccessKeyID {
			t.Error("renewed with 25 minutes left")
		}
		f.server.Clock.Advance(6 * time.Minute)
		next := f.current()
		if next.AccessKeyID == last.AccessKeyID {
			t.Error("not renewed with 19 minutes left")
		}
		f.wantListing(next, "")
		last = next
	}
}

func TestCallersAtOnceSpendTheRefreshTokenOnce(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	f.server.Clock.Advance(2 * time.Hour)
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			if _, err := f.Session(t.Context(), nil); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	if f.refreshes != 1 {
		t.Errorf("refreshed %d times", f.refreshes)
	}
}

func TestFailedRenewalWarnsPausesAndAtLastFails(t *testing.T) {
	f := newFixture(t)
	first := f.signIn()
	f.locked(func() { f.refusal = "temporarily_unavailable" })
	f.server.Clock.Advance(45 * time.Minute)
	warnings := 0
	for range 3 {
		session, err := f.Session(t.Context(), func(error) { warnings++ })
		if check(t, err); session.AccessKeyID != first.AccessKeyID {
			t.Error("the working session was not handed out")
		}
	}
	if warnings != 1 {
		t.Errorf("tried %d times in a row", warnings)
	}

	f.server.Clock.Advance(14 * time.Minute)
	_, err := f.Session(t.Context(), nil)
	wantError(t, err, "temporarily_unavailable; run 'keylease login --profile work'")
	if err != nil && strings.Contains(err.Error(), f.refreshToken) {
		t.Error("the error holds the refresh token")
	}
	f.locked(func() { f.refusal = "" })
	f.wantListing(f.current(), "")
}

func TestWorkingSessionIsHandedOutWithoutTheLock(t *testing.T) {
	f := newFixture(t)
	first := f.signIn()
	// Unlike a read-only directory, this stops root too.
	check(t, errors.Join(os.Remove(f.path(".lock")), os.Symlink(f.path("missing/lock"), f.path(".lock"))))
	f.server.Clock.Advance(45 * time.Minute)
	var warning error
	session, err := f.Session(t.Context(), func(err error) { warning = err })
	if check(t, err); session.AccessKeyID != first.AccessKeyID || f.refreshes != 0 {
		t.Errorf("got %+v after %d refreshes", session, f.refreshes)
	}
	wantError(t, warning, ".lock")

	f.server.Clock.Advance(14 * time.Minute)
	_, err = f.Session(t.Context(), nil)
	wantError(t, err, ".lock")
}

func TestNewRefreshTokenSurvivesAFailureAtTheServer(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	f.server.Clock.Advance(2 * time.Hour)
	f.locked(func() { f.tokens = claims{"id_token": f.token(claims{"aud": "other"})} })
	_, err := f.Session(t.Context(), nil)
	wantError(t, err, "InvalidIdentityToken")
	f.locked(func() { f.tokens = nil })
	f.wantListing(f.current(), "")
}

func TestInterruptDoesNotLoseTheNewRefreshToken(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	f.server.Clock.Advance(2 * time.Hour)
	ctx, interrupt := context.WithCancel(t.Context())
	f.issuer.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		interrupt()
		return f.serve(w, r)
	})
	_, err := f.Session(ctx, nil)
	check(t, err)
	f.server.Clock.Advance(2 * time.Hour)
	f.wantListing(f.current(), "")
}

func TestSignInWithoutARefreshTokenEnds(t *testing.T) {
	f := newFixture(t)
	f.tokens = claims{"refresh_token": nil}
	result, err := f.trySignIn(f.approve)
	if check(t, err); result.Renewable {
		t.Error("renewable without a refresh token")
	}
	f.server.Clock.Advance(time.Hour)
	_, err = f.Session(t.Context(), nil)
	if _, ok := errors.AsType[*login.RenewalError](err); !ok {
		t.Errorf("got %v", err)
	}
}

func TestDamagedFilesAreNamedNotQuotedAndReplaced(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	for _, file := range []string{"cache.json", "settings.json"} {
		check(t, os.WriteFile(f.path(file), []byte(`{"sessions": hunter2`), 0o600))
	}
	_, err := f.Session(t.Context(), nil)
	wantError(t, err, "cache.json is damaged; run 'keylease login --profile work'")
	_, err = f.Settings()
	wantError(t, err, "settings.json is damaged; run 'keylease login --profile work URL'")
	f.signIn()
	f.wantListing(f.current(), "")
}

func TestNamesCannotLeaveTheirDirectoryOrLine(t *testing.T) {
	for _, name := range []string{"", "..", "../a", "a/b", `a\b`, "-x", "a b", "a]", "a\n", "$(id)", strings.Repeat("a", 65)} {
		_, err := login.Open(t.TempDir(), name, time.Now)
		wantError(t, err, "a profile's name is")
	}
}
