//go:build interop

package keystone

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/test/harness"
)

func putInSignedChunks(t *testing.T, server *harness.Server, creds aws.Credentials, bucket string, body []byte) error {
	client, err := minio.New(strings.TrimPrefix(server.S3URL, "http://"), &minio.Options{
		Creds: credentials.NewStaticV4(creds.AccessKeyID, creds.SecretAccessKey, ""), Region: harness.Region, MaxRetries: 1,
	})
	harness.Check(t, err)
	_, err = client.PutObject(t.Context(), bucket, "chunks", bytes.NewReader(body), int64(len(body)), minio.PutObjectOptions{})
	return err
}

func TestWithKeystonesDefaultPolicy(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	server := c.start(t, "gateway", "implicit_tenants: true")
	alice, bob := c.rigCredential("KEYSTONE"), c.rigCredential("KEYSTONE_READER")
	own, other := c.Vars["KEYSTONE_PROJECT_ID"]+"-data", server.Bucket(t)

	t.Run("boto3 gets a session in one call, and its S3 requests make none", func(t *testing.T) {
		script, err := filepath.Abs("testdata/session.py")
		harness.Check(t, err)
		// Debian's boto3 signs with no region only in pure Python.
		seen := server.Python(t, alice).With("BOTO_DISABLE_CRT=true").Run(t, script, own, other)
		if want := `{"read": "hello", "refused": "AccessDenied"}`; strings.TrimSpace(seen) != want {
			t.Errorf("got %s, want %s", seen, want)
		}
		c.wantCalls(t, "login verify")
	})

	t.Run("the credential works on S3 with no secret to cache", func(t *testing.T) {
		harness.WantObject(t, server.S3(alice), own, "a", []byte("hello"))
		harness.WantCode(t, harness.Put(t, server.S3(alice), other, "a", nil), "AccessDenied")
		c.wantCalls(t, "verify secret verify")
		if err := putInSignedChunks(t, server, alice, own, []byte("x")); minio.ToErrorResponse(err).Code != "InvalidRequest" {
			t.Errorf("signed chunks that cannot be verified: got %v", err)
		}
	})

	t.Run("a trust policy names the provider and its keys", func(t *testing.T) {
		assume := func(project string) (*sts.AssumeRoleOutput, error) {
			role := server.Role(t, harness.UniqueName("role"), fmt.Sprintf(`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"sts:AssumeRole",
				"Principal":{"Federated":"arn:aws:iam::000000000000:keystone-provider/keystone"},
				"Condition":{"StringEquals":{"keystone:project_name":%q,"keystone:user_name":"alice"},
				"ForAnyValue:StringEquals":{"keystone:roles":"member"}}}}`, project), harness.AllowS3)
			return server.STS(alice).AssumeRole(t.Context(), &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("job")})
		}
		assumed, err := assume("demo")
		harness.Check(t, err)
		harness.Check(t, harness.Put(t, server.S3(harness.Credentials(assumed.Credentials)), other, "a", nil))
		_, err = assume("another")
		harness.WantCode(t, err, "AccessDenied")
	})

	t.Run("a revoked service token is renewed unnoticed", func(t *testing.T) {
		c.takeCalls()
		c.call(t, "DELETE", "/auth/tokens", "", c.serviceToken)
		harness.WantObject(t, server.S3(alice), own, "a", []byte("hello"))
		if calls := c.takeCalls(); !strings.HasPrefix(calls, "verify validate login verify") {
			t.Errorf("got the calls %q", calls)
		}
	})

	t.Run("refusals look alike and need no new token", func(t *testing.T) {
		for _, creds := range []aws.Credentials{
			{AccessKeyID: alice.AccessKeyID, SecretAccessKey: "wrong"}, {AccessKeyID: "unknown", SecretAccessKey: "wrong"}, bob,
		} {
			harness.WantCode(t, harness.Put(t, server.S3(creds), own, "a", nil), "InvalidAccessKeyId")
		}
		c.wantCalls(t, "verify validate verify verify")
		for _, cause := range []string{"the signature is wrong", "neither keylease nor Keystone", "none is in keystone.accepted_roles"} {
			server.AwaitLog(t, cause)
		}
	})

	t.Run("the date is checked here, since Keystone does not", func(t *testing.T) {
		for age, want := range map[time.Duration]int{0: http.StatusOK, time.Hour: http.StatusForbidden} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.STSURL+"/?Action=GetSessionToken", nil)
			harness.Check(t, err)
			harness.Check(t, v4.NewSigner().SignHTTP(t.Context(), alice, request, sigv4.EmptySHA256, "sts", "", time.Now().Add(-age)))
			answer, err := server.HTTP.Do(request)
			harness.Check(t, err)
			if answer.Body.Close(); answer.StatusCode != want {
				t.Errorf("signed %s ago: got %s", age, answer.Status)
			}
		}
		c.wantCalls(t, "verify")
	})

	t.Run("a disabled local key does not fall through", func(t *testing.T) {
		server.CLI(t, server.Admin).Run(t, "revoke", "--user", "admin", "--disable-keys")
		harness.WantCode(t, harness.Put(t, server.S3(server.Admin), own, "a", nil), "InvalidAccessKeyId")
		c.wantCalls(t, "")
	})

	t.Run("an outage is retryable", func(t *testing.T) {
		c.proxy.Close()
		harness.WantCode(t, harness.Put(t, server.S3(alice), own, "a", nil), "ServiceUnavailable")
	})

	for _, plain := range []string{"gateway-password", alice.SecretAccessKey, c.serviceToken} {
		if strings.Contains(server.Log(t), plain) {
			t.Error("the log holds a secret")
		}
	}
}

func TestWhereSecretsCanBeRead(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	name := harness.UniqueName("keylease")
	service := c.user(t, name)
	c.assign(t, service, c.call(t, "GET", "/projects?name=service", "").Projects[0].ID, "service")
	// The line that docs/guides/keystone.md gives.
	harness.Check(t, os.WriteFile(filepath.Join(c.Dir, "policy.yaml"),
		[]byte(`identity:ec2_get_credential: "user_id:`+service+` or rule:admin_required or user_id:%(target.credential.user_id)s"`), 0o644))

	user := c.user(t, harness.UniqueName("user"))
	member, reader := c.credential(t, user, c.Vars["KEYSTONE_PROJECT_ID"], "member"), c.credential(t, user, c.project(t), "reader")
	const rights = "accepted_roles: [reader], grants: {Member: [s3-full-access], reader: [s3-read-only]}, "
	server := c.start(t, name, rights+"cache_ttl: 1h")
	bucket, body := server.Bucket(t), harness.Payload(200_000)

	harness.Check(t, putInSignedChunks(t, server, member, bucket, body))
	harness.Check(t, putInSignedChunks(t, server, member, bucket, body))
	harness.WantObject(t, server.S3(member), bucket, "chunks", body)
	wrong := aws.Credentials{AccessKeyID: member.AccessKeyID, SecretAccessKey: reader.SecretAccessKey}
	harness.WantCode(t, harness.Put(t, server.S3(wrong), bucket, "a", nil), "InvalidAccessKeyId")
	c.wantCalls(t, "login verify secret")

	// The same user, in another project.
	harness.WantObject(t, server.S3(reader), bucket, "chunks", body)
	harness.WantCode(t, harness.Put(t, server.S3(reader), bucket, "a", nil), "AccessDenied")
	c.wantCalls(t, "verify secret")

	brief := c.start(t, name, rights+"cache_ttl: 1s")
	briefBucket := brief.Bucket(t)
	harness.Check(t, harness.Put(t, brief.S3(member), briefBucket, "a", nil))
	c.call(t, "PATCH", "/users/"+user, `{"user":{"enabled":false}}`)
	_, err := server.STS(member).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{})
	harness.WantCode(t, err, "InvalidClientTokenId")
	time.Sleep(time.Second) // the cache_ttl
	harness.WantCode(t, harness.Put(t, brief.S3(member), briefBucket, "a", nil), "InvalidAccessKeyId")
}
