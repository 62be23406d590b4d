//go:build interop

package keystone

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/test/harness"
)

func TestProjectsAreTenants(t *testing.T) {
	t.Parallel()
	const bucket = "my-new-shiny-bucket"
	c := newCloud(t)
	server := c.start(t, "gateway", "grants: {member: [own-buckets]}")
	ours, theirs, ann := c.project(t), c.project(t), c.user(t, harness.UniqueName("ann"))
	signIn := func(user, project string) aws.Credentials {
		out, err := server.STS(c.credential(t, user, project, "member")).GetSessionToken(t.Context(), nil)
		harness.Check(t, err)
		return harness.Credentials(out.Credentials)
	}
	wantBuckets := func(client *s3.Client, want string) {
		t.Helper()
		list, err := client.ListBuckets(t.Context(), nil)
		harness.Check(t, err)
		var names []string
		for _, listed := range list.Buckets {
			names = append(names, *listed.Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("listed %q, want %q", got, want)
		}
	}
	adminsBucket := server.Bucket(t)
	maker := server.S3(signIn(ann, ours))
	_, err := maker.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(bucket)})
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, maker, bucket, "a", []byte("ours")))
	wantBuckets(maker, bucket)

	// The project owns it, and not the person: a colleague gets in, and the maker in another project does not.
	colleague := c.credential(t, c.user(t, harness.UniqueName("bob")), ours, "member")
	harness.WantObject(t, server.S3(colleague), bucket, "a", []byte("ours"))
	elsewhere := signIn(ann, theirs)
	stranger := server.S3(elsewhere)
	wantBuckets(stranger, "")
	_, err = stranger.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(bucket)})
	harness.WantCode(t, err, "BucketAlreadyExists")
	harness.WantCode(t, harness.Put(t, stranger, bucket, "a", nil), "AccessDenied")
	_, err = harness.Get(t, stranger, bucket, "a")
	harness.WantCode(t, err, "AccessDenied")

	role := server.Role(t, "guests", fmt.Sprintf(`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"sts:AssumeRole",
		"Principal":{"Federated":"arn:aws:iam::000000000000:keystone-provider/keystone"},"Condition":{"StringEquals":{"keystone:project_id":%q}}}}`, theirs),
		fmt.Sprintf(`{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":["s3:GetObject","s3:ListBucket"],"Resource":"*",
		"Condition":{"ArnEquals":{"keylease:BucketOwner":"arn:aws:keylease::000000000000:project/keystone:%s"}}}}`, ours))
	assume := &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("visit")}
	_, err = server.STS(colleague).AssumeRole(t.Context(), assume)
	harness.WantCode(t, err, "AccessDenied")
	assumed, err := server.STS(elsewhere).AssumeRole(t.Context(), assume)
	harness.Check(t, err)
	guest := server.S3(harness.Credentials(assumed.Credentials))
	wantBuckets(guest, bucket)
	harness.WantCode(t, harness.Put(t, guest, bucket, "a", nil), "AccessDenied")
	harness.WantObject(t, guest, bucket, "a", []byte("ours"))

	server.CLI(t, server.Admin).Run(t, "bucket", "owner", adminsBucket, "--set", "project/keystone:"+theirs)
	wantBuckets(stranger, adminsBucket)
}
