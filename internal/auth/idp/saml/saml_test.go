package saml_test

import (
	"compress/flate"
	"crypto"
	"crypto/sha1"
	"encoding/base64"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/middleware"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	invalid = "InvalidIdentityToken"
	expired = "ExpiredTokenException"
	trust   = `{"Effect":"Allow","Principal":{"Federated":"` + providerARN + `"},"Action":["sts:AssumeRoleWithSAML"`
	listAll = `{"Effect":"Allow","Action":"s3:ListAllMyBuckets","Resource":"*"`
)

type fixture struct {
	*servertest.Server
	t        *testing.T
	settings string
}

func start(t *testing.T) *fixture {
	file := filepath.Join(t.TempDir(), "metadata.xml")
	if err := os.WriteFile(file, []byte(trusted().metadata()), 0o600); err != nil {
		t.Fatal(err)
	}
	settings := "saml: {providers: [{name: corp, metadata_file: '" + file + "', grants: {analysts: [s3-read-only]}}]}"
	f := &fixture{servertest.Start(t, settings), t, settings}
	f.AddRole("reader", trust+`]}`, listAll+`}`)
	return f
}

func (f *fixture) assume(role, document string) (*sts.AssumeRoleWithSAMLOutput, error) {
	in := &sts.AssumeRoleWithSAMLInput{PrincipalArn: new(providerARN), SAMLAssertion: new(base64.StdEncoding.EncodeToString([]byte(document)))}
	if role != "" {
		in.RoleArn = &role
	}
	allowNoRole := func(stack *middleware.Stack) error {
		_, err := stack.Initialize.Remove("OperationInputValidation")
		return err
	}
	return f.STS(aws.Credentials{}).AssumeRoleWithSAML(f.t.Context(), in, sts.WithAPIOptions(allowNoRole))
}

func (f *fixture) want(code, role, document string) {
	f.t.Helper()
	_, err := f.assume(role, document)
	servertest.WantCode(f.t, err, code)
}

func (f *fixture) wantList(code string, out *sts.AssumeRoleWithSAMLOutput) {
	f.t.Helper()
	_, err := f.S3(servertest.Credentials(out.Credentials)).ListBuckets(f.t.Context(), &s3.ListBucketsInput{})
	servertest.WantCode(f.t, err, code)
}

func TestAcceptedForms(t *testing.T) {
	f := start(t)
	digest := sha1.Sum([]byte(issuer + "000000000000/corp"))
	want := "alice persistent " + issuer + " " + recipient + " " + base64.StdEncoding.EncodeToString(digest[:]) + " arn:aws:sts::000000000000:assumed-role/reader/job"
	for name, document := range map[string]string{
		"assertion signed": signed(), "response signed": trusted().sign(response(assertion())), "both signed": trusted().sign(signed()),
		"provider first":       signed(roleARN+","+providerARN, providerARN+", "+roleARN),
		"clock a little ahead": signed("START", at(50*time.Second)),
	} {
		out, err := f.assume(roleARN, document)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := strings.Join([]string{*out.Subject, *out.SubjectType, *out.Issuer, *out.Audience, *out.NameQualifier, *out.AssumedRoleUser.Arn}, " "); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
		f.wantList("", out)
	}
}

func TestRefusals(t *testing.T) {
	f := start(t)
	good, forged := trusted().sign(assertion()), assertion("alice", "admin")
	signature := good[strings.Index(good, "<ds:Signature"):strings.Index(good, "<a:Subject>")]
	inside := func(outer, content string) string {
		return strings.Replace(outer, "</a:Subject>", "</a:Subject>"+content, 1)
	}
	twin := strings.Replace(strings.Replace(good, signature, "", 1), ">alice<", ">admin<", 1)

	for _, c := range []struct{ name, document, code, reason string }{
		{"not XML", "hello", invalid, "checking the response"},
		{"unsigned", response(assertion()), invalid, "Missing signature"},
		{"another key", response(stranger().sign(assertion())), invalid, "trusted certs"},
		{"altered", strings.Replace(signed(), ">alice<", ">admin<", 1), invalid, "could not be verified"},
		{"no assertion", trusted().sign(response("")), invalid, "0 assertions"},
		{"two signed", response(good + trusted().sign(forged)), invalid, "2 assertions"},
		{"two in a signed response", trusted().sign(response(assertion() + forged)), invalid, "2 assertions"},
		{"wrapped: forgery first", response(forged + good), invalid, "2 assertions"},
		{"wrapped: forgery last", response(good + forged), invalid, "2 assertions"},
		{"wrapped: original in the forgery", response(inside(forged, good)), invalid, "2 assertions"},
		{"wrapped: original in a twin", response(inside(twin, good)), invalid, "2 assertions"},
		{"wrapped: signature moved", response(inside(forged, signature)), invalid, "Missing signature"},
		{"wrapped: original in extensions", response("<p:Extensions>" + good + "</p:Extensions>" + twin), invalid, "2 assertions"},
		{"only in extensions", response("<p:Extensions>" + good + "</p:Extensions>"), invalid, "not directly in"},
		{"wrapped: signed response inside", response(forged + trusted().sign(response(assertion()))), invalid, "2 assertions"},
		{"entity", `<!DOCTYPE r [<!ENTITY e "alice">]>` + strings.Replace(signed(), ">alice<", ">&e;<", 1), invalid, "checking the response"},
		{"encrypted", response(`<EncryptedAssertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion"/>`), invalid, "encrypted"},
		{"failed", strings.Replace(signed(), "status:Success", "status:Requester", 1), invalid, "StatusCode"},
		{"issuer", signed(issuer, "https://other.test"), invalid, "Issuer"},
		{"recipient", signed(recipient, "https://other.test"), invalid, "Recipient"},
		{"audience", signed("urn:amazon:webservices", "urn:other"), invalid, "saml.audience"},
		{"no audience", signed(audience, ""), invalid, "saml.audience"},
		{"not bearer", signed("cm:bearer", "cm:holder-of-key"), invalid, "SubjectConfirmation"},
		{"bearer expired", signed("BEARER_END", at(-time.Second)), expired, "expired at"},
		{"conditions expired", signed("VALID_END", at(-time.Second)), expired, "valid from"},
		{"early", signed("START", at(10*time.Minute)), expired, "valid from"},
		{"session over", signed("<a:AuthnStatement/>", `<a:AuthnStatement SessionNotOnOrAfter="`+at(-time.Minute)+`"/>`), expired, "expired"},
		{"no subject", signed(">alice<", "><"), invalid, "NameID"},
		{"another role", signed("role/reader", "role/writer"), "AccessDenied", "is offered"},
		{"role of another provider", signed("provider/corp", "provider/other"), "AccessDenied", "is offered"},
		{"role of another account", signed("000000000000:role", "111111111111:role"), "AccessDenied", "is offered"},
		{"no session name", signed("RoleSessionName", "Other"), "ValidationError", "RoleSessionName"},
		{"short duration", with(attribute(awsPrefix+"SessionDuration", "60")), invalid, "SessionDuration"},
		{"tag of two values", with(attribute(awsPrefix+"PrincipalTag:team", "a", "b")), invalid, "2 values"},
		{"malformed tag", with(attribute(awsPrefix+"PrincipalTag:team", "a*")), "ValidationError", "team"},
		{"tag without TagSession", with(attribute(awsPrefix+"PrincipalTag:team", "a")), "AccessDenied", ""},
		{"SHA-1", response(trusted().signWith(crypto.SHA1, assertion())), invalid, "saml.allow_sha1"},
		{"SHA-1 on the response", trusted().signWith(crypto.SHA1, response(assertion())), invalid, "saml.allow_sha1"},
		{"SHA-1 digest", strings.Replace(signed(), "2001/04/xmlenc#sha256", "2000/09/xmldsig#sha&#49;", 1), invalid, "saml.allow_sha1"},
		{"groups left out", with(attribute("http://schemas.microsoft.com/claims/groups.link", "https://graph.test")), "IDPRejectedClaim", "links to your groups"},
		{"too long", strings.Repeat("x", 80_000), "ValidationError", "SAMLAssertion"},
	} {
		_, err := f.assume(roleARN, c.document)
		if servertest.Code(err) != c.code {
			t.Errorf("%s: got %v, want %s", c.name, err, c.code)
			continue
		}
		if reason := f.Events(servertest.RequestID(err))[0].Reason; !strings.Contains(reason+err.Error(), c.reason) {
			t.Errorf("%s: the reason is %q, want %q", c.name, reason, c.reason)
		}
	}
	f.want("", roleARN, response(good)) // none of those used it up
	if log := f.LogText(); strings.Contains(log, "SignatureValue") || strings.Contains(log, base64.StdEncoding.EncodeToString([]byte("<p:Response "))) {
		t.Error("the log has an assertion")
	}
}

func TestNoAssertionIsKept(t *testing.T) {
	f, document := start(t), signed()
	f.want("", roleARN, document)
	f.want(invalid, roleARN, document)
	_, signature, _ := strings.Cut(document, "<ds:SignatureValue>")
	encoded := base64.StdEncoding.EncodeToString([]byte(document))
	f.WantNoSecrets("reader", map[string]string{"signature": signature[:64], "response": encoded[len(encoded)/2:][:64]})
}

func TestSHA1CanBeAllowed(t *testing.T) {
	f := start(t)
	f.Restart(strings.Replace(f.settings, "{", "{allow_sha1: true, ", 1))
	f.want("", roleARN, response(trusted().signWith(crypto.SHA1, assertion())))

	var deflated strings.Builder
	writer := must(flate.NewWriter(&deflated, flate.BestSpeed))
	must(io.WriteString(writer, signed()))
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	f.want(invalid, roleARN, deflated.String())
}

// The pairs are from the tables in AWS's "Configure SAML assertions for the authentication response".
func TestAttributesHaveAWSsKeys(t *testing.T) {
	f := start(t)
	var attributes, conditions []string
	for name, key := range map[string]string{
		"urn:oid:1.3.6.1.4.1.5923.1.1.1.6": "eduPersonPrincipalName", "urn:oid:1.3.6.1.4.1.5923.1.2.1.4": "eduOrgLegalName", "urn:oid:2.5.4.3": "cn",
		"http://schemas.xmlsoap.org/claims/CommonName": "commonName", "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name": "name",
		"2.4.5.42": "givenName", "0.9.2342.19200300100.1.1": "uid", "0.9.2342.19200300100.1.3": "mail", "0.9.2342.19200300.100.1.45": "organizationStatus",
	} {
		attributes, conditions = append(attributes, attribute(name, key)), append(conditions, `"saml:`+key+`":"`+key+`"`)
	}
	role := f.AddRole("mapped", trust+`],"Condition":{"StringEquals":{`+strings.Join(conditions, ",")+`}}}`, "")
	f.want("", role, signed("role/reader", "role/mapped", "MORE_ATTRIBUTES", strings.Join(attributes, "")))
}

func TestACommentDoesNotCutANameShort(t *testing.T) {
	document := strings.Replace(signed(">alice<", ">admin.evil<"), ">admin.evil<", ">admin<!---->.evil<", 1)
	if out := must(start(t).assume(roleARN, document)); *out.Subject != "admin.evil" {
		t.Errorf("signed in as %q", *out.Subject)
	}
}

func TestAnAssertionWorksOnce(t *testing.T) {
	f, good := start(t), trusted().sign(assertion())
	var admitted atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			if _, err := f.assume(roleARN, response(good)); err == nil { // each in an envelope of its own
				admitted.Add(1)
			}
		})
	}
	if racers.Wait(); admitted.Load() != 1 {
		t.Errorf("%d were admitted", admitted.Load())
	}
	f.Clock.Advance(55 * time.Minute)
	f.Restart(f.settings)
	if err := f.Directory().Clean(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := f.assume(roleARN, response(good)); err == nil || !strings.Contains(err.Error(), "used already") {
		t.Errorf("near its end, after a restart: %v", err)
	}
}

func TestAttributesReachPoliciesAndTheSession(t *testing.T) {
	f := start(t)
	role := f.AddRole("staff", trust+`,"sts:TagSession","sts:SetSourceIdentity"],"Condition":{"StringEquals":{"SAML:aud":"`+recipient+`",
		"saml:sub":"alice","saml:doc":"000000000000/corp"},"ForAnyValue:StringEquals":{"saml:edupersonaffiliation":"staff"}}}`,
		listAll+`,"Condition":{"StringEquals":{"aws:PrincipalTag/team":"blue","saml:sub_type":"persistent","saml:site":"north"}}}`)
	document := func(subject, affiliation, team string) string {
		return signed(">alice<", ">"+subject+"<", "role/reader", "role/staff", "MORE_ATTRIBUTES", attribute("urn:oid:1.3.6.1.4.1.5923.1.1.1.1", "member", affiliation)+
			attribute("sub", "alice")+attribute("site", "north")+attribute(awsPrefix+"PrincipalTag:team", team)+
			attribute(awsPrefix+"SourceIdentity", "origin")+attribute(awsPrefix+"SessionDuration", "900"))
	}
	out := must(f.assume(role, document("alice", "staff", "blue")))
	if *out.SourceIdentity != "origin" || time.Until(*out.Credentials.Expiration) > 15*time.Minute {
		t.Errorf("source identity %s, expiry %s", *out.SourceIdentity, out.Credentials.Expiration)
	}
	f.wantList("", out)
	f.wantList("AccessDenied", must(f.assume(role, document("alice", "staff", "red"))))
	f.want("AccessDenied", role, document("alice", "student", "blue"))
	f.want("AccessDenied", role, document("mallory", "staff", "blue")) // an attribute named sub is not the subject
}

func TestGrantsApplyWithoutARole(t *testing.T) {
	f := start(t)
	f.wantList("", must(f.assume("", with(attribute("groups", "analysts")))))
	f.want("AccessDenied", "", with(attribute("groups", "others")))
	if listed := must(f.IAM(f.Admin).ListSAMLProviders(t.Context(), nil)).SAMLProviderList; len(listed) != 1 || *listed[0].Arn != providerARN {
		t.Errorf("IAM lists %v", listed)
	}
}

func TestAProviderMadeThroughIAM(t *testing.T) {
	f := &fixture{Server: servertest.Start(t, "managed_keys: {enabled: true}"), t: t}
	f.AddRole("reader", trust+`]}`, listAll+`}`)
	client, ctx := f.IAM(f.Admin), t.Context()
	f.want("AccessDenied", roleARN, signed())
	must(client.CreateSAMLProvider(ctx, &iam.CreateSAMLProviderInput{Name: new("other"), SAMLMetadataDocument: new(trusted().metadata())}))
	f.want(invalid, roleARN, signed())
	must(client.CreateSAMLProvider(ctx, &iam.CreateSAMLProviderInput{Name: new("corp"), SAMLMetadataDocument: new(trusted().metadata())}))
	session := must(f.assume(roleARN, signed()))

	update := func(metadata string) {
		must(client.UpdateSAMLProvider(ctx, &iam.UpdateSAMLProviderInput{SAMLProviderArn: new(providerARN), SAMLMetadataDocument: &metadata}))
	}
	update(stranger().metadata())
	f.want(invalid, roleARN, signed())
	f.want("", roleARN, response(stranger().sign(assertion())))
	update(strings.Replace(trusted().metadata(), "entityID", `validUntil="`+at(time.Minute)+`" entityID`, 1))
	f.Clock.Advance(2 * time.Minute)
	f.want(invalid, roleARN, signed())

	var made wire.KeyWithHandle
	var key wire.KeyWithSecret
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/keys", wire.KeySpec{Subject: "saml-provider/corp:bob"}, &made), "")
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key), "")
	bob := aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}
	f.Assume(bob, f.AddRole("bob", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"Federated":"`+providerARN+`"},
		"Condition":{"StringEquals":{"saml:sub":"bob","saml:iss":"`+issuer+`"}}}`, ""), "")

	f.wantList("", session)
	must(client.DeleteSAMLProvider(ctx, &iam.DeleteSAMLProviderInput{SAMLProviderArn: new(providerARN)}))
	f.wantList("AccessDenied", session)

	// An operator who replaces a provider whose key was stolen must not revive what that key obtained.
	must(client.CreateSAMLProvider(ctx, &iam.CreateSAMLProviderInput{Name: new("corp"), SAMLMetadataDocument: new(stranger().metadata())}))
	f.wantList("", must(f.assume(roleARN, response(stranger().sign(assertion())))))
	f.wantList("AccessDenied", session)
	_, err := f.STS(bob).GetCallerIdentity(ctx, nil)
	servertest.WantCode(t, err, "InvalidClientTokenId")
}
