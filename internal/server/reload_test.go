package server_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func backendAt(endpoint string) string {
	return "backends: [{name: store, endpoint: '" + endpoint + "', access_key_id: id, secret_access_key: secret}]\n"
}

func TestReloadChangesGrantsOfLiveSessions(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := servertest.Start(t, issuer.Settings("grants: {staff: [AdministratorAccess]}"))
	createBucket(t, s)
	token := issuer.Token(oidctest.Claims{"groups": []string{"staff"}})
	session, err := signInWith(t, s, token)
	must(t, err)
	must(t, putText(t, s, session, "k", "old"))

	issuer.Intercept(oidctest.Down)
	must(t, s.ReloadWith(issuer.Settings("grants: {staff: [s3-read-only]}")))
	servertest.WantCode(t, putText(t, s, session, "k", "new"), "AccessDenied")
	if text, err := getText(t, s, session, "k"); text != "old" {
		t.Errorf("read %q, %v", text, err)
	}
	if _, err := signInWith(t, s, token); err != nil {
		t.Errorf("the reload lost the keys of an issuer that is down: %v", err)
	}

	must(t, s.ReloadWith(""))
	if _, err := getText(t, s, session, "k"); err == nil {
		t.Error("the session outlived its provider")
	}
}

func TestARequestFinishesOnTheBackendWhereItBegan(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	first := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, strings.Repeat("a", 1<<20))
		<-release
		_, _ = io.WriteString(w, "end")
	}))
	defer first.Close()
	second := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "second") }))
	defer second.Close()
	s := servertest.Start(t, backendAt(first.URL))
	underWay, err := s.S3(s.Admin).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String(testBucket), Key: aws.String("k")})
	must(t, err)
	defer underWay.Body.Close()

	must(t, s.ReloadWith(backendAt(second.URL)))
	if text, err := getText(t, s, s.Admin, "k"); text != "second" {
		t.Errorf("after the reload, read %.20q, %v", text, err)
	}
	close(release)
	if body, err := io.ReadAll(underWay.Body); err != nil || !strings.HasSuffix(string(body), "aend") {
		t.Errorf("the download ended after %d bytes: %v", len(body), err)
	}
}

func TestReloadsLoseNoRequest(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	createBucket(t, s)
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			for range 25 {
				if err := putText(t, s, s.Admin, "k", "text"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for range 25 {
		must(t, s.ReloadWith(""))
	}
	clients.Wait()
}

func TestBadSettingsLeaveTheOldOnesInForce(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	createBucket(t, s)
	for settings, cause := range map[string]string{
		"bakends: []": "did you mean",
		"backends: [{name: s, endpoint: 'https://127.0.0.1:1', ca_file: /missing.pem, access_key_id: a, secret_access_key: b}]": "missing.pem",
	} {
		if err := s.ReloadWith(settings); err == nil || !strings.Contains(s.LogText(), cause) {
			t.Errorf("%s: got %v", settings, err)
		}
		must(t, putText(t, s, s.Admin, "k", "text"))
	}
	for _, want := range []string{"keylease_reload_failed 1", "keylease_reload_failed 0"} {
		if _, metrics := exchange(t, s, "", http.MethodGet, s.URLs().Admin+"/metrics", "", nil); !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %q", want)
		}
		must(t, s.ReloadWith(""))
	}
}

func TestSettingsThatNeedARestartAreNamedAndKept(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	must(t, s.ReloadWith("{account_id: '111111111111', store: {lease: 20s}, limits: {idle_timeout: 9s, drain_timeout: 9s}}"))
	awaitLog(t, s, `settings="account_id, store.lease, limits.idle_timeout"`)
	if now := s.Settings(); now.AccountID != s.Config.AccountID || now.Limits.DrainTimeout != 9e9 {
		t.Errorf("in force: account %s, drain %s", now.AccountID, now.Limits.DrainTimeout)
	}
}
