package iam_test

import (
	"net/http"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

const allowListUsers = `{"Effect":"Allow","Action":"iam:ListUsers","Resource":"*"}`

// eachDeletion runs a test with a deletion by the given IAM call, and with one by pruning all but kept.
func eachDeletion(t *testing.T, call, kept string, test func(f *fixture, remove func())) {
	t.Run("call", func(t *testing.T) {
		f := start(t, "")
		test(f, func() { f.do(call) })
	})
	t.Run("prune", func(t *testing.T) {
		f := start(t, "")
		test(f, func() {
			file := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: "users: {admin: {policies: [AdministratorAccess]}}\n" + kept}, Prune: true}
			servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/access", file, nil), "")
		})
	})
}

func TestDeletedRoleEndsTheSessionsChainedFromIt(t *testing.T) {
	const anyone = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`
	kept := "roles: {second: {trust: " + servertest.Policy(anyone) + ", inline: {test: " + listUsers + "}}}"
	eachDeletion(t, "DeleteRole RoleName=first", kept, func(f *fixture, remove func()) {
		first, second := f.AddRole("first", anyone, ""), f.AddRole("second", anyone, allowListUsers)
		chained, direct := f.Assume(f.Assume(f.Admin, first, ""), second, ""), f.Assume(f.Admin, second, "")
		f.as(chained, "", "ListUsers")
		remove()
		f.as(chained, "AccessDenied", "ListUsers")
		f.as(direct, "", "ListUsers")
		f.as(f.Assume(f.Admin, f.AddRole("first", anyone, allowListUsers), ""), "", "ListUsers")
	})
}

func TestPolicyMadeAgainRevivesNoSession(t *testing.T) {
	const arn = account + "policy/Narrow"
	eachDeletion(t, "DeletePolicy PolicyArn="+arn, "", func(f *fixture, remove func()) {
		narrowed := func() aws.Credentials {
			f.do("CreatePolicy PolicyName=Narrow PolicyDocument=?", listUsers)
			in := &sts.AssumeRoleInput{PolicyArns: []types.PolicyDescriptorType{{Arn: new(arn)}}}
			return servertest.Credentials(ok(f.AssumeRole(f.Admin, in)).Credentials)
		}
		old := narrowed()
		f.as(old, "", "ListUsers")
		remove()
		f.as(narrowed(), "", "ListUsers")
		f.as(old, "AccessDenied", "ListUsers")
	})
}

func TestProviderMadeAgainRevivesNoCredential(t *testing.T) {
	issuer := oidctest.StartHTTP(t)
	f := start(t, "managed_keys: {enabled: true}\nweb_identity: {enabled: true, allow_insecure_http: true}")
	arn := account + "oidc-provider/" + issuer.Name()
	role := f.AddRole("ci", `{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"`+arn+`"}}`, allowListUsers)
	addAndSignIn := func() aws.Credentials {
		f.do("CreateOpenIDConnectProvider ClientIDList.member.1=keylease Url=?", "http://"+issuer.Name())
		return servertest.Credentials(ok(f.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleArn: &role, RoleSessionName: new("job"), WebIdentityToken: new(issuer.Token(nil)),
		})).Credentials)
	}
	old := addAndSignIn()
	f.as(old, "", "ListUsers")
	f.do("DeleteOpenIDConnectProvider OpenIDConnectProviderArn=?", arn)
	f.as(addAndSignIn(), "", "ListUsers")
	f.as(old, "AccessDenied", "ListUsers")

	metadata := samlMetadata()
	keyOf := func(provider string) aws.Credentials {
		f.do("CreateSAMLProvider Name=? SAMLMetadataDocument=?", provider, metadata)
		var made wire.KeyWithHandle
		var key wire.KeyWithSecret
		servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/keys", wire.KeySpec{Subject: "saml-provider/" + provider + ":alice"}, &made), "")
		servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key), "")
		return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}
	}
	removed, other := keyOf("corp"), keyOf("corp2")
	f.do("DeleteSAMLProvider SAMLProviderArn=" + account + "saml-provider/corp")
	fresh := keyOf("corp")
	for key, code := range map[aws.Credentials]string{removed: "InvalidClientTokenId", other: "", fresh: ""} {
		_, err := f.STS(key).GetCallerIdentity(t.Context(), nil)
		servertest.WantCode(t, err, code)
	}
}
