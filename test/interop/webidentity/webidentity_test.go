//go:build interop

// Package webidentity signs in with the tokens of real OpenID providers.
package webidentity

import (
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// passwordGrant returns an access token. A user's password is NAME-password.
func passwordGrant(t *testing.T, client *http.Client, issuer, clientID, user string) string {
	t.Helper()
	response, err := client.PostForm(issuer+"/protocol/openid-connect/token", url.Values{
		"grant_type": {"password"}, "scope": {"openid"}, "client_id": {clientID}, "username": {user}, "password": {user + "-password"},
	})
	harness.Check(t, err)
	defer response.Body.Close()
	var reply struct {
		AccessToken string `json:"access_token"`
	}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil || reply.AccessToken == "" {
		t.Fatalf("no token from %s: %s, %v", issuer, response.Status, err)
	}
	return reply.AccessToken
}

// onlyTo keeps an SDK that falls back to AWS's address from reaching it.
type onlyTo string

func (endpoint onlyTo) Do(request *http.Request) (*http.Response, error) {
	if "http://"+request.URL.Host != string(endpoint) {
		return nil, errors.New("the SDK tried to call " + request.URL.Host)
	}
	return http.DefaultTransport.RoundTrip(request)
}

// fromEnvironment returns a client that finds its credentials as a workload's does.
func fromEnvironment(t *testing.T, server *harness.Server, role, token string) *s3.Client {
	t.Helper()
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	for name, value := range map[string]string{
		"AWS_WEB_IDENTITY_TOKEN_FILE": harness.WriteFile(t, "token", token+"\n"), "AWS_ROLE_ARN": role,
		// This SDK's credential providers ignore AWS_ENDPOINT_URL.
		"AWS_ENDPOINT_URL": server.S3URL, "AWS_ENDPOINT_URL_STS": server.S3URL,
		"AWS_REGION": harness.Region, "AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull,
	} {
		t.Setenv(name, value)
	}
	cfg, err := config.LoadDefaultConfig(t.Context(), config.WithHTTPClient(onlyTo(server.S3URL)))
	harness.Check(t, err)
	return s3.NewFromConfig(cfg, func(o *s3.Options) { o.UsePathStyle = true })
}

// teamRole admits the rig's developers, each to the prefixes of their groups.
func teamRole(t *testing.T, server *harness.Server, issuer, bucket string) string {
	_, name, _ := strings.Cut(issuer, "://")
	return server.Role(t, "teams", fmt.Sprintf(`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity",
		"Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/%s"},
		"Condition":{"StringEquals":{"%[1]s:aud":"gateway"},"ForAnyValue:StringEquals":{"jwt:groups":"/engineering/developers"}}}}`, name),
		`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::`+bucket+`${jwt:groups}/*"}}`)
}

func TestSDKProviderOverHTTPSToCeph(t *testing.T) {
	rig, ceph := harness.SharedRig(t, "oidc"), harness.NewCeph(t)
	issuer := rig.Vars["OIDC_TLS_ISSUER"]
	server := harness.Start(t, ceph.Backends()+`
log: {level: debug}
web_identity:
  enabled: true
  providers: [{name: rig, issuer: "${OIDC_TLS_ISSUER}", ca_file: "${OIDC_CA_FILE}", audiences: [gateway]}]
`, rig.Env()...)
	bucket := server.Bucket(t)
	role := teamRole(t, server, issuer, bucket)
	roots, err := httpclient.LoadCAs(rig.Vars["OIDC_CA_FILE"])
	harness.Check(t, err)
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}

	token := passwordGrant(t, browser, issuer, "cli", "bob")
	bob := fromEnvironment(t, server, role, token)
	harness.Check(t, harness.Put(t, bob, bucket, "engineering/developers/a", []byte("from bob")))
	harness.WantObject(t, ceph.S3(), bucket, "engineering/developers/a", []byte("from bob"))
	harness.WantCode(t, harness.Put(t, bob, bucket, "admins/a", nil), "AccessDenied")
	harness.WantNoObject(t, ceph.S3(), bucket, "admins/a")

	carol := fromEnvironment(t, server, role, passwordGrant(t, browser, issuer, "cli", "carol"))
	harness.WantCode(t, harness.Put(t, carol, bucket, "engineering/developers/b", nil), "AccessDenied")
	otherIssuer := fromEnvironment(t, server, role, rig.Run(t, "token", "bob"))
	harness.WantCode(t, harness.Put(t, otherIssuer, bucket, "engineering/developers/b", nil), "InvalidIdentityToken")

	server.CLI(t, server.Admin).Run(t, "revoke", "--subject", "rig:00000000-0000-4000-8000-000000000002")
	harness.WantCode(t, harness.Put(t, bob, bucket, "engineering/developers/b", nil), "AccessDenied")

	server.Stop(t)
	trail, err := os.ReadFile(filepath.Join(server.DataDir, "audit.log"))
	harness.Check(t, err)
	for part := range strings.SplitSeq(token, ".") {
		if strings.Contains(server.Log(t)+string(trail), part) {
			t.Error("the log or the audit trail holds part of the JWT")
		}
	}
}

func TestAWSCLIWithAProviderMadeThroughIAM(t *testing.T) {
	rig, ceph := harness.SharedRig(t, "oidc"), harness.NewCeph(t)
	server := harness.Start(t, ceph.Backends()+"web_identity: {enabled: true, allow_insecure_http: true}\n")
	bucket := server.Bucket(t)
	role := teamRole(t, server, rig.Vars["OIDC_ISSUER"], bucket)
	// This release of the CLI would send AWS_WEB_IDENTITY_TOKEN_FILE to AWS, whatever --endpoint-url says.
	signIn := func(token string) []string {
		return []string{"sts", "assume-role-with-web-identity", "--role-arn", role, "--role-session-name", "cli",
			"--web-identity-token", "file://" + harness.WriteFile(t, "token", token)}
	}
	keyless, token := server.AWS(t, aws.Credentials{}), rig.Run(t, "token", "alice")

	provider, err := server.IAM(server.Admin).CreateOpenIDConnectProvider(t.Context(),
		&iam.CreateOpenIDConnectProviderInput{Url: new(rig.Vars["OIDC_ISSUER"]), ClientIDList: []string{"gateway"}})
	harness.Check(t, err)
	keyless.Fail(t, "Incorrect token audience", signIn(rig.Run(t, "token", "alice", "id_token"))...)
	var reply struct{ Credentials *ststypes.Credentials }
	harness.Check(t, json.Unmarshal([]byte(keyless.Run(t, signIn(token)...)), &reply))

	alice, file := server.AWS(t, harness.Credentials(reply.Credentials)), harness.WriteFile(t, "a", "from alice")
	alice.Run(t, "s3", "cp", file, "s3://"+bucket+"/admins/a")
	harness.WantObject(t, ceph.S3(), bucket, "admins/a", []byte("from alice"))
	alice.Fail(t, "AccessDenied", "s3", "cp", file, "s3://"+bucket+"/services/a")
	harness.WantNoObject(t, ceph.S3(), bucket, "services/a")

	_, err = server.IAM(server.Admin).DeleteOpenIDConnectProvider(t.Context(), &iam.DeleteOpenIDConnectProviderInput{OpenIDConnectProviderArn: provider.OpenIDConnectProviderArn})
	harness.Check(t, err)
	_, err = server.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(),
		&sts.AssumeRoleWithWebIdentityInput{RoleArn: &role, RoleSessionName: new("cli"), WebIdentityToken: &token})
	harness.WantCode(t, err, "InvalidIdentityToken")
}

// The steps of docs/guides/keycloak.md.
func TestKeycloak(t *testing.T) {
	issuer := harness.SharedRig(t, "keycloak").Vars["KEYCLOAK_URL"] + "/realms/data"
	_, name, _ := strings.Cut(issuer, "://")
	example := func(file string) string {
		content, err := os.ReadFile(filepath.Join(conformance.ModuleRoot(t), "examples", "keycloak", file))
		harness.Check(t, err)
		return strings.NewReplacer("https://sso.example.com/realms/data", issuer, "sso.example.com/realms/data", name).Replace(string(content))
	}
	server := harness.Start(t, example("keylease.yaml"), "KEYLEASE_WEB_IDENTITY_ALLOW_INSECURE_HTTP=true")
	_, err := server.S3(server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	harness.Check(t, err)
	role := server.Role(t, "teams", example("trust.json"), example("permissions.json"))

	demo := fromEnvironment(t, server, role, passwordGrant(t, http.DefaultClient, issuer, "keylease", "demo"))
	harness.Check(t, harness.Put(t, demo, "data", "analysts/a", nil))
	harness.WantCode(t, harness.Put(t, demo, "data", "engineers/a", nil), "AccessDenied")
}
