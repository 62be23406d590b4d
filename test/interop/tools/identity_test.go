//go:build interop

package tools_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// webIdentity is a token of the OpenID rig, and a role that it opens, for bob/ of a bucket.
type webIdentity struct {
	*harness.Server
	token, role, bucket string
}

func startBob(t *testing.T) webIdentity {
	rig := harness.SharedRig(t, "oidc")
	server := harness.Start(t, `
web_identity:
  enabled: true
  allow_insecure_http: true
  providers: [{name: rig, issuer: "${OIDC_ISSUER}", audiences: [gateway]}]
`, rig.Env()...)
	bucket, issuer := server.Bucket(t), strings.TrimPrefix(rig.Vars["OIDC_ISSUER"], "http://")
	role := server.Role(t, "job", `{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity",
		"Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/`+issuer+`"}}}`, harness.PrefixPolicy(bucket, "bob/"))

	response, err := http.PostForm(rig.Vars["OIDC_TOKEN_URL"], url.Values{
		"grant_type": {"password"}, "scope": {"openid"}, "client_id": {"cli"}, "username": {"bob"}, "password": {"bob-password"},
	})
	harness.Check(t, err)
	defer response.Body.Close()
	var reply struct {
		Token string `json:"access_token"`
	}
	harness.Check(t, json.NewDecoder(response.Body).Decode(&reply))
	return webIdentity{server, reply.Token, role, bucket}
}
