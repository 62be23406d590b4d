//go:build interop

package release

import (
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

func deployed(t *testing.T, file string) string {
	return read(t, conformance.ModuleRoot(t), "deploy", file)
}

// checkSettings runs `keylease config check` with the files under dir moved to one that has these secrets.
func checkSettings(t *testing.T, settings, dir string, secrets map[string]string) *config.Config {
	t.Helper()
	keylease := harness.NewTool(t, harness.Binary(t))
	for name, content := range secrets {
		path := filepath.Join(keylease.Home, name)
		harness.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		harness.Check(t, os.WriteFile(path, []byte(content), 0o600))
	}
	settings = strings.ReplaceAll(settings, dir, keylease.Home)
	keylease.Run(t, "config", "check", harness.WriteFile(t, "keylease.yaml", settings))
	cfg, err := config.Parse(settings, nil)
	harness.Check(t, err)
	return cfg
}

func port(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func TestPackagedSettingsWithTheirExamplesTurnedOn(t *testing.T) {
	t.Parallel()
	settings := regexp.MustCompile(`(?m)^# ( |[a-z]+:)`).ReplaceAllString(deployed(t, "package/keylease.yaml"), "$1")
	if cfg := checkSettings(t, settings, "/etc/keylease", map[string]string{"store-secret": "s"}); !cfg.TLS.Enabled() || cfg.Backends[0].Builtin {
		t.Errorf("the examples were not turned on:\n%s", settings)
	}
}

func TestImageRefusesPlainHTTPUnlessTold(t *testing.T) {
	t.Parallel()
	keylease, settings := harness.NewTool(t, harness.Binary(t)), harness.WriteFile(t, "keylease.yaml", deployed(t, "docker/keylease.yaml"))
	keylease.Fail(t, "needs TLS", "config", "check", settings)
	keylease.With("KEYLEASE_LISTEN_ALLOW_INSECURE_HTTP=true").Run(t, "config", "check", settings)

	language := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(read(t, conformance.ModuleRoot(t), "go.mod"))[1]
	if !strings.Contains(deployed(t, "docker/Dockerfile"), "FROM golang:"+language+" ") {
		t.Errorf("the image is not built with Go %s", language)
	}
}

func TestComposeSettingsServeOnPostgreSQL(t *testing.T) {
	t.Parallel()
	var compose struct {
		Services map[string]struct{ Ports, Volumes []string }
	}
	harness.Check(t, yaml.Unmarshal([]byte(deployed(t, "compose/compose.yaml")), &compose))
	for name, service := range compose.Services {
		if slices.ContainsFunc(service.Ports, func(published string) bool { return !strings.HasPrefix(published, "127.0.0.1:") }) {
			t.Errorf("%s publishes plain HTTP beyond loopback", name)
		}
	}
	settings := deployed(t, "compose/keylease.yaml")
	provider := checkSettings(t, settings, "/etc/keylease", nil).WebIdentity.Providers[0]

	var realm struct {
		Realm   string
		Clients []struct{ ClientID string }
	}
	realmFile, _, _ := strings.Cut(compose.Services["keycloak"].Volumes[0], ":")
	harness.Check(t, json.Unmarshal([]byte(deployed(t, "compose/"+realmFile)), &realm))
	if !strings.HasSuffix(provider.Issuer, "/realms/"+realm.Realm) || provider.LoginClientID != realm.Clients[0].ClientID {
		t.Errorf("the settings do not fit the realm %+v", realm)
	}

	// Compose gives the password apart from the URL.
	database, err := url.Parse(harness.NewDatabase(t, harness.SharedRig(t, "postgres")))
	harness.Check(t, err)
	password, _ := database.User.Password()
	database.User = url.User(database.User.Username())
	// There is no Keycloak here, so its keys are asked of a closed port.
	server := harness.Start(t, settings, "KEYLEASE_STORE_URL="+database.String(), "PGPASSWORD="+password,
		"KEYLEASE_WEB_IDENTITY_PROVIDERS_0_JWKS_URI=http://127.0.0.1:0/certs")
	server.CLI(t, server.Admin).Run(t, "check")
	offer, err := server.HTTP.Get(server.S3URL + wire.LoginOfferPath)
	harness.Check(t, err)
	defer offer.Body.Close()
	var offered wire.LoginOffer
	if err := json.NewDecoder(offer.Body).Decode(&offered); err != nil || offered.AdminURL != "http://127.0.0.1:19878" {
		t.Errorf("the server offers %+v, %v", offered, err)
	}
}
