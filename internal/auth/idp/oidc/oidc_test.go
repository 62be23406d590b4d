package oidc

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

type payload = oidctest.Claims

const invalid = "InvalidIdentityToken"

type fixture struct {
	*Verifier
	t     testing.TB
	clock directorytest.Clock
	dir   *directory.Directory
}

func setUp(t testing.TB, settings string) *fixture {
	t.Helper()
	cfg, err := config.Parse(settings, nil)
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{t: t, dir: directorytest.Open(t, t.TempDir(), time.Now)}
	if f.Verifier, err = New(Options{Settings: cfg.WebIdentity, Account: cfg.AccountID, Log: slog.New(slog.DiscardHandler), Now: f.clock.Now}); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) verify(raw string) (*Token, error) {
	view, err := f.dir.View()
	if err != nil {
		return nil, err
	}
	token, _, err := f.Verify(f.t.Context(), view, secret.New(raw))
	return token, err
}

func (f *fixture) accepts(raw string) *Token {
	f.t.Helper()
	token, err := f.verify(raw)
	if err != nil {
		f.t.Fatal(err)
	}
	return token
}

func (f *fixture) refuses(raw, code, reason string) {
	f.t.Helper()
	_, err := f.verify(raw)
	if !apierr.HasCode(err, code) || !strings.Contains(err.Error(), reason) {
		f.t.Errorf("got %v, want %s with %q", err, code, reason)
		return
	}
	for part := range strings.SplitSeq(raw, ".") {
		if len(part) > 8 && strings.Contains(err.Error(), part) {
			f.t.Errorf("the error quotes the token: %v", err)
		}
	}
}

func encode(text []byte) string { return base64.RawURLEncoding.EncodeToString(text) }

func TestClaimRefusals(t *testing.T) {
	issuer := oidctest.Start(t)
	f, now := setUp(t, issuer.Settings("")), time.Now().Unix()
	for _, c := range []struct {
		changes      payload
		code, reason string
	}{
		{payload{"iss": issuer.URL + "/other"}, invalid, "which no provider has"},
		{payload{"iss": issuer.URL + "/"}, invalid, "expected exactly"},
		{payload{"iss": nil}, invalid, "Missing a required claim: iss"},
		{payload{"aud": "account"}, invalid, "audience was account, expected keylease"},
		{payload{"aud": "account", "azp": "keylease"}, invalid, "or set accept_azp"},
		{payload{"aud": nil, "AUD": "keylease"}, invalid, "audience was missing"},
		{payload{"exp": now - 70}, "ExpiredTokenException", "clock_skew is 1m0s"},
		{payload{"exp": 0}, "ExpiredTokenException", "expired at 1970"},
		{payload{"exp": nil}, invalid, "Missing a required claim: exp"},
		{payload{"exp": fmt.Sprint(now + 60)}, invalid, "a number of seconds"},
		{payload{"exp": now * 1000}, invalid, "a number of seconds"},
		{payload{"nbf": now + 90}, invalid, "the token's nbf is"},
		{payload{"iat": now + 90}, invalid, "the token's iat is"},
		{payload{"sub": nil, "Sub": "alice-id"}, invalid, "Missing a required claim: sub"},
		{payload{"sub": ""}, invalid, "Missing a required claim: sub"},
		{payload{"sub": []string{"a", "b"}}, invalid, "one string"},
		{payload{"sub": strings.Repeat("a", 256)}, invalid, "at most 255"},
		{payload{strings.Repeat("n", 513): 1}, invalid, "a shorter name"},
		{payload{"groups": []any{"a", payload{"name": "b"}}}, invalid, "a list of strings"},
		{payload{"realm_access.roles": "a", "realm_access": payload{"roles": "b"}}, invalid, "given once"},
		{payload{"_claim_names": payload{"groups": "src1"}}, "IDPRejectedClaim", "in place of the claim groups"},
		{payload{"hasgroups": true}, "IDPRejectedClaim", "in place of the claim groups"},
		{payload{tagsClaim: payload{"principal_tags": payload{"k": []string{"a", "b"}}}}, invalid, "one value"},
		{payload{tagsClaim: payload{"principal_tags": payload{"k": payload{}}}}, invalid, "a list of strings"},
		{payload{tagsClaim: `{"principal_tags":{}}`}, invalid, "AWS's form"},
	} {
		f.refuses(issuer.Token(c.changes), c.code, c.reason)
	}
	f.accepts(" \r\n" + issuer.Token(payload{"exp": now - 30, "nbf": now + 30, "iat": float64(now) + 30.5}) + "\n")
	setUp(t, issuer.Settings(`groups_claim: ""`)).accepts(issuer.Token(payload{"hasgroups": true}))
	setUp(t, issuer.Settings("clock_skew: 0s")).refuses(issuer.Token(payload{"exp": now - 30}), "ExpiredTokenException", "")
}

func TestForgeries(t *testing.T) {
	issuer, outsider := oidctest.Start(t), oidctest.Start(t)
	f, claims := setUp(t, issuer.Settings("")), issuer.Payload(nil)
	genuine := issuer.Token(nil)
	f.accepts(genuine)
	parts := strings.Split(genuine, ".")

	f.refuses(encode([]byte(`{"alg":"none"}`))+"."+parts[1]+".", invalid, `algorithm was "none"`)
	f.refuses(parts[0]+"."+parts[1]+".", invalid, "does not verify")
	f.refuses(parts[0]+"."+encode(issuer.Payload(payload{"sub": "root"}))+"."+parts[2], invalid, "does not verify")
	f.refuses(outsider.Key.Sign(t, claims, nil), invalid, "does not verify")
	f.refuses(issuer.Key.Sign(t, claims, map[jose.HeaderKey]any{"crit": []string{"x"}, "x": 1}), invalid, "crit or b64")
	f.refuses(encode([]byte(`{"alg":"RS256","b64":false}`))+"."+parts[1]+"."+parts[2], invalid, "crit or b64")
	f.refuses(parts[0]+".\n"+parts[1]+"."+parts[2], invalid, "does not verify")
	f.refuses(parts[0]+"."+parts[1]+".\n"+parts[2], invalid, "compact form")
	f.refuses(genuine[:len(genuine)-1]+string(genuine[len(genuine)-1]+1), invalid, "compact form") // the same bytes, respelled
	f.refuses("an-opaque-access-token", invalid, "opaque")
	f.refuses(genuine+".a.b", invalid, "4 dots")
	f.refuses(issuer.Key.Sign(t, []byte(`[]`), nil), invalid, "not a JSON object")
	f.refuses(issuer.Key.Sign(t, append([]byte(`{"sub":"root",`), claims[1:]...), nil), invalid, "repeats a name")

	signer, _ := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: oidctest.Marshal(t, issuer.Key.JWK())}, nil)
	signed, _ := signer.Sign(claims)
	withPublicKeyAsSecret, _ := signed.CompactSerialize()
	f.refuses(withPublicKeyAsSecret, invalid, `algorithm was "HS256"`)

	outsider.Key.ID = "outsider"
	outsider.Publish(outsider.Key.JWK())
	f.clock.Advance(demandInterval)
	f.refuses(outsider.Key.Sign(t, claims, map[jose.HeaderKey]any{"jku": outsider.URL + "/keys", "x5u": outsider.URL + "/keys", "jwk": outsider.Key.JWK()}), invalid, "no key verifies")
	f.refuses(outsider.Token(nil), invalid, "which no provider has")
	if outsider.Fetches.Load() != 0 {
		t.Error("an address in a token was fetched")
	}
}

func TestAlgorithms(t *testing.T) {
	issuer, rsaKey := oidctest.Start(t), oidctest.RSAKey(t, "rsa")
	_, private, _ := ed25519.GenerateKey(nil)
	edKey := oidctest.Key{ID: "ed", Algorithm: jose.EdDSA, Private: private}
	issuer.Publish(jose.JSONWebKey{Key: rsaKey.Private.Public(), KeyID: "rsa"}, oidctest.RSAKey(t, "rs256").JWK(), edKey.JWK())
	usual, narrowed := setUp(t, issuer.Settings("")), setUp(t, issuer.Settings("algorithms: [EdDSA]"))
	for _, rsaKey.Algorithm = range []jose.SignatureAlgorithm{jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512} {
		usual.accepts(rsaKey.Sign(t, issuer.Payload(nil), nil))
	}
	narrowed.refuses(rsaKey.Sign(t, issuer.Payload(nil), nil), invalid, "was PS512, expected EdDSA")
	rsaKey.ID = "rs256"
	usual.refuses(rsaKey.Sign(t, issuer.Payload(nil), nil), invalid, "does not verify")
	usual.refuses(edKey.Sign(t, issuer.Payload(nil), nil), invalid, "was EdDSA")
	narrowed.accepts(edKey.Sign(t, issuer.Payload(nil), nil))
}

func TestEachCurveHasOneAlgorithm(t *testing.T) {
	issuer := oidctest.Start(t)
	curves := map[string]elliptic.Curve{"ES256": elliptic.P256(), "ES384": elliptic.P384(), "ES512": elliptic.P521()}
	for algorithm, curve := range curves {
		private, _ := ecdsa.GenerateKey(curve, rand.Reader)
		public := jose.JSONWebKey{Key: private.Public(), KeyID: algorithm}
		issuer.Publish(public)
		key := oidctest.Key{ID: algorithm, Algorithm: jose.SignatureAlgorithm(algorithm), Private: private}
		setUp(t, issuer.Settings("")).accepts(key.Sign(t, issuer.Payload(nil), nil))
		for other := range curves {
			if other != algorithm && suits(&public, other) {
				t.Errorf("a key for %s suits %s", algorithm, other)
			}
		}
	}
}

func TestConditionKeys(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings("subject_claim: oid, username_claim: k8s.io.pod.name, groups_claim: teams, extra_claims: [Tier]"))
	token := f.accepts(issuer.Token(payload{
		"oid": "object-1", "k8s.io": payload{"pod": payload{"name": "etl-0"}}, "teams": "data", "roles": []string{"Reader"},
		"realm_access": payload{"roles": []string{"a", "b"}}, "aud": []string{"account", "keylease"}, "azp": "console", "amr": []string{"pwd", "otp"},
		"tier": 3, "verified": true, "SUB": "root", "ſub": "root", "dept": "a", "Dept": "b",
	}))
	if id := token.Identity; id.ID() != "idp:object-1" || id.Name != "etl-0" || token.Audience != "console" ||
		id.ProviderARN != "arn:aws:iam::000000000000:oidc-provider/"+issuer.Name() {
		t.Errorf("got %+v for audience %s", id, token.Audience)
	}
	describe := func(values []string, known bool) string {
		if !known {
			return "unknown"
		}
		return strings.Join(values, " ")
	}
	host := strings.ToLower(issuer.Name())
	for key, want := range map[string][2]string{
		host + ":sub": {"alice-id", "alice-id"}, host + ":aud": {"console keylease", "console keylease"},
		host + ":oaud": {"account keylease", "account keylease"}, host + ":amr": {"pwd otp", "pwd otp"},
		"jwt:groups": {"data", "data"}, host + ":groups": {"data", "data"}, "jwt:roles": {"a b", "a b"}, host + ":roles": {"Reader", "unknown"},
		"jwt:tier": {"3", "3"}, "jwt:verified": {"true", "unknown"}, "jwt:k8s.io.pod.name": {"etl-0", "etl-0"},
		"jwt:dept": {"unknown", "unknown"}, "jwt:k8s.io": {"unknown", "unknown"}, "jwt:absent": {}, "other.example:sub": {},
	} {
		if diff := cmp.Diff(want, [2]string{describe(token.Identity.Attribute(key)), describe(token.Carried.Attribute(key))}); diff != "" {
			t.Errorf("%s, at sign-in and carried: %s", key, diff)
		}
	}
	if got := setUp(t, issuer.Settings("accept_azp: true")).accepts(issuer.Token(payload{"aud": "account", "azp": "keylease"})); got.Audience != "keylease" {
		t.Errorf("with accept_azp, the audience is %s", got.Audience)
	}
}

func TestCacheEndsAtExpiry(t *testing.T) {
	issuer := oidctest.Start(t)
	f, raw := setUp(t, issuer.Settings("")), issuer.Token(nil)
	f.accepts(raw)
	f.accepts(raw + "\n")
	if _, misses := f.Lookups.Counts(); misses != 1 {
		t.Error("the token was verified twice")
	}
	f.clock.Advance(time.Hour + 10*time.Second)
	f.accepts(raw) // within the skew, but not from the cache
	f.clock.Advance(time.Minute)
	f.refuses(raw, "ExpiredTokenException", "")
	if hits, misses := f.Lookups.Counts(); hits != 1 || misses != 3 {
		t.Errorf("%d hits and %d misses, want 1 and 3", hits, misses)
	}
}

func TestCacheIsBounded(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, strings.Replace(issuer.Settings(""), "enabled: true", "cache_size: 10", 1))
	for i := range 30 {
		f.accepts(issuer.Token(payload{"filler": i}))
	}
	if held := f.verified.Len(); held == 0 || held > 10 {
		t.Errorf("the cache holds %d tokens, want 1 to 10", held)
	}
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte(`{"iss":"i","aud":["k"],"sub":"s","exp":1e10,"a":{"b":[1,null]},"https://aws.amazon.com/tags":{"principal_tags":{"k":["v"]}}}`))
	settings := config.WebIdentityProvider{Issuer: "i", Audiences: []string{"k"}}
	settings.SetDefaults()
	provider, _ := newProvider(&Options{Log: slog.Default()}, settings)
	f.Fuzz(func(t *testing.T, text []byte) {
		parsed, err := parse(encode([]byte(`{"alg":"RS256"}`))+"."+encode(text)+".AA", newHeaders(), nil)
		var token *Token
		if err == nil {
			token, err = provider.read(parsed, "", time.Now())
		}
		if err != nil && apierr.From(err).Status >= 500 || err == nil && (token.Identity.Subject == "" || token.Audience != "k") {
			t.Fatalf("got %+v, %v", token, err)
		}
	})
}

// The first is the floor: go-jose alone, reading no claim.
func BenchmarkVerify(b *testing.B) {
	issuer := oidctest.Start(b)
	issuer.Key = oidctest.RSAKey(b, "rsa")
	issuer.Publish(issuer.Key.JWK())
	f := setUp(b, issuer.Settings(""))
	raw := issuer.Token(payload{
		"azp": "cli", "email": "alice@example.test", "email_verified": true, "typ": "Bearer", "scope": "openid email profile",
		"groups": []string{"/admins", "/engineering"}, "realm_access": payload{"roles": []string{"s3-admin", "s3-user"}},
	})
	b.Run("signature", func(b *testing.B) {
		for b.Loop() {
			signed, _ := jose.ParseSignedCompact(raw, knownAlgorithms)
			if _, err := signed.Verify(issuer.Key.Private.Public()); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("new", func(b *testing.B) {
		for b.Loop() {
			digest := sha256.Sum256([]byte(raw))
			f.verified.Delete(string(digest[:]))
			f.accepts(raw)
		}
	})
	b.Run("cached", func(b *testing.B) {
		for b.Loop() {
			f.accepts(raw)
		}
	})
}
