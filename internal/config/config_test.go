package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/base/units"
)

func env(pairs ...string) func(string) (string, bool) {
	return func(name string) (string, bool) {
		for i := 0; i < len(pairs); i += 2 {
			if pairs[i] == name {
				return pairs[i+1], true
			}
		}
		return "", false
	}
}

func mustParse(t *testing.T, text string, pairs ...string) *Config {
	t.Helper()
	cfg, err := Parse(text, env(pairs...))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestFileAndEnvironment(t *testing.T) {
	cfg := mustParse(t, `
account_id: 000000000012
listen: {s3: "127.0.0.1:1"}
backends:
  - {builtin: true, buckets: scratch-*}
  - {name: ceph, endpoint: "http://127.0.0.1:7480", access_key_id: GATEWAY, secret_access_key: ${CEPH_SECRET}}
managed_keys: {max_lifetime: 30d}
`, "CEPH_SECRET", "a, b: #c", "KEYLEASE_LISTEN_S3", "127.0.0.1:2")
	builtin, ceph := cfg.Backends[0], cfg.Backends[1]
	if cfg.AccountID != "000000000012" || cfg.Listen.S3 != "127.0.0.1:2" || cfg.ManagedKeys.DefaultLifetime != 30*units.Day {
		t.Errorf("got %+v", cfg)
	}
	if builtin.Name != "builtin" || !builtin.ExactKeys || builtin.Buckets[0] != "scratch-*" {
		t.Errorf("got %+v", builtin)
	}
	if ceph.SecretAccessKey.Reveal() != "a, b: #c" || ceph.ExactKeys || ceph.ConnectTimeout != 5*time.Second || ceph.Buckets[0] != "*" {
		t.Errorf("got %+v", ceph)
	}
}

func TestDefaults(t *testing.T) {
	cfg, err := Load("", env("KEYLEASE_DATA_DIR", "state", "KEYLEASE_ADMIN_URL", "a client's variable"))
	if err != nil {
		t.Fatal(err)
	}
	for _, diff := range []string{
		cmp.Diff(Listen{S3: "127.0.0.1:9878", STS: "127.0.0.1:9880", Admin: "127.0.0.1:19878"}, cfg.Listen),
		cmp.Diff(Audit{File: filepath.Join("state", "audit.log"), MaxSize: 100 * units.MiB, MaxFiles: 10, Retention: 90 * 24 * time.Hour,
			Archive: AuditArchive{Retention: 400 * units.Day, MaxBacklog: units.GiB}}, cfg.Audit),
		cmp.Diff(filepath.Join("state", "master.key"), cfg.KMS.File),
		cmp.Diff(10*time.Second, cfg.Store.Lease),
		cmp.Diff([]Backend{{Name: "builtin", Builtin: true, Buckets: []string{"*"}, ExactKeys: true}}, cfg.Backends),
		cmp.Diff(STS{MaxSessionPolicyLength: 2048, MaxTokenSize: 7168, MaxSessionTokenDuration: 12 * time.Hour}, cfg.STS),
		cmp.Diff(ManagedKeys{DefaultLifetime: 90 * units.Day, MaxLifetime: 365 * units.Day}, cfg.ManagedKeys),
		cmp.Diff([]bool{true, false, false}, []bool{cfg.S3.SignatureV2, cfg.AllowAnonymous, cfg.WebIdentity.Enabled}),
		cmp.Diff(0, len(cfg.Warnings())),
	} {
		if diff != "" {
			t.Error(diff)
		}
	}
}

func TestTLSMovesOnlyTheDefaultSTSPort(t *testing.T) {
	const tls = "tls: {cert_file: c, key_file: k}\n"
	if got := mustParse(t, tls+"listen: {s3: ':443'}").Listen.STS; got != "127.0.0.1:9881" {
		t.Errorf("got %s", got)
	}
	if got := mustParse(t, tls, "KEYLEASE_LISTEN_STS", "127.0.0.1:9880").Listen.STS; got != "127.0.0.1:9880" {
		t.Errorf("got %s", got)
	}
}

func TestTrustedProxies(t *testing.T) {
	cfg := mustParse(t, "trusted_proxies: [10.1.2.3/8, 192.0.2.1, '::1', '::ffff:192.0.2.2']")
	if got := fmt.Sprint(cfg.TrustedProxies); got != "[10.0.0.0/8 192.0.2.1/32 ::1/128 192.0.2.2/32]" {
		t.Errorf("got %s", got)
	}
}

func TestSecretFromFileStaysRedacted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "url")
	if err := os.WriteFile(path, []byte("\uFEFFpostgres://u:hunter2@db/k\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg := mustParse(t, "", "KEYLEASE_STORE_URL_FILE", path)
	if cfg.Store.URL.Reveal() != "postgres://u:hunter2@db/k" || strings.Contains(fmt.Sprintf("%+v", cfg), "hunter2") {
		t.Errorf("got %q in %+v", cfg.Store.URL.Reveal(), cfg)
	}
}

// One variable must never mean two things, to the server or to a client in the same shell.
func TestVariablesAreUnambiguous(t *testing.T) {
	meaning := map[string]string{"KEYLEASE_ADMIN_URL": "the client's admin address", "KEYLEASE_PORT": "a Kubernetes service link"}
	for _, key := range strictyaml.Keys[Config]() {
		variable := strictyaml.Variable(envPrefix, key)
		if other, taken := meaning[variable]; taken {
			t.Errorf("%s is both %s and %s", variable, key, other)
		}
		meaning[variable] = key
	}
}

func TestEmptyFileWarns(t *testing.T) {
	cfg, err := Load(os.DevNull, nil)
	if err != nil || !strings.Contains(fmt.Sprint(cfg.Warnings()), "file is empty") {
		t.Errorf("got %+v, %v", cfg, err)
	}
}
