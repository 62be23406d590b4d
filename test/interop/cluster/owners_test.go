//go:build interop

package cluster_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

func newTenant(t *testing.T, node *harness.Server) aws.Credentials {
	client, name := node.IAM(node.Admin), new(harness.UniqueName("tenant"))
	_, err := client.CreateUser(t.Context(), &iam.CreateUserInput{UserName: name})
	harness.Check(t, err)
	_, err = client.AttachUserPolicy(t.Context(), &iam.AttachUserPolicyInput{UserName: name, PolicyArn: new("arn:aws:iam::aws:policy/own-buckets")})
	harness.Check(t, err)
	made, err := client.CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{UserName: name})
	harness.Check(t, err)
	return aws.Credentials{AccessKeyID: *made.AccessKey.AccessKeyId, SecretAccessKey: *made.AccessKey.SecretAccessKey}
}

func TestOneTenantGetsABucketOnEveryStore(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		c := startClusterOn(t, harness.NewDatabase(t, harness.SharedRig(t, "postgres")), 10*time.Second, store.Backends())
		var tenants []*s3.Client
		for _, node := range c.nodes {
			tenants = append(tenants, node.S3(newTenant(t, node)))
		}
		old := &s3.CreateBucketInput{Bucket: new(harness.UniqueName("old"))}
		_, err := store.S3().CreateBucket(t.Context(), old)
		harness.Check(t, err)
		_, err = tenants[0].CreateBucket(t.Context(), old)
		harness.WantCode(t, err, "BucketAlreadyExists")
		harness.WantCode(t, harness.Put(t, tenants[0], *old.Bucket, "a", nil), "AccessDenied")

		// Each round begins with the name that the last one's winner has given up.
		bucket := harness.UniqueName("prize")
		for range 3 {
			results := make([]error, len(tenants))
			var race sync.WaitGroup
			for i, tenant := range tenants {
				race.Go(func() { _, results[i] = tenant.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket}) })
			}
			race.Wait()
			var winners []*s3.Client
			for i, tenant := range tenants {
				_, err := tenant.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
				if results[i] == nil {
					harness.Check(t, err)
					winners = append(winners, tenant)
					continue
				}
				harness.WantCode(t, results[i], "BucketAlreadyExists")
				harness.WantCode(t, err, "AccessDenied")
			}
			if len(winners) != 1 {
				t.Fatalf("%d tenants made the bucket", len(winners))
			}
			_, err := winners[0].DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: &bucket})
			harness.Check(t, err)
		}
	})
}

func TestMakingABucketDuringAnUpgradeStopsNoOldNode(t *testing.T) {
	released := os.Getenv("KEYLEASE_RELEASED_BINARY")
	if released == "" {
		t.Skip("KEYLEASE_RELEASED_BINARY does not name the first release")
	}
	env := []string{"KEYLEASE_STORE_URL=" + harness.NewDatabase(t, harness.SharedRig(t, "postgres")), "KEYLEASE_KMS_FILE=" + filepath.Join(t.TempDir(), "key")}
	old, upgraded := harness.New(t, "", env...), harness.New(t, "", env...)
	old.Process.Path = released
	old.Start(t)
	upgraded.Start(t)
	upgraded.Admin = old.Admin
	upgraded.Bucket(t)
	harness.Check(t, createUser(t.Context(), old, "since"))

	old.Stop(t)
	upgraded.Bucket(t)
	if owners := upgraded.CLI(t, upgraded.Admin).Run(t, "bucket", "owners"); strings.Count(owners, "user/admin") != 1 {
		t.Errorf("only the bucket from after the upgrade should have an owner:\n%s", owners)
	}
}
