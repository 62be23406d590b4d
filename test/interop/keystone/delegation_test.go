//go:build interop

package keystone

import (
	"fmt"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/test/harness"
)

func TestAKeyEndsWithItsApplicationCredential(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	// As an administrator, keylease can read secrets, and so keeps Keystone's word for cache_ttl.
	gateway := harness.UniqueName("gateway")
	c.assign(t, c.user(t, gateway), c.call(t, "GET", "/projects?name=service", "").Projects[0].ID, "admin")
	server := c.start(t, gateway, "grants: {member: [s3-read-only, manage-own-keys]}, cache_ttl: 1h")
	server.Settings += "\nmanaged_keys: {enabled: true}"
	server.Restart(t)
	name, project := harness.UniqueName("user"), c.project(t)
	user := c.user(t, name)
	c.assign(t, user, project, "member")

	administrator := c.token
	c.token = c.call(t, "POST", "/auth/tokens", fmt.Sprintf(`{"auth":{"identity":{"methods":["password"],
		"password":{"user":{"id":%q,"password":"%s-password"}}},"scope":{"project":{"id":%q}}}}`, user, name, project)).token
	end := time.Now().Add(20 * time.Second).UTC().Truncate(time.Second)
	application := c.call(t, "POST", "/users/"+user+"/application_credentials",
		fmt.Sprintf(`{"application_credential":{"name":"job","expires_at":%q}}`, end.Format(time.RFC3339))).Application
	// Patched releases let no application credential make a key, so the administrator stores one as earlier ones did.
	c.token = administrator
	key := aws.Credentials{AccessKeyID: harness.UniqueName("key"), SecretAccessKey: harness.UniqueName("secret")}
	c.call(t, "POST", "/credentials", fmt.Sprintf(`{"credential":{"type":"ec2","user_id":%q,"project_id":%q,"blob":%q}}`,
		user, project, fmt.Sprintf(`{"access":%q,"secret":%q,"app_cred_id":%q}`, key.AccessKeyID, key.SecretAccessKey, application.ID)))

	_, err := server.S3(key).ListBuckets(t.Context(), &s3.ListBucketsInput{})
	harness.Check(t, err)
	session, err := server.STS(key).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{})
	harness.Check(t, err)
	if !session.Credentials.Expiration.Equal(end) {
		t.Fatalf("the session lasts until %s, and the application credential until %s", session.Credentials.Expiration, end)
	}

	server.CLI(t, harness.Credentials(session.Credentials)).Fail(t, "would outlive", "key", "create")

	time.Sleep(time.Until(end))
	_, err = server.S3(key).ListBuckets(t.Context(), &s3.ListBucketsInput{})
	harness.WantCode(t, err, "InvalidAccessKeyId")
	_, err = server.STS(key).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{})
	harness.WantCode(t, err, "InvalidClientTokenId")
}
