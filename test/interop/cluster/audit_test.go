//go:build interop

package cluster_test

import (
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

func TestAnAuditorSeesEveryNode(t *testing.T) {
	for _, name := range []string{"archive", "local files"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store, archive := harness.NewStore(t, "seaweedfs"), harness.UniqueName("audit")
			settings := store.Backends()
			if name == "archive" {
				settings += "audit: {archive: {bucket: " + archive + "}}\n"
			}
			c := startCluster(t, harness.SharedRig(t, "postgres"), time.Minute, settings)
			cli := c.nodes[0].CLI(t, c.admin)
			var sessions []string
			for _, node := range c.nodes {
				session := node.Session(t, allowS3)
				probe(t.Context(), node, session)
				sessions = append(sessions, session.AccessKeyID)
			}
			for _, args := range [][]string{{"sessions"}, {"audit", "search", "--bucket", "absent", "--key", "k"}} {
				got := cli.Try(t, args...)
				for _, id := range sessions {
					if strings.Count(got.Stdout, id) != 1 || strings.Contains(got.Stderr, "Warning") { // a slow search tells its progress there
						t.Errorf("%s should show %s once: %+v", args, id, got)
					}
				}
			}

			c.nodes[1].Stop(t)
			c.nodes[2].Kill(t)
			if got := cli.Try(t, "sessions"); strings.Count(got.Stdout, "ASIA") != 3 || strings.Count(got.Stderr, "did not answer") != 1 {
				t.Errorf("with one node stopped and one killed: %+v", got)
			}
			if name == "archive" {
				wantArchiveGuardedAndWhole(t, c, store, archive)
			}
		})
	}
}

func wantArchiveGuardedAndWhole(t *testing.T, c *cluster, store *harness.Store, archive string) {
	listing, err := store.S3().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &archive})
	harness.Check(t, err)
	unaware := c.nodes[1]
	unaware.Settings = store.Backends()
	unaware.Start(t)
	harness.WantCode(t, harness.Put(t, unaware.S3(c.admin), archive, "k", nil), "AccessDenied")

	for _, file := range listing.Contents {
		_, err := store.S3().DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &archive, Key: file.Key})
		harness.Check(t, err)
	}
	got := c.nodes[0].CLI(t, c.admin).Try(t, "audit", "verify")
	for _, node := range c.nodes {
		if !strings.Contains(got.Stdout, strings.TrimPrefix(node.S3URL, "http://")+" shipped it, and it is gone") {
			t.Errorf("the files of %s are not missed: %+v", node.S3URL, got)
		}
	}
}
