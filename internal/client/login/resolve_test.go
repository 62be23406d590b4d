package login_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/client/login"
)

func TestServerPublishesOnlyWhatIsMeantForLogin(t *testing.T) {
	f := newFixture(t)
	for _, address := range []string{f.server.URLs().S3, f.server.URLs().Admin} {
		f.settings.URL = address
		target, err := login.Resolve(t.Context(), f.settings)
		if check(t, err); target.S3URL != f.server.URLs().S3 || target.AdminURL != f.server.URLs().Admin || target.Provider.Issuer != f.issuer.URL {
			t.Errorf("from %s: got %+v", address, target)
		}
	}

	signed, err := http.NewRequest(http.MethodGet, f.server.URLs().S3+wire.LoginOfferPath, nil)
	check(t, err)
	f.server.Sign(signed, f.server.Admin, "s3", nil)
	response, err := f.server.HTTP.Do(signed)
	check(t, err)
	if response.Body.Close(); response.StatusCode == http.StatusOK {
		t.Error("a signed request did not go to the gateway")
	}

	for _, settings := range []string{f.issuer.Settings(""), strings.Replace(f.issuer.Settings(providerSettings), "enabled: true", "enabled: false", 1)} {
		f.server.Restart(settings)
		f.settings.URL = f.server.URLs().S3
		_, err = login.Resolve(t.Context(), f.settings)
		wantError(t, err, "offers no login")
	}
	f.server.Restart(f.issuer.Settings("grants: {analysts: [AmazonS3FullAccess]}"))
	f.settings.URL, f.settings.Provider = f.server.URLs().S3, wire.LoginProvider{Issuer: f.issuer.URL, ClientID: "keylease"}
	f.wantListing(f.signIn(), "")
}

func TestScopesAreThoseThatTheIssuerKnows(t *testing.T) {
	f := newFixture(t)
	f.discovery = claims{"scopes_supported": []string{"openid", "email", "phone"}}
	for given, want := range map[string]string{"": "openid email", "groups": "openid groups"} {
		f.settings.Provider.Scopes = strings.Fields(given)
		target, err := login.Resolve(t.Context(), f.settings)
		if check(t, err); !slices.Equal(target.Provider.Scopes, strings.Fields(want)) {
			t.Errorf("given %q: got %v", given, target.Provider.Scopes)
		}
	}
}

func TestBadOffersAreRefused(t *testing.T) {
	t.Parallel()
	const one, two = `"providers":[{"name":"a","issuer":"ldap://a"}]`, `{"providers":[{"name":"a"},{"name":"b"}]}`
	for _, c := range []struct {
		status int
		offer  string
		given  wire.LoginProvider
		want   string
	}{
		{200, "<html>", wire.LoginProvider{}, "offers no login"},
		{200, `{"padding":"` + strings.Repeat("x", 1<<20) + `",` + one + `}`, wire.LoginProvider{}, "offers no login"},
		{302, "{" + one + "}", wire.LoginProvider{}, "offers no login"},
		{503, "", wire.LoginProvider{}, "HTTP 503; try again later"},
		{200, `{"region":"a\ncredential_process = id",` + one + `}`, wire.LoginProvider{}, "not a region's name"},
		{200, `{"s3_url":"http://s3.example.com",` + one + `}`, wire.LoginProvider{}, "login_s3_url: plain HTTP"},
		{200, `{"admin_url":"https://a.example.com/\n[default]",` + one + `}`, wire.LoginProvider{}, "the admin URL: want a URL"},
		{200, "{" + one + "}", wire.LoginProvider{}, "the issuer: want a URL"},
		{200, two, wire.LoginProvider{}, "--provider: a, b"},
		{200, two, wire.LoginProvider{Name: "c"}, "--provider: a, b"},
		{200, two, wire.LoginProvider{Issuer: "https://c.example.com"}, "give --client-id too"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.offer)
		}))
		_, err := login.Resolve(t.Context(), login.Settings{URL: server.URL, Provider: c.given})
		wantError(t, err, c.want)
		server.Close()
	}
}

func TestPrivateCA(t *testing.T) {
	f := newFixture(t)
	notPEM := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(notPEM, []byte("text"), 0o600))
	for file, want := range map[string]string{"": "certificate", notPEM: "holds no PEM certificate", notPEM + "x": "--ca-file"} {
		_, err := login.Resolve(t.Context(), login.Settings{URL: f.settings.URL, CAFile: file})
		wantError(t, err, want)
	}

	// The test certificate is for 127.0.0.1, so under another name it stands for one from another CA.
	secure := strings.TrimSuffix(f.issuer.URL, "/Realm")
	for endpoint, want := range map[string]string{secure: f.issuer.CAFile, strings.Replace(secure, "127.0.0.1", "localhost", 1): "", f.settings.URL: ""} {
		if got := (&login.Target{S3URL: endpoint, CAFile: f.issuer.CAFile}).CABundle(t.Context()); got != want {
			t.Errorf("%s: got the bundle %q", endpoint, got)
		}
	}
}
