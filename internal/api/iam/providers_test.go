package iam_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"
)

func TestOIDCProviders(t *testing.T) {
	f, ctx := start(t, "web_identity: {providers: [{name: sso, issuer: 'https://sso.test/realms/data', audiences: [keylease]}]}"), t.Context()
	arn := ok(f.iam.CreateOpenIDConnectProvider(ctx, &iam.CreateOpenIDConnectProviderInput{
		Url: new("https://ci.test:8443/"), ClientIDList: []string{"a"},
	})).OpenIDConnectProviderArn
	f.do("AddClientIDToOpenIDConnectProvider ClientID=b OpenIDConnectProviderArn=?", *arn)
	f.do("AddClientIDToOpenIDConnectProvider ClientID=b OpenIDConnectProviderArn=?", *arn)
	f.do("RemoveClientIDFromOpenIDConnectProvider ClientID=a OpenIDConnectProviderArn=?", *arn)
	f.do("UpdateOpenIDConnectProviderThumbprint ThumbprintList.member.1=? OpenIDConnectProviderArn=?", aThumbprint, *arn)
	got := ok(f.iam.GetOpenIDConnectProvider(ctx, &iam.GetOpenIDConnectProviderInput{OpenIDConnectProviderArn: arn}))
	portless := ok(f.iam.CreateOpenIDConnectProvider(ctx, &iam.CreateOpenIDConnectProviderInput{Url: new("https://ci.test/a:b")})).OpenIDConnectProviderArn
	equal(t, *ok(f.iam.GetOpenIDConnectProvider(ctx, &iam.GetOpenIDConnectProviderInput{OpenIDConnectProviderArn: portless})).Url, "ci.test/a:b")
	ok(f.iam.DeleteOpenIDConnectProvider(ctx, &iam.DeleteOpenIDConnectProviderInput{OpenIDConnectProviderArn: portless}))
	equal(t, [][]string{{*got.Url}, got.ClientIDList, got.ThumbprintList}, [][]string{{"https://ci.test:8443/"}, {"b"}, {aThumbprint}})

	configured := account + "oidc-provider/sso.test/realms/data"
	listed := ok(f.iam.ListOpenIDConnectProviders(ctx, nil)).OpenIDConnectProviderList
	equal(t, each(listed, func(p types.OpenIDConnectProviderListEntry) *string { return p.Arn }), []string{account + "oidc-provider/ci.test:8443", configured})
	equal(t, ok(f.iam.GetOpenIDConnectProvider(ctx, &iam.GetOpenIDConnectProviderInput{OpenIDConnectProviderArn: &configured})).ClientIDList, []string{"keylease"})
	for _, call := range []string{"DeleteOpenIDConnectProvider", "AddClientIDToOpenIDConnectProvider ClientID=b", "TagOpenIDConnectProvider" + aTag} {
		f.refused("UnmodifiableEntity", call+" OpenIDConnectProviderArn=?", configured)
	}
	for _, issuer := range []string{"https://SSO.test/realms/data/", "https://ci.test:8443"} {
		f.refused("EntityAlreadyExists", "CreateOpenIDConnectProvider Url=?", issuer)
	}
	for _, issuer := range []string{"http://127.0.0.1:1", "other.test", "https://other.test?a", "https://u@other.test", "https://*.test", "https://:1", "https://keystone", "https://STS:8443/a"} {
		f.refused("InvalidInput", "CreateOpenIDConnectProvider Url=?", issuer)
	}
	f.refused("InvalidInput", "CreateOpenIDConnectProvider Url=https://other.test ClientIDList.member.1=")
	f.refused("InvalidInput", "CreateOpenIDConnectProvider Url=https://other.test ThumbprintList.member.1=?", strings.Repeat("z", 40))
	f.do("DeleteOpenIDConnectProvider OpenIDConnectProviderArn=?", *arn)
	f.refused("NoSuchEntity", "GetOpenIDConnectProvider OpenIDConnectProviderArn=?", *arn)

	f.Restart("web_identity: {allow_insecure_http: true}")
	f.do("CreateOpenIDConnectProvider Url=http://127.0.0.1:1")
}

func samlMetadata() string {
	key, template := ok(rsa.GenerateKey(rand.Reader, 2048)), &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	certificate := base64.StdEncoding.EncodeToString(ok(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)))
	return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="https://idp.test" validUntil="2100-01-01T00:00:00Z">` + "\r\n" +
		`<IDPSSODescriptor><KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>` +
		certificate + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor></IDPSSODescriptor></EntityDescriptor>`
}

func TestSAMLProviders(t *testing.T) {
	f, ctx, metadata := start(t, ""), t.Context(), samlMetadata()
	arn := ok(f.iam.CreateSAMLProvider(ctx, &iam.CreateSAMLProviderInput{Name: new("corp"), SAMLMetadataDocument: &metadata})).SAMLProviderArn
	f.refused("EntityAlreadyExists", "CreateSAMLProvider Name=CORP SAMLMetadataDocument=?", metadata)
	f.refused("ValidationError", "CreateSAMLProvider Name=a@b SAMLMetadataDocument=?", metadata)
	f.refused("LimitExceeded", "CreateSAMLProvider Name=big SAMLMetadataDocument=?", metadata+strings.Repeat(" ", 256<<10))
	for _, bad := range []string{"<html/>", strings.ReplaceAll(metadata, "IDPSSO", "SPSSO"), strings.Replace(metadata, "signing", "encryption", 1)} {
		f.refused("InvalidInput", "CreateSAMLProvider Name=bad SAMLMetadataDocument=?", bad)
		f.refused("InvalidInput", "UpdateSAMLProvider SAMLProviderArn=? SAMLMetadataDocument=?", *arn, bad)
	}

	metadata = strings.Replace(metadata, "2100-", "2101-", 1)
	equal(t, *ok(f.iam.UpdateSAMLProvider(ctx, &iam.UpdateSAMLProviderInput{SAMLProviderArn: arn, SAMLMetadataDocument: &metadata})).SAMLProviderArn, *arn)
	equal(t, *ok(f.iam.GetSAMLProvider(ctx, &iam.GetSAMLProviderInput{SAMLProviderArn: arn})).SAMLMetadataDocument, metadata)
	listed := ok(f.iam.ListSAMLProviders(ctx, nil)).SAMLProviderList
	equal(t, []any{len(listed), *listed[0].Arn, listed[0].ValidUntil.Year()}, []any{1, account + "saml-provider/corp", 2101})
	f.do("DeleteSAMLProvider SAMLProviderArn=?", *arn)
	f.refused("NoSuchEntity", "GetSAMLProvider SAMLProviderArn=?", *arn)
}

func TestSAMLProviderOfTheSettingsIsReadOnly(t *testing.T) {
	file, metadata, arn := filepath.Join(t.TempDir(), "metadata.xml"), samlMetadata(), account+"saml-provider/corp"
	if err := os.WriteFile(file, []byte(metadata), 0o600); err != nil {
		t.Fatal(err)
	}
	f := start(t, "saml: {providers: [{name: corp, metadata_file: '"+file+"'}]}")
	equal(t, each(ok(f.iam.ListSAMLProviders(t.Context(), nil)).SAMLProviderList, func(p types.SAMLProviderListEntry) *string { return p.Arn }), []string{arn})
	f.do("GetSAMLProvider SAMLProviderArn=?", arn)
	f.refused("UnmodifiableEntity", "UpdateSAMLProvider SAMLProviderArn=? SAMLMetadataDocument=?", arn, metadata)
	f.refused("UnmodifiableEntity", "DeleteSAMLProvider SAMLProviderArn=?", arn)
	f.refused("EntityAlreadyExists", "CreateSAMLProvider Name=CORP SAMLMetadataDocument=?", metadata)
}

func TestEveryKindTakesTags(t *testing.T) {
	f := start(t, "")
	for kind, test := range map[string]struct{ create, value, names string }{
		"User":                  {"CreateUser UserName=x", "", "UserName=x"},
		"Role":                  {"CreateRole RoleName=x AssumeRolePolicyDocument=?", trustAdmin, "RoleName=x"},
		"Policy":                {"CreatePolicy PolicyName=x PolicyDocument=?", listUsers, "PolicyArn=" + account + "policy/x"},
		"MFADevice":             {"CreateVirtualMFADevice VirtualMFADeviceName=x", "", "SerialNumber=" + account + "mfa/x"},
		"OpenIDConnectProvider": {"CreateOpenIDConnectProvider Url=https://x.test", "", "OpenIDConnectProviderArn=" + account + "oidc-provider/x.test"},
		"SAMLProvider":          {"CreateSAMLProvider Name=x SAMLMetadataDocument=?", samlMetadata(), "SAMLProviderArn=" + account + "saml-provider/x"},
	} {
		f.do(test.create+aTag+" Tags.member.2.Key=old Tags.member.2.Value=1 Tags.member.3.Key=kept Tags.member.3.Value=", test.value)
		f.do("Tag" + kind + " Tags.member.1.Key=Team Tags.member.1.Value=ops " + test.names)
		f.do("Untag" + kind + " TagKeys.member.1=OLD " + test.names)
		const want = "<Tags><member><Key>kept</Key><Value></Value></member><member><Key>Team</Key><Value>ops</Value></member></Tags>"
		if body := f.do("List" + kind + "Tags " + test.names); !strings.Contains(body, want) {
			t.Errorf("%s: got %s", kind, body)
		}
	}
}
