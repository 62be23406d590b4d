//go:build interop

// Package stores_test holds the manual's table of stores to what `keylease backend check` finds on each.
package stores_test

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/service/storecheck"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// documented returns a store's column of the table, by the name of the check or setting.
func documented(t *testing.T, store string) map[string]string {
	page, err := os.ReadFile("../../../docs/reference/stores.md")
	harness.Check(t, err)
	column, cells := -1, map[string]string{}
	for line := range strings.Lines(strings.ToLower(string(page))) {
		row := strings.Split(strings.Trim(line, "| \n"), " | ")
		if row[0] == "check" {
			column = slices.Index(row, store)
		} else if column > 0 && column < len(row) && strings.HasPrefix(row[0], "`") {
			cells[strings.Trim(row[0], "`")] = strings.Trim(row[column], "*`")
		}
	}
	return cells
}

func TestBackendCheckAgreesWithTheManual(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		want, prefix := documented(t, store.Name), harness.UniqueName("scratch")
		check := func(settings string) (storecheck.Report, harness.Result) {
			file := harness.WriteFile(t, "keylease.yaml", store.Backends()+settings)
			run := harness.NewTool(t, harness.Binary(t)).Try(t, "backend", "check", store.Name, "--config", file, "--bucket-prefix", prefix, "--json")
			var result struct{ Backends []storecheck.Report }
			harness.Check(t, json.Unmarshal([]byte(run.Stdout), &result))
			return result.Backends[0], run
		}

		report, run := check("")
		if run.Status != 0 || len(report.Checks)+len(report.Settings) != len(want) {
			t.Fatalf("exit status %d, and the manual has %d rows:\n%s%s", run.Status, len(want), run.Stdout, run.Stderr)
		}
		for _, got := range report.Checks {
			if string(got.Status) != want[got.Name] {
				t.Errorf("%s is %s %q; the manual says %s", got.Name, got.Status, got.Findings, want[got.Name])
			}
		}
		for _, got := range report.Settings {
			if got.Use != want[got.Name] {
				t.Errorf("it advises %s: %s; the manual says %s", got.Name, got.Use, want[got.Name])
			}
		}

		if want["exact_keys"] == "false" {
			if _, run := check("    exact_keys: true\n"); run.Status != 1 || !strings.Contains(run.Stderr, `"exact_keys: true" is untrue`) {
				t.Errorf("with exact_keys: exit status %d\n%s", run.Status, run.Stderr)
			}
		}

		buckets, err := store.S3().ListBuckets(t.Context(), &s3.ListBucketsInput{})
		harness.Check(t, err)
		for _, bucket := range buckets.Buckets {
			if strings.HasPrefix(*bucket.Name, prefix) {
				t.Errorf("the check left %s", *bucket.Name)
			}
		}
	})
}

// Swift waits for the body of such a DELETE unless it is told that there is none.
func TestDeletingTheLatestVersionRestoresTheOneBefore(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		if documented(t, store.Name)["versioning"] == "missing" {
			t.Skip("this store keeps no versions")
		}
		server := harness.Start(t, store.Backends()+"    response_timeout: 30s\n")
		client, bucket := server.S3(server.Admin), server.Bucket(t)
		_, err := client.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
			Bucket: &bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"},
		})
		harness.Check(t, err)
		harness.Check(t, harness.Put(t, client, bucket, "key", []byte("first")))
		latest, err := client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: new("key")})
		harness.Check(t, err)
		_, err = client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: new("key"), VersionId: latest.VersionId})
		harness.Check(t, err)
		harness.WantObject(t, client, bucket, "key", []byte("first"))
	})
}
