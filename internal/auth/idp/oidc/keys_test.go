package oidc

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
)

const unreachable = "IDPCommunicationError"

// upkeep does what KeepFresh does at one tick, and waits for it.
func (f *fixture) upkeep() {
	keys := f.Providers()[0].keys
	keys.refreshIfDue(f.t.Context())
	keys.mu.Lock()
	fetching := keys.fetching
	keys.mu.Unlock()
	if fetching != nil {
		<-fetching
	}
}

func wantFetches(t *testing.T, issuer *oidctest.Issuer, want int64) {
	t.Helper()
	if got := issuer.Fetches.Load(); got != want {
		t.Errorf("the key set was fetched %d times, want %d", got, want)
	}
}

func TestUnknownKidRefetchesOnceInFiveSeconds(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings(""))
	stopped := time.Now()
	f.Providers()[0].keys.now = func() time.Time { return stopped }
	f.upkeep()

	var callers sync.WaitGroup
	for i := range 30 {
		raw := oidctest.NewKey(t, fmt.Sprint("unknown", i)).Sign(t, issuer.Payload(nil), nil)
		callers.Go(func() { f.refuses(raw, invalid, `the issuer's signing keys are ["first"]`) })
	}
	callers.Wait()
	wantFetches(t, issuer, 2)

	issuer.Key = oidctest.NewKey(t, "second")
	issuer.Publish(issuer.Key.JWK())
	stopped = stopped.Add(4999 * time.Millisecond)
	f.refuses(issuer.Token(nil), invalid, "no key verifies")
	stopped = stopped.Add(time.Millisecond)
	for range 10 {
		raw := issuer.Token(nil)
		callers.Go(func() {
			if _, err := f.verify(raw); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	wantFetches(t, issuer, 3)
}

func TestWithdrawnKeyEndsCachedTokens(t *testing.T) {
	issuer := oidctest.Start(t)
	f, raw := setUp(t, issuer.Settings("")), issuer.Token(nil)
	f.accepts(raw)
	issuer.Publish()
	f.clock.Advance(9 * time.Minute)
	f.upkeep()
	f.accepts(raw)
	f.clock.Advance(time.Minute)
	f.upkeep()
	f.refuses(raw, invalid, "no key verifies")
	if err := f.Providers()[0].Check(t.Context()); err == nil {
		t.Error("a provider with no keys passes its check")
	}
}

func TestOutage(t *testing.T) {
	issuer := oidctest.Start(t)
	issuer.Intercept(oidctest.Down)
	f, raw := setUp(t, issuer.Settings("")), issuer.Token(payload{"exp": time.Now().Add(48 * time.Hour).Unix()})
	provider := f.Providers()[0]
	f.refuses(raw, unreachable, "answered 502")

	issuer.Intercept(nil)
	f.clock.Advance(demandInterval)
	f.accepts(raw)
	fetched := provider.KeysFetched()
	if err := provider.Check(t.Context()); err != nil || fetched.IsZero() {
		t.Errorf("keys fetched at %v: %v", fetched, err)
	}

	issuer.Intercept(oidctest.Down)
	f.clock.Advance(23 * time.Hour)
	f.upkeep()
	f.accepts(raw)
	f.refuses(oidctest.NewKey(t, "second").Sign(t, issuer.Payload(nil), nil), unreachable, "answered 502")
	if provider.Check(t.Context()) == nil || !provider.KeysFetched().Equal(fetched) {
		t.Error("the outage does not show")
	}
	f.clock.Advance(time.Hour + time.Second)
	f.refuses(raw, unreachable, "no usable key is cached")

	issuer.Intercept(nil)
	f.clock.Advance(retryInterval)
	f.upkeep()
	f.accepts(raw)
}

func TestKeepFreshFetchesUnasked(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings(""))
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	issuer.Intercept(func(http.ResponseWriter, *http.Request) bool {
		if issuer.Fetches.Load() > 0 {
			stop()
		}
		return false
	})
	f.KeepFresh(ctx, f.dir)
	wantFetches(t, issuer, 1)
}

func TestKeySetShapes(t *testing.T) {
	issuer, key, nameless := oidctest.Start(t), oidctest.RSAKey(t, "k"), oidctest.RSAKey(t, "")
	modulus := encode(key.Private.Public().(*rsa.PublicKey).N.Bytes())
	jwk := func(more payload) payload {
		more["kty"], more["n"], more["e"] = "RSA", modulus, "AQAB"
		return more
	}
	small, _ := rsa.GenerateKey(rand.Reader, 1024)
	weak := oidctest.Key{ID: "k", Algorithm: jose.RS256, Private: small}
	for name, c := range map[string]struct {
		keys    []any
		signer  oidctest.Key
		refusal string
	}{
		"no alg, use or x5c":    {keys: []any{jwk(payload{"kid": "k"})}, signer: key},
		"no kid anywhere":       {keys: []any{jwk(payload{})}, signer: nameless},
		"no kid on the key":     {keys: []any{jwk(payload{})}, signer: key},
		"no kid on the token":   {keys: []any{issuer.Key.JWK(), key.JWK()}, signer: nameless},
		"broken certificate":    {keys: []any{jwk(payload{"x5c": []string{"?"}, "x5t": "?"})}, signer: key},
		"among others":          {keys: []any{7, payload{"kty": "new"}, jwk(payload{"kid": "k", "use": "enc"}), oidctest.NewKey(t, "k").JWK(), key.JWK()}, signer: key},
		"for encryption":        {[]any{jwk(payload{"kid": "k", "use": "enc"})}, key, "key 1 is not for signatures"},
		"for other operations":  {[]any{jwk(payload{"key_ops": []string{"wrapKey"}})}, key, "key 1 is not for signatures"},
		"with its private half": {[]any{jose.JSONWebKey{Key: key.Private}}, key, "published with its secret"},
		"weak":                  {[]any{weak.JWK()}, weak, "fewer than 2048 bits"},
	} {
		t.Run(name, func(t *testing.T) {
			issuer.Publish(c.keys...)
			if f, raw := setUp(t, issuer.Settings("")), c.signer.Sign(t, issuer.Payload(nil), nil); c.refusal == "" {
				f.accepts(raw)
			} else {
				f.refuses(raw, invalid, c.refusal)
			}
		})
	}
}

func TestFetchRefusals(t *testing.T) {
	issuer, plain := oidctest.Start(t), oidctest.StartHTTP(t)
	plain.Publish(issuer.Key.JWK())
	answer := func(body string) oidctest.Interceptor {
		return func(w http.ResponseWriter, _ *http.Request) bool {
			fmt.Fprint(w, body)
			return true
		}
	}
	direct := "jwks_uri: '" + issuer.URL + "/keys', "
	for _, c := range []struct {
		settings  string
		intercept oidctest.Interceptor
		reason    string
	}{
		{"", answer(`{"issuer":"other","jwks_uri":"` + issuer.URL + `/keys"}`), `calls itself "other"`},
		{"", answer(`{"issuer":"` + issuer.URL + `","jwks_uri":"` + plain.URL + `/keys"}`), "HTTPS is required"},
		{"", answer("<html>"), "not a JSON document"},
		{direct, answer("{}"), "not a JSON key set"},
		{direct, answer(strings.Repeat(" ", 1<<20+1)), "the limit is 1MiB (max_key_set_size)"},
		{direct + "max_key_set_size: 100", nil, "max_key_set_size"},
		{direct + "bearer_token_file: " + filepath.Join(t.TempDir(), "none"), nil, "bearer_token_file"},
		{direct, func(w http.ResponseWriter, r *http.Request) bool {
			http.Redirect(w, r, plain.URL+"/keys", http.StatusFound)
			return true
		}, "redirects from HTTPS"},
		{direct + "connect_timeout: 1s, read_timeout: 1ms", func(_ http.ResponseWriter, r *http.Request) bool {
			<-r.Context().Done()
			return true
		}, "imeout"},
	} {
		issuer.Intercept(c.intercept)
		setUp(t, issuer.Settings(c.settings)).refuses(issuer.Token(nil), unreachable, c.reason)
	}
	issuer.Intercept(nil)
	setUp(t, strings.Replace(issuer.Settings(""), issuer.CAFile, "", 1)).refuses(issuer.Token(nil), unreachable, "name its CA in ca_file")
	wantFetches(t, plain, 0)
}

func TestBearerTokenIsReadAtEachFetch(t *testing.T) {
	issuer, path := oidctest.Start(t), filepath.Join(t.TempDir(), "token")
	f := setUp(t, issuer.Settings("bearer_token_file: "+path))
	issuer.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		stale := r.Header.Get("Authorization") != "Bearer fresh"
		if stale {
			w.WriteHeader(http.StatusUnauthorized)
		}
		return stale
	})
	write := func(token string) {
		if err := os.WriteFile(path, []byte(token+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("stale")
	f.refuses(issuer.Token(nil), unreachable, "401; check bearer_token_file")
	write("fresh")
	f.clock.Advance(demandInterval)
	f.accepts(issuer.Token(nil))
}
