//go:build interop

package scope_test

import (
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

// A node of the last release gives out the store's own token.
func TestAListingGoesOnFromTheStoresOwnToken(t *testing.T) {
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server := harness.Start(t, store.Backends())
		bucket, direct := server.Bucket(t), store.S3()
		for _, key := range []string{"0", "p/a", "p/b/1", "p/b/2", "p/c", "p/d"} {
			harness.Check(t, harness.Put(t, direct, bucket, key, []byte("1")))
		}
		client := server.S3(server.Session(t, harness.PrefixPolicy(bucket, "p/")))
		for delimiter, want := range map[string]string{"": "p/b/2", "/": "p/c"} {
			in := s3.ListObjectsV2Input{Bucket: &bucket, Prefix: new("p/"), Delimiter: &delimiter, MaxKeys: aws.Int32(2)}
			page, err := direct.ListObjectsV2(t.Context(), &in)
			harness.Check(t, err)
			in.ContinuationToken = page.NextContinuationToken
			page, err = client.ListObjectsV2(t.Context(), &in)
			if store.Name == "minio" || store.Name == "ozone" { // their tokens are more than names
				harness.WantCode(t, err, "InvalidArgument")
				continue
			}
			harness.Check(t, err)
			if len(page.CommonPrefixes) > 0 || len(page.Contents) != 2 || *page.Contents[0].Key != want {
				t.Errorf("delimiter %q: the second page does not begin with %s: %+v", delimiter, want, page)
			}
		}
	})
}

func TestAMarkerWorksBesideAnEmptyObjectOnCeph(t *testing.T) {
	ceph := harness.NewCeph(t)
	server := harness.Start(t, ceph.Backends())
	bucket := server.Bucket(t)
	harness.Check(t, harness.Put(t, ceph.S3(), bucket, "r", nil))
	client := server.S3(server.Session(t, harness.PrefixPolicy(bucket, "r/")))
	harness.Check(t, harness.Put(t, client, bucket, "r/", nil))
	harness.WantObject(t, client, bucket, "r/", nil)
}
