//go:build interop

package keystone

import (
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/test/harness"
)

func TestOwnKeysFollowTheRolesOfTheirProject(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	server := c.start(t, "gateway", "name: cloud}\nmanaged_keys: {enabled: true")
	operator, name := server.CLI(t, server.Admin), harness.UniqueName("user")
	operator.Run(t, "apply", "-f", harness.WriteFile(t, "access.yaml", `grants: {cloud: {"role:Member": [s3-read-only, manage-own-keys]}}`))
	user, project := c.user(t, name), c.project(t)
	c.assign(t, user, project, "reader")
	here, elsewhere := c.credential(t, user, project, "member"), c.credential(t, user, c.project(t), "reader")
	want := func(creds aws.Credentials, code string) {
		t.Helper()
		if _, err := server.S3(creds).ListBuckets(t.Context(), &s3.ListBucketsInput{}); code == "" {
			harness.Check(t, err)
		} else {
			harness.WantCode(t, err, code)
		}
	}
	session, err := server.STS(here).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{})
	harness.Check(t, err)
	key := harness.ExportedCredentials(t, server.CLI(t, harness.Credentials(session.Credentials)).Run(t, "key", "create"))

	want(elsewhere, "InvalidAccessKeyId")
	want(key, "")

	operator.Run(t, "subject", "block", "cloud:"+name)
	want(here, "AccessDenied")
	operator.Run(t, "subject", "unblock", "cloud:"+name)
	want(here, "")

	c.call(t, "DELETE", "/projects/"+project+"/users/"+user+"/roles/"+c.call(t, "GET", "/roles?name=member", "").Roles[0].ID, "")
	want(here, "InvalidAccessKeyId")
	want(key, "InvalidAccessKeyId")
}
