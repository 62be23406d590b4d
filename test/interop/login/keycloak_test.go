//go:build interop

package login

import (
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/client/stsclient"
	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

const keycloakSettings = `
web_identity:
  enabled: true
  allow_insecure_http: true
  providers:
    - {name: keycloak, issuer: "${KEYCLOAK_URL}/realms/%s", audiences: [keylease, %s], login_client_id: keylease,
       key_refresh: 1s, grants: {%s: [s3-full-access]}}
`

// atKeycloak returns the shipped realm's user, who has no server yet.
func atKeycloak(t *testing.T) *person {
	t.Parallel()
	return &person{t: t, name: "demo", rig: harness.SharedRig(t, "keycloak")}
}

func (p *person) serve(settings string) {
	p.server = harness.New(p.t, settings, p.rig.Env()...)
	p.server.Process = p.server.Process.With("KEYLEASE_CONSOLE_URL=" + p.server.AdminURL)
	p.server.Start(p.t)
	p.settleIn()
}

func (p *person) realmURL(realm string) string {
	return p.rig.Vars["KEYCLOAK_URL"] + "/realms/" + realm
}

func (p *person) passwordGrant(realm, client, user, password string) string {
	p.t.Helper()
	config := oauth2.Config{ClientID: client, Endpoint: oauth2.Endpoint{
		TokenURL: p.realmURL(realm) + "/protocol/openid-connect/token", AuthStyle: oauth2.AuthStyleInParams,
	}}
	token, err := config.PasswordCredentialsToken(p.t.Context(), user, password)
	harness.Check(p.t, err)
	return token.AccessToken
}

// administer calls Keycloak's admin API, and returns the answer.
func (p *person) administer(method, path, body string) []byte {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), method, p.rig.Vars["KEYCLOAK_URL"]+"/admin/realms"+path, strings.NewReader(body))
	harness.Check(p.t, err)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+p.passwordGrant("master", "admin-cli", "admin", p.rig.Vars["KEYCLOAK_ADMIN_PASSWORD"]))
	response, err := http.DefaultClient.Do(request)
	harness.Check(p.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode/100 != 2 {
		p.t.Fatalf("%s %s: %s %s, %v", method, path, response.Status, answer, err)
	}
	return answer
}

func TestKeycloakLoginRenewalAndLogout(t *testing.T) {
	for name, flags := range map[string][]string{"browser": nil, "device": {"--device"}, "no offline token": {"--scopes", "profile,email"}} {
		t.Run(name, func(t *testing.T) {
			p := atKeycloak(t)
			p.serve(fmt.Sprintf(keycloakSettings, "data", "other", "analysts"))
			p.keylease = p.keylease.With("PATH=")
			wantText(t, p.mustLogin(append(flags, p.server.S3URL)...), "Signed in as arn:")
			if idles := strings.Contains(p.read(cacheFile), "refresh_by"); idles != (name == "no offline token") {
				t.Errorf("that the refresh token idles out is %t", idles)
			}

			first := p.credentials()
			p.server.Revoke(t, first)
			p.write(cacheFile, age(p.read(cacheFile)))
			renewed := p.server.S3(p.credentials())
			harness.Check(t, harness.Put(t, renewed, p.bucket, "a", nil))

			copied := p.read(cacheFile)
			wantText(t, p.keylease.Run(t, "logout", "--json"), `"sessions_revoked":true,"refresh_token_revoked":true`)
			harness.WantCode(t, harness.Put(t, renewed, p.bucket, "a", nil), "AccessDenied")
			p.write(cacheFile, age(copied))
			p.keylease.Fail(t, "invalid_grant", "credential-process")
		})
	}
}

func TestKeycloakGroupPathsAndKeyRotation(t *testing.T) {
	p, realm := atKeycloak(t), harness.UniqueName("realm")
	shipped := read(t, conformance.ModuleRoot(t), "examples", "keycloak", "realm.json")
	p.administer("POST", "", strings.NewReplacer(`data"`, realm+`"`, `"full.path": "false"`, `"full.path": "true"`).Replace(shipped))
	p.serve(fmt.Sprintf(keycloakSettings, realm, "other", "/analysts"))
	signIn := func(token string) (aws.Credentials, error) {
		out, err := p.server.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			WebIdentityToken: &token,
			Policy:           new(`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::` + p.bucket + `/${jwt:groups}/*"}}`),
		}, stsclient.AllowNoRole)
		if err != nil {
			return aws.Credentials{}, err
		}
		return harness.Credentials(out.Credentials), nil
	}
	before := p.passwordGrant(realm, "keylease", "demo", "demo-password")
	session, err := signIn(before)
	harness.Check(t, err)
	harness.WantCode(t, harness.Put(t, p.server.S3(session), p.bucket, "engineers/a", nil), "AccessDenied")

	var oldKeys []struct{ ID string }
	harness.Check(t, json.Unmarshal(p.administer("GET", "/"+realm+"/components?name=rsa-generated", ""), &oldKeys))
	p.administer("POST", "/"+realm+"/components",
		`{"name":"next","providerId":"rsa-generated","providerType":"org.keycloak.keys.KeyProvider","config":{"priority":["200"]}}`)
	after := p.passwordGrant(realm, "keylease", "demo", "demo-password")
	p.administer("DELETE", "/"+realm+"/components/"+oldKeys[0].ID, "")
	harness.Eventually(t, func() error {
		if _, err := signIn(before); !strings.Contains(fmt.Sprint(err), "InvalidIdentityToken") {
			return fmt.Errorf("the withdrawn key gave %v", fmt.Sprint(err))
		}
		_, err := signIn(after)
		return err
	})
	harness.Check(t, harness.Put(t, p.server.S3(session), p.bucket, "analysts/a", nil))
}

func TestKeycloakConsoleSSO(t *testing.T) {
	p, client := atKeycloak(t), harness.UniqueName("console")
	p.serve(fmt.Sprintf(keycloakSettings+"console: {sso: [{provider: keycloak, client_id: %[2]s, client_secret: console-secret}]}", "data", client, "analysts"))
	p.administer("POST", "/data/clients", fmt.Sprintf(`{"clientId":%q,"secret":"console-secret","redirectUris":[%q],"protocolMappers":[
		{"name":"groups","protocol":"openid-connect","protocolMapper":"oidc-group-membership-mapper",
		 "config":{"claim.name":"groups","full.path":"false","id.token.claim":"true"}}]}`, client, p.server.AdminURL+"/callback"))
	wantText(t, p.visit(p.server.AdminURL+"/signin/sso?provider=keycloak", "Sign out"), "Sign out", "demo", "analysts")
}

func TestKeycloakSAML(t *testing.T) {
	p, client := atKeycloak(t), harness.UniqueName("saml")
	const recipient = "http://127.0.0.1/saml"
	p.administer("POST", "/data/clients", fmt.Sprintf(`{"clientId":%q,"protocol":"saml",
		"attributes":{"saml_idp_initiated_sso_url_name":%[1]q,"saml_assertion_consumer_url_post":%q},"protocolMappers":[
		{"name":"groups","protocol":"saml","protocolMapper":"saml-group-membership-mapper","config":{"attribute.name":"groups","full.path":"false"}}]}`, client, recipient))
	metadata := harness.WriteFile(t, "metadata.xml", p.visit(p.realmURL("data")+"/protocol/saml/descriptor"))
	p.serve(fmt.Sprintf("saml: {providers: [{name: keycloak, metadata_file: %q, audience: %s, recipient: %q, grants: {analysts: [s3-full-access]}}]}", metadata, client, recipient))

	page := p.visit(p.realmURL("data")+"/protocol/saml/clients/"+client, "SAMLResponse")
	wantText(t, page, "SAMLResponse")
	response := html.UnescapeString(regexp.MustCompile(`name="SAMLResponse" value="([^"]*)"`).FindStringSubmatch(page)[1])
	assume := func() (*sts.AssumeRoleWithSAMLOutput, error) {
		return p.server.STS(aws.Credentials{}).AssumeRoleWithSAML(t.Context(), &sts.AssumeRoleWithSAMLInput{
			PrincipalArn: new("arn:aws:iam::000000000000:saml-provider/keycloak"), SAMLAssertion: &response,
		}, stsclient.AllowNoRole)
	}
	out, err := assume()
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, p.server.S3(harness.Credentials(out.Credentials)), p.bucket, "a", nil))
	_, err = assume()
	harness.WantCode(t, err, "InvalidIdentityToken")
}
