//go:build interop

// Package audit_test runs the audit archive on real stores.
package audit_test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func archiveIn(bucket string) string { return "audit: {archive: {bucket: " + bucket + "}}\n" }

func search(t testing.TB, server *harness.Server, args ...string) (found wire.AuditEvents) {
	t.Helper()
	harness.Check(t, json.Unmarshal([]byte(server.CLI(t, server.Admin).Run(t, append([]string{"audit", "search", "--json"}, args...)...)), &found))
	return found
}

func TestTheArchiveOnEachStore(t *testing.T) {
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		archive, unreachable := harness.UniqueName("audit"), harness.Backend("down", fmt.Sprint("http://127.0.0.1:", harness.FreePorts(t)), store.Key, "*")
		server := harness.Start(t, archiveIn(archive)+"backends:\n"+unreachable)
		cli, admin := server.CLI(t, server.Admin), server.S3(server.Admin)
		// Enough for a file that is read in ranges.
		const deleted = 4000
		for range deleted / 1000 {
			list := &types.Delete{Objects: make([]types.ObjectIdentifier, 1000)}
			for i := range list.Objects {
				list.Objects[i].Key = new(rand.Text() + rand.Text())
			}
			_, err := admin.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: new("data"), Delete: list})
			harness.WantCode(t, err, "ServiceUnavailable")
		}
		if found := search(t, server, "--bucket", "data"); len(found.Events) != deleted || !strings.Contains(fmt.Sprint(found.Gaps), "archive cannot be read") {
			t.Errorf("in the outage, found %d events, with the gaps %q", len(found.Events), found.Gaps)
		}
		server.Kill(t)
		trail, err := os.ReadFile(filepath.Join(server.DataDir, "audit.log"))
		harness.Check(t, err)

		server.Settings = archiveIn(archive) + store.Backends()
		server.Start(t)
		found := search(t, server, "--bucket", "data")
		if len(found.Events) != deleted || found.Gaps != nil || strings.Count(string(trail), "arn:aws:s3:::data/") != deleted {
			t.Fatalf("found %d events, with the gaps %q", len(found.Events), found.Gaps)
		}
		if last := found.Events[deleted-1]; len(search(t, server, "--key", strings.TrimPrefix(last.Resource, "arn:aws:s3:::data/")).Events) != 1 {
			t.Errorf("%s is not found by its name", last.Resource)
		}

		listing, err := store.S3().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &archive})
		harness.Check(t, err)
		first := listing.Contents[0].Key
		for _, name := range []string{archive, strings.ToUpper(archive), archive + "."} {
			_, err = admin.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &name, Key: first})
			harness.WantCode(t, err, "AccessDenied")
		}
		other := server.Bucket(t)
		for _, up := range []string{"../", `..\`, "%2e%2e/", "%2e%2e%2f", "a/../../"} {
			_, _ = admin.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &other, Key: aws.String(up + archive + "/" + *first)})
		}
		cli.Run(t, "audit", "verify")

		harness.Check(t, harness.Put(t, store.S3(), archive, *first, []byte("{}\n")))
		if got := cli.Try(t, "audit", "verify"); !strings.Contains(got.Stdout, "CHANGED  "+*first) {
			t.Errorf("got %+v", got)
		}
		if gaps := search(t, server).Gaps; len(gaps) != 1 || !strings.Contains(gaps[0], *first) {
			t.Errorf("the search's gaps are %q", gaps)
		}
		_, err = store.S3().DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &archive, Key: first})
		harness.Check(t, err)
		cli.Fail(t, "not as keylease wrote it", "audit", "verify")
	})
}
