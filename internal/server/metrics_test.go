package server_test

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func scrape(t *testing.T, s *servertest.Server) string {
	t.Helper()
	status, text := exchange(t, s, "", http.MethodGet, s.URLs().Admin+"/metrics", "", nil)
	if status != http.StatusOK {
		t.Fatal(status, text)
	}
	return text
}

// wantSamples wants a line that begins with each text.
func wantSamples(t *testing.T, s *servertest.Server, samples ...string) {
	t.Helper()
	text := strings.ReplaceAll(scrape(t, s), "\n", " \n")
	for _, sample := range samples {
		if !strings.Contains(text, "\n"+sample+" ") {
			name, _, _ := strings.Cut(strings.ReplaceAll(sample, "{", " "), " ")
			t.Errorf("no %s among:", sample)
			for line := range strings.Lines(text) {
				if strings.HasPrefix(line, name) {
					t.Log(line)
				}
			}
		}
	}
}

func TestMetricsCountWhatHappened(t *testing.T) {
	t.Parallel()
	issuer, pair := oidctest.Start(t), newKeyPair(t, time.Unix(4e9, 0))
	s := servertest.Start(t, "managed_keys: {enabled: true}\n"+pair.install(t)+issuer.Settings("grants: {readers: [s3-read-only]}"))
	pair.trustedBy(s)
	createBucket(t, s)
	must(t, putText(t, s, s.Admin, "k", "text"))

	jwt := issuer.Token(oidctest.Claims{"groups": []string{"readers"}})
	_, err := signInWith(t, s, jwt)
	must(t, err)
	reader, err := signInWith(t, s, jwt)
	must(t, err)
	_, err = signInWith(t, s, issuer.Token(oidctest.Claims{"aud": "other"}))
	servertest.WantCode(t, err, "InvalidIdentityToken")

	_, err = getText(t, s, reader, "k")
	must(t, err)
	servertest.WantCode(t, putText(t, s, reader, "k", ""), "AccessDenied")
	forged := reader
	forged.SessionToken = "forged"
	servertest.WantCode(t, putText(t, s, forged, "k", ""), "InvalidToken")
	for _, lifetime := range []time.Duration{23 * time.Hour, 3 * 24 * time.Hour, 30 * 24 * time.Hour} {
		must(t, s.CallAdmin(s.Admin, http.MethodPost, "/keys", wire.KeySpec{Lifetime: wire.Duration(lifetime)}, nil))
	}

	const signIn = `action="AssumeRoleWithWebIdentity",provider="idp"`
	wantSamples(t, s,
		`keylease_sts_requests_total{`+signIn+`} 3`,
		`keylease_sts_successes_total{`+signIn+`} 2`,
		`keylease_sts_failures_total{`+signIn+`,reason="invalid_token"} 1`,
		`keylease_authentication_duration_seconds_count{provider="idp"} 3`,
		`keylease_cache_hits_total{cache="jwt"} 1`, `keylease_cache_misses_total{cache="jwt"} 2`,
		`keylease_cache_hits_total{cache="session"} 1`, `keylease_cache_misses_total{cache="session"} 2`,
		`keylease_s3_requests_total{operation="PutObject"} 3`,
		`keylease_s3_allowed_total{operation="PutObject"} 1`,
		`keylease_s3_failures_total{operation="PutObject",reason="denied"} 1`,
		`keylease_s3_failures_total{operation="PutObject",reason="invalid_token"} 1`,
		`keylease_backend_duration_seconds_count{backend="builtin",upload="true"} 1`,
		`keylease_admin_requests_total{operation="CreateKey",service="keylease"} 3`,
		`keylease_keys_expiring{within="1d"} 1`, `keylease_keys_expiring{within="7d"} 2`,
		`keylease_jwks_age_seconds{provider="idp"}`, `keylease_state_age_seconds 0`, `keylease_ready 1`,
		`keylease_tls_certificate_expiry_timestamp_seconds 4e+09`, `keylease_build_info{version="test"} 1`, `go_goroutines`,
	)
	if runtime.GOOS == "linux" {
		wantSamples(t, s, "process_open_fds")
	}
}

func TestClientsCannotAddSeries(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := servertest.Start(t, issuer.Settings(""))
	countAfter := func(name string) int {
		exchange(t, s, "", http.MethodGet, s.URLs().STS+"/?Action="+name, "", nil)
		exchange(t, s, "", strings.ToUpper(name), fmt.Sprintf("%s/%s/%[2]s?%[2]s", s.URLs().S3, name), "", nil)
		exchange(t, s, "", http.MethodGet, s.URLs().Admin+"/api/v1/keys/"+name, "", nil)
		_, err := signInWith(t, s, issuer.Token(oidctest.Claims{"iss": "https://" + name + ".example"}))
		servertest.WantCode(t, err, "InvalidIdentityToken")
		text := scrape(t, s)
		if strings.Contains(strings.ToLower(text), name) {
			t.Errorf("the metrics hold a client's text:\n%s", text)
		}
		return strings.Count(text, "\nkeylease_")
	}
	if first, second := countAfter("aardvark"), countAfter("zebra"); first != second {
		t.Errorf("%d series became %d", first, second)
	}
}
