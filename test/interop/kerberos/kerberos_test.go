//go:build interop

package kerberos

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/kerberos"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const settings = `log: {level: debug}
kerberos:
  keytab: ${KERBEROS_SERVICE_KEYTAB}
  service_principal: ${KERBEROS_SERVICE}
  grants: {alice@EXAMPLE.TEST: [s3-read-only], "spark/*": [s3-full-access]}
`

// kinit returns the keylease command of a principal that has just signed in, with no AWS credentials.
func kinit(t *testing.T, kdc *harness.Rig, server *harness.Server, principal, password string) harness.Tool {
	env := []string{"KRB5_CONFIG=" + kdc.Vars["KRB5_CONFIG"], "KRB5CCNAME=FILE:" + filepath.Join(t.TempDir(), "ccache")}
	harness.NewTool(t, "/usr/bin/kinit", env...).Input(password+"\n").Run(t, principal)
	return server.CLI(t, aws.Credentials{}).With(env...)
}

func getsecret(t *testing.T, cli harness.Tool, flags ...string) aws.Credentials {
	t.Helper()
	return harness.ExportedCredentials(t, cli.Run(t, append([]string{"getsecret"}, flags...)...))
}

func TestKeyFromFirstUseToDeletion(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := harness.Start(t, settings, kdc.Env()...)
	bucket, operator := server.Bucket(t), server.CLI(t, server.Admin)
	harness.Check(t, harness.Put(t, server.S3(server.Admin), bucket, "a", []byte("hello")))
	wantRefused := func(creds aws.Credentials, code string) {
		t.Helper()
		_, err := harness.Get(t, server.S3(creds), bucket, "a")
		harness.WantCode(t, err, code)
	}

	alice := kinit(t, kdc, server, "alice", "alice-password")
	first := getsecret(t, alice)
	if first.AccessKeyID != "alice@EXAMPLE.TEST" {
		t.Fatalf("the key's id is %q", first.AccessKeyID)
	}
	alice.Fail(t, "--replace", "getsecret")
	harness.WantObject(t, server.S3(first), bucket, "a", []byte("hello"))
	harness.WantCode(t, harness.Put(t, server.S3(first), bucket, "a", nil), "AccessDenied")

	session, err := server.STS(first).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{})
	harness.Check(t, err)
	second := getsecret(t, alice, "--replace")
	wantRefused(first, "SignatureDoesNotMatch")
	wantRefused(harness.Credentials(session.Credentials), "AccessDenied")
	harness.WantObject(t, server.S3(second), bucket, "a", []byte("hello"))

	if listed := operator.Run(t, "key", "list"); !regexp.MustCompile(`kerberos:alice@EXAMPLE.TEST +active +never`).MatchString(listed) {
		t.Errorf("key list shows:\n%s", listed)
	}
	operator.Run(t, "key", "disable", second.AccessKeyID)
	wantRefused(second, "InvalidAccessKeyId")
	for _, args := range [][]string{{"getsecret"}, {"getsecret", "--replace"}, {"getsecret", "--revoke"}} {
		alice.Fail(t, "KeyDisabled", args...)
	}
	operator.Run(t, "key", "enable", second.AccessKeyID)
	harness.WantObject(t, server.S3(second), bucket, "a", []byte("hello"))

	alice.Run(t, "getsecret", "--revoke")
	wantRefused(second, "InvalidAccessKeyId")
	alice.Fail(t, "nothing was revoked", "getsecret", "--revoke")
	if log := server.Log(t); strings.Contains(log, first.SecretAccessKey) || strings.Contains(log, second.SecretAccessKey) {
		t.Error("the log holds a secret")
	}
}

func TestServicePrincipalWithASlash(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := harness.Start(t, settings, kdc.Env()...)
	principal, bucket := "spark/"+harness.UniqueName("node"), server.Bucket(t)
	harness.NewTool(t, "/usr/sbin/kadmin.local", kdc.Env()...).Run(t, "addprinc", "-pw", "spark-password", principal)
	spark := getsecret(t, kinit(t, kdc, server, principal, "spark-password"))
	bob := getsecret(t, kinit(t, kdc, server, "bob", "bob-password"))
	if spark.AccessKeyID != principal+"@EXAMPLE.TEST" {
		t.Fatalf("the key's id is %q", spark.AccessKeyID)
	}
	harness.Check(t, harness.Put(t, server.S3(spark), bucket, "a", []byte("hello")))
	harness.WantCode(t, harness.Put(t, server.S3(bob), bucket, "a", nil), "AccessDenied")

	role := server.Role(t, "etl", `{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"sts:AssumeRole",
		"Principal":{"Federated":"arn:aws:iam::000000000000:kerberos-provider/kerberos"},
		"Condition":{"StringEquals":{"kerberos:primary":"spark"}}}}`, harness.PrefixPolicy(bucket, "in/"))
	ask := &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("job")}
	_, err := server.STS(bob).AssumeRole(t.Context(), ask)
	harness.WantCode(t, err, "AccessDenied")
	assumed, err := server.STS(spark).AssumeRole(t.Context(), ask)
	harness.Check(t, err)
	client := server.S3(harness.Credentials(assumed.Credentials))
	harness.Check(t, harness.Put(t, client, bucket, "in/a", nil))
	harness.WantCode(t, harness.Put(t, client, bucket, "out/a", nil), "AccessDenied")

	seen := server.Python(t, spark).Run(t, "-c", fmt.Sprintf(`import boto3
print(boto3.client("s3", endpoint_url=%[1]q).get_object(Bucket=%[2]q, Key="a")["Body"].read().decode())
print(boto3.client("sts", endpoint_url=%[1]q).assume_role(RoleArn=%[3]q, RoleSessionName="job")["AssumedRoleUser"]["Arn"])`, server.S3URL, bucket, role))
	if want := "hello\narn:aws:sts::000000000000:assumed-role/etl/job\n"; seen != want {
		t.Errorf("boto3 printed %q, want %q", seen, want)
	}

	for _, shutOut := range []string{settings + "  realms: [OTHER.TEST]\n", ""} {
		server.Settings = shutOut
		server.Restart(t)
		_, err = server.STS(spark).AssumeRole(t.Context(), ask)
		harness.WantCode(t, err, "InvalidClientTokenId")
		harness.WantCode(t, harness.Put(t, server.S3(harness.Credentials(assumed.Credentials)), bucket, "in/a", nil), "AccessDenied")
	}
	server.Settings = settings
	server.Restart(t)
	client = server.S3(harness.Credentials(assumed.Credentials))
	harness.Check(t, harness.Put(t, client, bucket, "in/a", nil))

	server.CLI(t, server.Admin).Run(t, "key", "delete", spark.AccessKeyID)
	harness.WantCode(t, harness.Put(t, server.S3(spark), bucket, "a", nil), "InvalidAccessKeyId")
	harness.WantCode(t, harness.Put(t, client, bucket, "in/a", nil), "AccessDenied")
}

func TestReplayIsRefusedOnAnotherNodeAndAfterARestart(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	shared := settings + fmt.Sprintf("store: {url: %q}\nkms: {file: %q}\n",
		harness.NewDatabase(t, harness.SharedRig(t, "postgres")), filepath.Join(t.TempDir(), "master.key"))
	server, other := harness.Start(t, shared, kdc.Env()...), harness.Start(t, shared, kdc.Env()...)
	target, err := url.Parse(server.AdminURL)
	harness.Check(t, err)
	var sent atomic.Value
	proxy := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		sent.Store(r.In.Header.Get("Authorization"))
	}})
	defer proxy.Close()
	getsecret(t, kinit(t, kdc, server, "alice", "alice-password").With("KEYLEASE_ADMIN_URL="+proxy.URL))

	server.Restart(t)
	for _, node := range []*harness.Server{other, server} {
		replay, err := http.NewRequestWithContext(t.Context(), http.MethodPut, node.AdminURL+"/api/v1/kerberos/key", strings.NewReader(`{"replace":true}`))
		harness.Check(t, err)
		replay.Header.Set("Authorization", sent.Load().(string))
		answer, err := node.HTTP.Do(replay)
		harness.Check(t, err)
		if answer.Body.Close(); answer.StatusCode != http.StatusUnauthorized {
			t.Errorf("got %s, want 401 for a replay", answer.Status)
		}
		node.AwaitLog(t, "a replay")
	}
}

func TestNoTicketOrSecretIsKept(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := servertest.Start(t, os.Expand(settings, func(name string) string { return kdc.Vars[name] }))
	t.Setenv("KRB5_CONFIG", kdc.Vars["KRB5_CONFIG"])
	t.Setenv("KRB5CCNAME", filepath.Join(t.TempDir(), "ccache"))
	harness.NewTool(t, "/usr/bin/kinit", "KRB5_CONFIG="+os.Getenv("KRB5_CONFIG"), "KRB5CCNAME="+os.Getenv("KRB5CCNAME")).Input("alice-password\n").Run(t, "alice")
	header, err := kerberos.Negotiate(kdc.Vars["KERBEROS_SERVICE"])
	harness.Check(t, err)

	var key wire.KerberosKey
	for _, want := range []int{http.StatusOK, http.StatusUnauthorized} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, server.URLs().Admin+"/api/v1/kerberos/key", nil)
		harness.Check(t, err)
		request.Header.Set("Authorization", header.Reveal())
		answer, err := server.HTTP.Do(request)
		harness.Check(t, err)
		harness.Check(t, json.NewDecoder(answer.Body).Decode(&key))
		if answer.Body.Close(); answer.StatusCode != want {
			t.Fatalf("got %s, want %d", answer.Status, want)
		}
	}
	server.WantNoSecrets("alice@EXAMPLE.TEST", map[string]string{"ticket": header.Reveal(), "key": key.SecretAccessKey.Reveal()})
}

func TestPolicyAndOwnershipBindGetsecret(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := harness.Start(t, strings.Replace(settings, "grants: {", "grants: {bob: [no-keys], ", 1), kdc.Env()...)
	_, err := server.IAM(server.Admin).CreatePolicy(t.Context(), &iam.CreatePolicyInput{
		PolicyName: new("no-keys"), PolicyDocument: new(`{"Version":"2012-10-17","Statement":{"Effect":"Deny","Action":"keylease:CreateKey","Resource":"*"}}`),
	})
	harness.Check(t, err)
	bob, alice := kinit(t, kdc, server, "bob", "bob-password"), kinit(t, kdc, server, "alice", "alice-password")
	bob.Fail(t, "explicit deny", "getsecret")
	bob.Fail(t, "explicit deny", "getsecret", "--replace")

	getsecret(t, alice)
	trail, err := os.ReadFile(filepath.Join(server.DataDir, "audit.log"))
	if err != nil || !strings.Contains(string(trail), "key alice@EXAMPLE.TEST") {
		t.Errorf("the audit trail lacks the new key: %v", err)
	}
	server.Settings = settings + "  name: renamed\n"
	server.Restart(t)
	alice.Fail(t, "another name", "getsecret", "--replace")
}

func TestOtherClientsAndMistakes(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := harness.Start(t, settings, kdc.Env()...)
	alice := kinit(t, kdc, server, "alice", "alice-password")

	harness.Need(t, "curl")
	curl := harness.NewTool(t, "/usr/bin/curl", alice.Env...)
	address := strings.Replace(server.AdminURL, "127.0.0.1", "localhost", 1) + "/api/v1/kerberos/key"
	if answer := curl.Run(t, "-sS", "--negotiate", "-u", ":", "-X", "PUT", address); !strings.Contains(answer, `"access_key_id":"alice@EXAMPLE.TEST"`) {
		t.Errorf("curl got %s", answer)
	}

	alice.With("KRB5CCNAME="+filepath.Join(alice.Home, "none")).Fail(t, "run kinit", "getsecret")
	alice.With("KRB5CCNAME=KEYRING:persistent:0").Fail(t, "KRB5CCNAME=FILE:", "getsecret")
	alice.With("KRB5_CONFIG="+filepath.Join(alice.Home, "none")).Fail(t, "set KRB5_CONFIG", "getsecret")
	alice.Fail(t, "cannot get a ticket for HTTP/nobody", "getsecret", "--service-principal", "HTTP/nobody")
	alice.Fail(t, "not both", "getsecret", "--replace", "--revoke")
	alice.With("KEYLEASE_ADMIN_URL="+harness.Start(t, "").AdminURL).Fail(t, "Kerberos is off", "getsecret")
}
