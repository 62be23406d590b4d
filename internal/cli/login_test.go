package cli

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/client/login"
)

func TestLoginNeverStandsInForOtherCredentialsOrServers(t *testing.T) {
	const cache = `{"target": {"s3_url": "https://s3.example.com", "admin_url": "https://admin.example.com"}, "sessions": [{}]}`
	const profiles = "[profile taken]\nrole_arn = x\n[profile plain]\nregion = eu\n"
	for _, c := range []struct{ logins, profile, env, config, want string }{
		{"work", "", "", "", "work"},
		{"work keylease", "", "", "", "keylease"},
		{"work home", "", "", "", ""},
		{"work home", "", "AWS_PROFILE=home", "", "home"},
		{"work", "", "AWS_PROFILE=plain", profiles, ""},
		{"taken", "taken", "", profiles, ""},
		{"work", "work", "", "[profile work]\ncredential_process = granted credential-process --profile work\n", ""},
		{"work", "work", "", "[profile work]\ncredential_process = /bin/keylease credential-process --profile work\n", "work"},
		{"work", "", "AWS_ACCESS_KEY_ID=K", "", ""},
		{"work", "work", "AWS_ACCESS_KEY_ID=K", "", "work"},
		{"work", "", "AWS_WEB_IDENTITY_TOKEN_FILE=token", "", ""},
		{"work", "", "AWS_ENDPOINT_URL=https://other.example.com", "", ""},
		{"work", "", "", "[default]\nendpoint_url = https://other.example.com\n", ""},
		{"default", "", "", "[default]\nendpoint_url = https://s3.example.com\n", "default"},
		{"work", "", "KEYLEASE_ADMIN_URL=https://other.example.com", "", ""},
		{"work", "", "KEYLEASE_ADMIN_URL=https://admin.example.com/", "", "work"},
	} {
		home := t.TempDir()
		files := map[string]string{"config": c.config}
		for name := range strings.FieldsSeq(c.logins) {
			files["keylease/"+name+"/settings.json"], files["keylease/"+name+"/cache.json"] = "{}", cache
		}
		for name, content := range files {
			path := filepath.Join(home, ".aws", name)
			if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, []byte(content), 0o600) != nil {
				t.Fatalf("cannot write %s", path)
			}
		}
		for pair := range strings.FieldsSeq("AWS_PROFILE= AWS_ACCESS_KEY_ID= AWS_WEB_IDENTITY_TOKEN_FILE= AWS_ENDPOINT_URL= KEYLEASE_ADMIN_URL= AWS_EC2_METADATA_DISABLED=true " + c.env) {
			name, value, _ := strings.Cut(pair, "=")
			t.Setenv(name, value)
		}
		t.Setenv("HOME", home)
		t.Setenv("AWS_CONFIG_FILE", filepath.Join(home, ".aws", "config"))
		t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(home, "none"))

		got := ""
		if signIn := impliedLogin(t.Context(), c.profile); signIn != nil {
			got = signIn.Name
		}
		if got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestLoginTellsWhenAPortIsNotHTTPS(t *testing.T) {
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	_, err := login.Resolve(t.Context(), login.Settings{URL: "https://" + server.Listener.Addr().String()})
	if got := explain(adviseOnLogin(err)); !strings.Contains(got.Advice, "begin the URL with http://") {
		t.Errorf("got %+v", got)
	}
}
