//go:build interop

package ldap

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/aws/aws-sdk-go-v2/aws"
	goldap "github.com/go-ldap/ldap/v3"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/test/harness"
)

// developers is nested in engineering.
const grants = "grants: {Engineering: [s3-full-access]}"

// bothFlavors is what must hold for any directory named corp.
func (f *fixture) bothFlavors(logins ...string) {
	for _, login := range logins {
		f.wantSubject("corp:alice", f.signIn(login, "alice-password"))
	}
	narrow := f.signIn("bob", "bob-password",
		credentials.LDAPIdentityPolicyOpt(harness.PrefixPolicy("data", "in/")), credentials.LDAPIdentityExpiryOpt(15*time.Minute))
	f.wantPut("", "in/a", narrow)
	f.wantPut(denied, "out/a", narrow)
	if time.Until(narrow.Expires) > 15*time.Minute {
		f.t.Errorf("the session lasts until %s", narrow.Expires)
	}
	f.refused(denied, "no role was named", "carol", "carol-password")
	f.refused("ValidationError", "", "alice", "")

	wrong := f.refused(denied, "password", "alice", "hunter2")
	for _, login := range []string{"nobody", "al*", "alice)(uid=*", `\61lice`} {
		if message := f.refused(denied, "no entry", login, "alice-password"); message != wrong {
			f.t.Errorf("%s is told %q, and a wrong password %q", login, message, wrong)
		}
	}
	trail, err := os.ReadFile(f.Config.Audit.File)
	harness.Check(f.t, err)
	for _, password := range []string{"hunter2", "alice-password", "gateway-password"} {
		if strings.Contains(f.LogText()+string(trail), password) {
			f.t.Errorf("%s was logged", password)
		}
	}
}

func TestOpenLDAP(t *testing.T) {
	rig := harness.SharedRig(t, "openldap")
	startTLS := strings.Replace(entry(rig, "LDAP", "corp", "start_tls: true, login_attributes: [mail], "+grants), rig.Vars["LDAP_TLS_URL"], rig.Vars["LDAP_URL"], 1)
	f := start(t, startTLS)
	f.bothFlavors("alice", " ALICE ", "Alice@example.test")

	role := f.AddRole("home", `{"Effect":"Allow","Action":"sts:AssumeRoleWithLDAPIdentity","Principal":{"Federated":"arn:aws:iam:::ldap-provider/corp"},
		"Condition":{"ForAnyValue:StringEquals":{"ldap:groups":"admins"}}}`, `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/${ldap:username}/*"}`)
	alice := f.assume("alice", role)
	f.wantPut("", "alice/a", alice)
	f.wantPut(denied, "bob/a", alice)
	if f.assume("bob", role).HasKeys() {
		t.Error("bob took the admins' role")
	}

	f.Restart(settings(strings.Replace(startTLS, rig.Vars["LDAP_CA_FILE"], "", 1)))
	f.refused(unavailable, "certificate", "alice", "alice-password")
	f.Restart("")
	f.refused(denied, "", "alice", "alice-password")
	f.wantPut(denied, "alice/a", alice)
}

func TestActiveDirectory(t *testing.T) {
	rig := harness.SharedRig(t, "samba-ad")
	f := start(t, entry(rig, "AD", "corp", "flavor: ad, "+grants))
	f.bothFlavors("alice", "ALICE", "Alice@AD.example.test", `EXAMPLE\alice`, `example\Alice`)
	f.refused(denied, "is disabled", "dave", "dave-password")
	f.refused(denied, "no entry", `OTHER\alice`, "alice-password")
	f.refused(denied, "no entry", "alice@other.test", "alice-password")

	admin, name := operate(t, rig, "AD"), harness.UniqueName("u")
	password, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(`"a-password"`)))
	harness.Check(t, err)
	users := ",CN=Users," + rig.Vars["AD_BASE_DN"]
	dn := admin.add(`CN=Lee\, (`+name+")"+users, "objectClass=user", "sAMAccountName="+name, "userPrincipalName=lee."+name+"@mail.test", "unicodePwd="+string(password), "userAccountControl=512")
	group := admin.add("CN=g"+name+users, "objectClass=group", "member="+dn)
	defer admin.remove(group)
	defer admin.remove(dn)
	f.Restart(settings(entry(rig, "AD", "corp", "flavor: ad, grants: {'"+group+"': [s3-full-access]}")))

	for _, change := range [][3]string{{"userAccountControl", "514", "512"}, {"accountExpires", "130000000000000000", "0"}} {
		session := f.signIn("Lee."+name+"@mail.test", "a-password")
		f.wantSubject("corp:"+name, session)
		harness.Check(t, f.check())
		f.wantPut("", "a", session)
		admin.set(dn, change[0], change[1])
		harness.Check(t, f.check())
		f.wantPut(denied, "a", session)
		admin.set(dn, change[0], change[2])
	}
}

func TestSeveralDirectories(t *testing.T) {
	open, ad := harness.SharedRig(t, "openldap"), harness.SharedRig(t, "samba-ad")
	first, second := entry(open, "LDAP", "first", grants), entry(ad, "AD", "second", "flavor: ad, "+grants)
	f := start(t, first, second)
	f.wantSubject("first:alice", f.signIn("alice", "alice-password"))
	f.wantSubject("second:alice", f.signIn(`EXAMPLE\alice`, "alice-password"))
	f.refused(denied, "uid=alice", "alice", "wrong")
	f.refused("ValidationError", "", "alice", "alice-password", credentials.LDAPIdentityConfigNameOpt("third"))

	deadURL := fmt.Sprint("ldaps://127.0.0.1:", harness.FreePorts(t))
	f.Restart(settings(strings.Replace(first, open.Vars["LDAP_TLS_URL"], deadURL, 1), second))
	for range 2 * throttle.PerAccountAndAddress {
		f.refused(unavailable, deadURL, "alice", "alice-password")
	}
	f.wantSubject("second:alice", f.signIn("alice", "alice-password", credentials.LDAPIdentityConfigNameOpt("second")))
}

func TestGuessesAreThrottledUnderEveryName(t *testing.T) {
	f := start(t, entry(harness.SharedRig(t, "openldap"), "LDAP", "corp", "login_attributes: [mail], "+grants))
	for _, login := range []string{"alice", "nobody"} {
		for range throttle.PerAccountAndAddress {
			f.refused(denied, "", login, "wrong")
		}
		f.refused("Throttling", "wrong guesses", strings.ToUpper(login), "alice-password")
	}
	f.refused(denied, "wrong guesses", "alice@example.test", "alice-password")
	f.signIn("bob", "bob-password")
	f.Clock.Advance(throttle.Window)
	f.signIn("alice", "alice-password")
}

func TestNamesCannotBeBorrowed(t *testing.T) {
	rig := harness.OwnRig(t, "openldap")
	admin := operate(t, rig, "LDAP")
	byDN := "cn=developers,ou=groups," + base
	f := start(t, entry(rig, "LDAP", "corp", "grants: {admins: [s3-full-access], 'CN=Developers, OU=Groups, "+base+"': [s3-full-access], everyone: [s3-read-only]}"))

	const odd = "m*(a),l"
	mallory := admin.addPerson(odd)
	admin.addGroup("admins", "people", mallory)
	admin.addGroup(byDN, "people", mallory)
	f.refused(denied, "no role was named", odd, odd+"-password")
	f.wantPut("", "a", f.signIn("bob", "bob-password"))

	admin.addGroup("everyone", "groups", admin.addPerson("admin"))
	namesake := f.signIn("admin", "admin-password")
	f.wantSubject("corp:admin", namesake)
	_, err := f.IAM(namesake).ListUsers(t.Context(), nil)
	servertest.WantCode(t, err, denied)

	admin.set(mallory, "uid", odd, "bob")
	f.refused(denied, "shares its login", odd, odd+"-password")
	f.refused(denied, "shares its login", "bob", "bob-password")
}

func TestAnySpellingOfASubjectIsThatUser(t *testing.T) {
	f := start(t, entry(harness.SharedRig(t, "openldap"), "LDAP", "corp", "grants: {engineering: [s3-full-access, manage-own-keys]}"))
	alice := f.signIn("alice", "alice-password")
	f.wantSubject("corp:alice", f.managedKey("corp:Alice"))

	// Were the subject taken for someone else's, her key would shed her groups, and any Deny on them.
	var own wire.KeyWithHandle
	var key wire.KeyWithSecret
	harness.Check(t, f.CallAdmin(alice, http.MethodPost, "/keys", wire.KeySpec{Subject: "corp:ALICE"}, &own))
	harness.Check(t, f.CallAdmin(alice, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: own.Handle}, &key))
	f.wantPut("", "a", aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()})

	harness.Check(t, f.CallAdmin(f.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{Subject: "corp:Alice"}, nil))
	f.wantPut(denied, "a", alice)
}

func TestNoPasswordIsKept(t *testing.T) {
	f := start(t, entry(harness.SharedRig(t, "openldap"), "LDAP", "corp", grants))
	session := f.signIn("alice", "alice-password")
	f.refused(denied, "password", "alice", "alice-passwrod")
	f.refused(denied, "no entry", "typed-as-the-name", "alice")
	f.WantNoSecrets("alice", map[string]string{
		"user": "alice-password", "typo": "alice-passwrod", "wrong field": "typed-as-the-name", "bind_dn": "gateway-password", "session": session.SecretAccessKey,
	})
}

func TestAResetPasswordMustBeChangedFirst(t *testing.T) {
	rig := harness.SharedRig(t, "openldap")
	admin, name := operate(t, rig, "LDAP"), harness.UniqueName("u")
	rule := goldap.NewAddRequest("cn="+name+","+base, nil)
	rule.Attribute("objectClass", []string{"device", "pwdPolicy"})
	rule.Attribute("pwdAttribute", []string{"userPassword"})
	rule.Attribute("pwdMustChange", []string{"TRUE"})
	harness.Check(t, admin.Add(rule))
	defer admin.remove(rule.DN)
	user := admin.addPerson(name)
	defer admin.remove(user)
	admin.set(user, "pwdPolicySubentry", rule.DN)

	f := start(t, entry(rig, "LDAP", "corp", grants))
	f.refused(denied, "no role was named", name, name+"-password") // so the password was taken
	admin.set(user, "pwdReset", "TRUE")
	f.refused(denied, "must be changed first", name, name+"-password")
}

func TestManyGroupsAndACycle(t *testing.T) {
	rig := harness.OwnRig(t, "openldap")
	admin := operate(t, rig, "LDAP")
	var last string
	for n := range 300 {
		last = admin.addGroup(harness.UniqueName(fmt.Sprint(n)), "groups", person("carol"))
	}
	top := admin.addGroup("top", "groups", last)
	admin.set(last, "member", person("carol"), top)
	admin.add("cn=unix,ou=groups,"+base, "objectClass=groupOfUniqueNames", "cn=unix", "uniqueMember="+top)

	f := start(t, entry(rig, "LDAP", "corp", "grants: {unix: [s3-full-access]}"))
	session := f.signIn("carol", "carol-password")
	role := f.AddRole("next", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"arn:aws:sts:::federated-user/corp/carol"}}`,
		`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"ForAnyValue:StringEquals":{"ldap:groups":"top"}}}`)
	f.wantPut("", "a", session, f.Assume(session, role, ""))
}
