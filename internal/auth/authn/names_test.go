package authn_test

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

const allowAll = `{"Effect":"Allow","Action":"*","Resource":"*"}`

func ok[T any](out T, err error) T {
	if err != nil {
		panic(err)
	}
	return out
}

// denying makes a bucket that one principal may not list, and returns a check of listing it.
func denying(t *testing.T, s *servertest.Server, principal string) func(caller aws.Credentials, code string) {
	bucket, client := new("data"), s.S3(s.Admin)
	ok(client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: bucket}))
	ok(client.PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: bucket, Policy: new(servertest.Policy(
		`{"Effect":"Deny","Principal":{"AWS":"` + principal + `"},"Action":"s3:ListBucket","Resource":"arn:aws:s3:::data"}`))}))
	return func(caller aws.Credentials, code string) {
		t.Helper()
		_, err := s.S3(caller).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: bucket})
		servertest.WantCode(t, err, code)
	}
}

func TestFederationTokenKeepsADenyOnItsUser(t *testing.T) {
	s := servertest.Start(t, "")
	wantList := denying(t, s, "arn:aws:iam:::user/alice")
	for name, code := range map[string]string{"alice": "AccessDenied", "bob": ""} {
		in := &sts.GetFederationTokenInput{Name: new("guest"), Policy: new(servertest.Policy(allowAll))}
		wantList(servertest.Credentials(ok(s.STS(s.AddUser(name, allowAll)).GetFederationToken(t.Context(), in)).Credentials), code)
	}
}

func TestSubjectIsAPrincipalWhateverItsName(t *testing.T) {
	issuer := oidctest.Start(t)
	s := servertest.Start(t, issuer.Settings("grants: {staff: [s3-read-only]}"))
	wantList := denying(t, s, "arn:aws:keylease:::subject/idp:alice-id")
	for subject, code := range map[string]string{"alice-id": "AccessDenied", "bob-id": ""} {
		token := issuer.Token(oidctest.Claims{"sub": subject, "preferred_username": "renamed", "groups": "staff"})
		out := ok(s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &token}, servertest.Unvalidated))
		wantList(servertest.Credentials(out.Credentials), code)
	}
}

func TestSecretGivenAsAKeyIDIsNotRecorded(t *testing.T) {
	s := servertest.Start(t, "")
	session, gone := s.Assume(s.Admin, "", ""), directory.NewKeyID(directory.PermanentKeyPrefix)
	s.Update(func(tx *directory.Tx) {
		tx.SetKeySecret(&directory.Key{ID: "imported", UserID: directory.Users.Get(tx.View, "admin").ID}, secret.Random())
	})
	for creds, want := range map[aws.Credentials]string{
		{AccessKeyID: s.Admin.SecretAccessKey, SecretAccessKey: s.Admin.AccessKeyID}:                                     "(40 characters, not shown)",
		{AccessKeyID: session.SecretAccessKey, SecretAccessKey: session.AccessKeyID, SessionToken: session.SessionToken}: "(40 characters, not shown)",
		{AccessKeyID: gone, SecretAccessKey: "wrong"}:                                                                    gone,
		{AccessKeyID: "imported", SecretAccessKey: "wrong"}:                                                              "imported",
	} {
		_, viaS3 := s.S3(creds).ListBuckets(t.Context(), nil)
		_, viaSTS := s.STS(creds).GetCallerIdentity(t.Context(), nil)
		for _, err := range []error{viaS3, viaSTS} {
			if event := s.Events(servertest.RequestID(err))[0]; event.AccessKeyID != want || strings.Contains(event.Reason, creds.AccessKeyID) {
				t.Errorf("got %+v, want the key id %s", event, want)
			}
		}
	}
}
