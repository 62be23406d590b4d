package ldap

import (
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

// silent returns directories whose server accepts connections and never answers.
// All that needs a server that does answer is in test/interop/ldap.
func silent(t *testing.T, scheme, settings string, now func() time.Time) *Directories {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	cfg, err := config.Parse("ldap: [{name: corp, base_dn: 'dc=a', timeout: 100ms, url: '"+scheme+"://"+listener.Addr().String()+"', "+settings+"}]", nil)
	if err != nil {
		t.Fatal(err)
	}
	ds, err := New(Options{Settings: cfg.LDAP, State: directorytest.Open(t, t.TempDir(), now), Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	return ds
}

func TestAServerThatHangsIsAnOutage(t *testing.T) {
	for _, c := range [][2]string{{"ldaps", ""}, {"ldap", "start_tls: true"}, {"ldap", "allow_insecure: true"}} {
		_, err := silent(t, c[0], c[1], time.Now).Authenticate(t.Context(), new(authz.Call), "alice", secret.New("password"))
		if !apierr.HasCode(err, "ServiceUnavailable") {
			t.Errorf("%v: %v", c, err)
		}
	}
}

func TestMalformedLoginsNeverReachTheServer(t *testing.T) {
	ds := silent(t, "ldaps", "", time.Now)
	long := strings.Repeat("x", 2000)
	for _, c := range [][2]string{{"alice", ""}, {"alice", long}, {"alice", "\x00"}, {" ", "p"}, {long, "p"}, {"a\x00b", "p"}, {"a\nb", "p"}, {"\xff", "p"}} {
		if _, err := ds.Authenticate(t.Context(), new(authz.Call), c[0], secret.New(c[1])); !apierr.HasCode(err, "ValidationError") {
			t.Errorf("%.20q: %v", c, err)
		}
	}
}

func TestARecordIsWrittenOnlyWhenNeeded(t *testing.T) {
	var clock directorytest.Clock
	d := silent(t, "ldaps", "", clock.Now).All()[0]
	for _, step := range []struct {
		after  time.Duration
		group  string
		writes bool
	}{{0, "a", true}, {11 * time.Hour, "a", false}, {time.Hour, "a", true}, {0, "b", true}, {0, "b", false}} {
		clock.Advance(step.after)
		before := directorytest.View(t, d.state).Version()
		err := d.remember(t.Context(), &identity.Identity{Provider: "corp", Subject: "alice", Groups: []string{step.group}})
		if writes := directorytest.View(t, d.state).Version() != before; err != nil || writes != step.writes {
			t.Errorf("%+v: wrote %t, %v", step, writes, err)
		}
	}
	for _, want := range []int{1, 0} {
		clock.Advance(13 * time.Hour)
		err := d.state.Clean(t.Context())
		if got := directory.Subjects.Len(directorytest.View(t, d.state)); err != nil || got != want {
			t.Errorf("%d records after cleaning, want %d: %v", got, want, err)
		}
	}
}

func TestGroupKeys(t *testing.T) {
	for name, want := range map[string]string{
		"Admins": "admins", "CN=Storage Admins, OU=IT": "cn=storage admins,ou=it", `cn=a\2Cb,dc=x`: `cn=a\,b,dc=x`, "admİns": "admİns",
	} {
		if got := groupKey(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}
