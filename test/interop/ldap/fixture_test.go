//go:build interop

// Package ldap signs in with minio-go against OpenLDAP and Samba. The server runs in the test's process,
// so that a test can run the periodic check at a known moment.
package ldap

import (
	"crypto/tls"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	goldap "github.com/go-ldap/ldap/v3"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/test/harness"
)

const (
	denied      = "AccessDenied"
	unavailable = "ServiceUnavailable"
	base        = "dc=example,dc=test"
)

func TestMain(m *testing.M) { harness.Main(m) }

// entry returns one entry of the ldap setting, for the rig whose variables have the given prefix.
func entry(rig *harness.Rig, prefix, name, more string) string {
	vars := rig.Vars
	return fmt.Sprintf("{name: %s, url: '%s', ca_file: '%s', bind_dn: '%s', bind_password: '%s', base_dn: '%s', timeout: 1m, check_interval: 12h, %s}",
		name, vars[prefix+"_TLS_URL"], vars[prefix+"_CA_FILE"], vars[prefix+"_BIND_DN"]+vars[prefix+"_BIND_USER"], vars[prefix+"_BIND_PASSWORD"], vars[prefix+"_BASE_DN"], more)
}

func settings(entries ...string) string {
	return "managed_keys: {enabled: true}\nldap: [" + strings.Join(entries, ", ") + "]"
}

type fixture struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T, entries ...string) *fixture {
	f := &fixture{servertest.Start(t, settings(entries...)), t}
	_, err := f.S3(f.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	harness.Check(t, err)
	return f
}

func (f *fixture) try(login, password string, options ...credentials.LDAPIdentityOpt) (aws.Credentials, credentials.ErrorResponse) {
	f.t.Helper()
	provider, err := credentials.NewLDAPIdentity(f.URLs().S3, login, password, options...)
	harness.Check(f.t, err)
	value, err := provider.GetWithContext(&credentials.CredContext{Client: f.HTTP})
	refusal, refused := errors.AsType[credentials.ErrorResponse](err)
	if !refused {
		harness.Check(f.t, err)
	}
	return aws.Credentials{AccessKeyID: value.AccessKeyID, SecretAccessKey: value.SecretAccessKey, SessionToken: value.SessionToken, Expires: value.Expiration}, refusal
}

func (f *fixture) signIn(login, password string, options ...credentials.LDAPIdentityOpt) aws.Credentials {
	f.t.Helper()
	session, refusal := f.try(login, password, options...)
	if !session.HasKeys() {
		f.t.Fatalf("%s: %v: %s", login, refusal, f.Events(refusal.RequestID)[0].Reason)
	}
	return session
}

// refused wants a code for the caller and a reason for the operator, and returns the caller's message.
func (f *fixture) refused(code, reason, login, password string, options ...credentials.LDAPIdentityOpt) string {
	f.t.Helper()
	_, refusal := f.try(login, password, options...)
	if refusal.STSError.Code != code {
		f.t.Fatalf("%s: got %+v, want %s", login, refusal.STSError, code)
	}
	if got := f.Events(refusal.RequestID)[0].Reason; !strings.Contains(got, reason) {
		f.t.Errorf("%s: the reason is %q, want %q", login, got, reason)
	}
	return refusal.STSError.Message
}

// assume asks for a role, which minio-go cannot. It returns no keys if it is refused.
func (f *fixture) assume(user, role string) aws.Credentials {
	f.t.Helper()
	form := url.Values{"Action": {"AssumeRoleWithLDAPIdentity"}, "LDAPUsername": {user}, "LDAPPassword": {user + "-password"}, "RoleArn": {role}}
	answer, err := f.HTTP.PostForm(f.URLs().S3, form)
	harness.Check(f.t, err)
	defer answer.Body.Close()
	if answer.StatusCode == http.StatusForbidden {
		return aws.Credentials{}
	}
	var parsed credentials.AssumeRoleWithLDAPResponse
	harness.Check(f.t, xml.NewDecoder(answer.Body).Decode(&parsed))
	issued := parsed.Result.Credentials
	return aws.Credentials{AccessKeyID: issued.AccessKey, SecretAccessKey: issued.SecretKey, SessionToken: issued.SessionToken}
}

func (f *fixture) wantPut(code, key string, holders ...aws.Credentials) {
	f.t.Helper()
	for _, holder := range holders {
		servertest.WantCode(f.t, harness.Put(f.t, f.S3(holder), "data", key, nil), code)
	}
}

func (f *fixture) wantSubject(want string, session aws.Credentials) {
	f.t.Helper()
	caller, err := f.STS(session).GetCallerIdentity(f.t.Context(), &sts.GetCallerIdentityInput{})
	harness.Check(f.t, err)
	if *caller.UserId != want {
		f.t.Errorf("signed in as %s, want %s", *caller.UserId, want)
	}
}

func (f *fixture) managedKey(subject string) aws.Credentials {
	f.t.Helper()
	var key struct {
		Handle string `json:"handle"`
		ID     string `json:"access_key_id"`
		Secret string `json:"secret_access_key"`
	}
	harness.Check(f.t, f.CallAdmin(f.Admin, http.MethodPost, "/keys", map[string]string{"subject": subject}, &key))
	harness.Check(f.t, f.CallAdmin(f.Admin, http.MethodPost, "/keys/retrieve", map[string]string{"handle": key.Handle}, &key))
	if key.ID == "" || key.Secret == "" {
		f.t.Fatal("the new key has no id or secret")
	}
	return aws.Credentials{AccessKeyID: key.ID, SecretAccessKey: key.Secret}
}

func (f *fixture) check() error { return f.LDAP().All()[0].Check(f.t.Context()) }

// operator changes a directory as its administrator.
type operator struct {
	*goldap.Conn
	t *testing.T
}

func operate(t *testing.T, rig *harness.Rig, prefix string) operator {
	roots, err := httpclient.LoadCAs(rig.Vars[prefix+"_CA_FILE"])
	harness.Check(t, err)
	conn, err := goldap.DialURL(rig.Vars[prefix+"_TLS_URL"], goldap.DialWithTLSConfig(&tls.Config{RootCAs: roots}))
	harness.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	harness.Check(t, conn.Bind(rig.Vars[prefix+"_ADMIN_DN"]+rig.Vars[prefix+"_ADMIN_USER"], rig.Vars[prefix+"_ADMIN_PASSWORD"]))
	return operator{conn, t}
}

// add takes attributes as NAME=VALUE, and returns dn.
func (o operator) add(dn string, attributes ...string) string {
	o.t.Helper()
	request := goldap.NewAddRequest(dn, nil)
	for _, attribute := range attributes {
		name, value, _ := strings.Cut(attribute, "=")
		request.Attribute(name, []string{value})
	}
	harness.Check(o.t, o.Add(request))
	return dn
}

func (o operator) set(dn, attribute string, values ...string) {
	o.t.Helper()
	request := goldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	harness.Check(o.t, o.Modify(request))
}

func (o operator) remove(dn string) {
	o.t.Helper()
	harness.Check(o.t, o.Del(goldap.NewDelRequest(dn, nil)))
}

func person(uid string) string { return "uid=" + goldap.EscapeDN(uid) + ",ou=people," + base }

func (o operator) addPerson(uid string) string {
	return o.add(person(uid), "objectClass=inetOrgPerson", "uid="+uid, "cn="+uid, "sn="+uid, "userPassword="+uid+"-password")
}

func (o operator) addGroup(cn, ou, member string) string {
	return o.add("cn="+goldap.EscapeDN(cn)+",ou="+ou+","+base, "objectClass=groupOfNames", "cn="+cn, "member="+member)
}
