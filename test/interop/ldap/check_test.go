//go:build interop

package ldap

import (
	"errors"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

const disabledKey = "InvalidAccessKeyId"

func TestTheCheckFollowsTheDirectory(t *testing.T) {
	rig := harness.OwnRig(t, "openldap")
	admin, developers := operate(t, rig, "LDAP"), "cn=developers,ou=groups,"+base
	f := start(t, entry(rig, "LDAP", "corp", grants))
	alice, bob, key := f.signIn("alice", "alice-password"), f.signIn("bob", "bob-password"), f.managedKey("corp:bob")
	harness.Check(t, f.check())
	f.wantPut("", "a", bob, key)

	admin.set(developers, "member", person("alice"))
	harness.Check(t, f.check())
	f.wantPut(denied, "a", bob, key)
	admin.set(developers, "member", person("alice"), person("bob"))
	admin.set(person("bob"), "pwdAccountLockedTime", "20200101000000Z") // a lockout, which anyone can cause
	harness.Check(t, f.check())
	f.wantPut("", "a", bob, key)

	admin.set(person("bob"), "pwdAccountLockedTime", "000001010000Z")
	f.refused(denied, "is disabled", "bob", "bob-password")
	harness.Check(t, f.check())
	f.wantPut(denied, "a", bob)
	f.wantPut(disabledKey, "a", key)
	admin.set(person("bob"), "pwdAccountLockedTime")
	second, key := f.signIn("bob", "bob-password"), f.managedKey("corp:bob")
	f.wantPut("", "a", second, alice)
	f.wantPut(denied, "a", bob)

	admin.remove(person("bob"))
	admin.set(developers, "member", person("alice"), admin.addPerson("bob"))
	f.refused(unavailable, "passed to a new entry", "bob", "bob-password")
	third := f.signIn("bob", "bob-password")
	f.wantPut(denied, "a", second)
	f.wantPut(disabledKey, "a", key)

	admin.remove(person("bob"))
	f.wantPut("", "a", third)
	harness.Check(t, f.check())
	f.wantPut(denied, "a", third)
	f.wantPut("", "a", alice)

	f.Restart(settings(strings.Replace(entry(rig, "LDAP", "corp", grants), "12h", "1s", 1)))
	admin.remove(person("alice"))
	harness.Eventually(t, func() error {
		if harness.Put(t, f.S3(alice), "data", "a", nil) == nil {
			return errors.New("the last user's session still works")
		}
		return nil
	})
	f.wantPut(denied, "a", alice)
}

func TestAShareLinkFollowsTheDirectory(t *testing.T) {
	rig := harness.OwnRig(t, "openldap")
	admin, developers := operate(t, rig, "LDAP"), "cn=developers,ou=groups,"+base
	f := start(t, entry(rig, "LDAP", "corp", grants))
	harness.Check(t, f.ReloadWith("share_links: {enabled: true}\n"+settings(entry(rig, "LDAP", "corp", "grants: {developers: [AdministratorAccess]}"))))
	bob := f.signIn("bob", "bob-password")
	f.wantPut("", "a", bob)
	var link wire.NewShare
	harness.Check(t, f.CallAdmin(bob, http.MethodPost, "/shares", wire.ShareSpec{Bucket: "data", Key: "a"}, &link))
	checkGives := func(status int) {
		t.Helper()
		harness.Check(t, f.check())
		response, err := f.HTTP.Get(link.URL.Reveal())
		harness.Check(t, err)
		if harness.Check(t, response.Body.Close()); response.StatusCode != status {
			t.Fatalf("the link gives %s, want %d", response.Status, status)
		}
	}
	// With no link, bob's record would be dropped by now, and nobody would ask about him.
	f.Clock.Advance(72 * time.Hour)
	harness.Check(t, f.Directory().Clean(t.Context()))
	checkGives(http.StatusOK)
	admin.set(developers, "member", person("alice"))
	checkGives(http.StatusForbidden)
	admin.remove(person("bob"))
	checkGives(http.StatusNotFound)
}

func TestOutagesAndWrongSettingsEndNothing(t *testing.T) {
	rig, spare := harness.OwnRig(t, "openldap"), harness.SharedRig(t, "openldap")
	good := entry(rig, "LDAP", "corp", grants)
	f := start(t, good)
	alice := f.signIn("alice", "alice-password")
	unharmed := func(entry, problem string) {
		t.Helper()
		f.Restart(settings(entry))
		if err := f.check(); err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("the check said %v, want %q", err, problem)
		}
		f.wantPut("", "a", alice)
	}
	adding := func(setting string) string { return entry(rig, "LDAP", "corp", setting+", "+grants) }
	unharmed(adding("user_filter: '(objectClass=device)'"), "no user at all")
	unharmed(adding("group_filter: '(objectClass=device)'"), "no group at all")
	unharmed(adding("group_base_dn: 'ou=typo,"+base+"'"), "No Such Object")
	unharmed(strings.Replace(good, "gateway-password", "wrong", 1), "bind_dn")
	f.refused(unavailable, "bind_dn", "alice", "alice-password")

	f.Restart(settings(good))
	key := f.managedKey("corp:bob")
	harness.Check(t, f.check())
	unharmed(adding("user_filter: '(uid=carol)'"), "vanished at once")

	// The spare stands in for a replica: the same bob, under another entryUUID and certificate.
	both := harness.WriteFile(t, "ca.pem", read(t, rig.Vars["LDAP_CA_FILE"])+read(t, spare.Vars["LDAP_CA_FILE"]))
	replicated := start(t, strings.Replace(adding("failover_urls: ['"+spare.Vars["LDAP_TLS_URL"]+"']"), rig.Vars["LDAP_CA_FILE"], both, 1))
	replicated.signIn("alice", "alice-password")
	rig.Down(t)
	replicated.signIn("bob", "bob-password")
	unharmed(good, "no server could be used")
	f.wantPut("", "a", key)
	f.refused(unavailable, "no server could be used", "alice", "alice-password")
	rig.Up(t)
	f.signIn("alice", "alice-password")
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	harness.Check(t, err)
	return string(text)
}
