//go:build interop

// Package mainjob_test follows an operator from a first start to a revoked session.
package mainjob_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestAWSCLIFromBucketToRevocation(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, backends string) {
		server := harness.Start(t, backends)
		admin := server.AWS(t, server.Admin)
		bucket := harness.UniqueName("lake")
		admin.Run(t, "s3", "mb", "s3://"+bucket)
		admin.Run(t, "iam", "create-role", "--role-name", "writer", "--assume-role-policy-document", harness.TrustAdmin)
		admin.Run(t, "iam", "put-role-policy", "--role-name", "writer", "--policy-name", "s3", "--policy-document", harness.AllowS3)

		var assumed struct{ Credentials aws.Credentials }
		harness.Check(t, json.Unmarshal([]byte(admin.Run(t, "sts", "assume-role",
			"--role-arn", "arn:aws:iam::000000000000:role/writer", "--role-session-name", "job",
			"--policy", harness.PrefixPolicy(bucket, "in/"))), &assumed))
		job := server.AWS(t, assumed.Credentials)
		arn := job.Run(t, "sts", "get-caller-identity", "--query", "Arn", "--output", "text")
		if want := "arn:aws:sts::000000000000:assumed-role/writer/job\n"; arn != want {
			t.Fatalf("caller is %q, want %q", arn, want)
		}

		payload := harness.Payload(20 << 20)
		file, inside := harness.WriteFile(t, "table", payload), "s3://"+bucket+"/in/table"
		job.Run(t, "s3", "cp", file, inside)
		job.Fail(t, "AccessDenied", "s3", "cp", file, "s3://"+bucket+"/out/table")
		harness.WantNoObject(t, server.S3(server.Admin), bucket, "out/table")

		server.Restart(t)
		if got := job.Run(t, "s3", "cp", inside, "-"); got != string(payload) {
			t.Fatalf("after a restart, downloaded %d bytes that differ from the upload", len(got))
		}

		server.Revoke(t, assumed.Credentials)
		job.Fail(t, "revoked", "s3", "cp", file, inside+"2")
		server.Restart(t)
		job.Fail(t, "revoked", "s3", "ls", "s3://"+bucket+"/in/")
		harness.WantNoObject(t, server.S3(server.Admin), bucket, "in/table2")
		server.Stop(t)
	})
}

func TestCheckPassesAndCleansUp(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, backends string) {
		server := harness.Start(t, backends)
		// As the README has it: nothing but admin.env tells the command where the server is.
		shell := harness.NewTool(t, "/bin/sh")
		check := []string{"-c", `. "$1/admin.env" && "$2" check`, "sh", server.DataDir, harness.Binary(t)}
		bucket := regexp.MustCompile(`keylease-check-[a-z0-9]+`).FindString(shell.Run(t, check...))

		_, err := server.S3(server.Admin).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
		harness.WantCode(t, err, "NoSuchBucket")
		roles, err := server.IAM(server.Admin).ListRoles(t.Context(), nil)
		harness.Check(t, err)
		if len(roles.Roles) != 0 {
			t.Errorf("check left %d roles", len(roles.Roles))
		}

		server.Stop(t)
		if status := shell.Try(t, check...).Status; status != 1 {
			t.Errorf("with no server, check exits %d, want 1", status)
		}
	})
}

func TestCredsAreScopedAndReadOnlyByDefault(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, backends string) {
		server := harness.Start(t, backends)
		bucket, cli, body := server.Bucket(t), server.CLI(t, server.Admin), []byte("rows")
		writer := server.S3(harness.ExportedCredentials(t, cli.Run(t, "creds", "--bucket", bucket, "--prefix", "in/", "--write")))
		reader := server.S3(harness.ExportedCredentials(t, cli.Run(t, "creds", "--bucket", bucket, "--prefix", "in/")))

		harness.Check(t, harness.Put(t, writer, bucket, "in/a", body))
		harness.WantCode(t, harness.Put(t, writer, bucket, "out/a", body), "AccessDenied")
		harness.WantObject(t, reader, bucket, "in/a", body)
		harness.WantCode(t, harness.Put(t, reader, bucket, "in/b", body), "AccessDenied")
	})
}

func TestFirstStartKeepsTheAdminSecretPrivate(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, "")
	adminEnv := filepath.Join(server.DataDir, "admin.env")
	for path, want := range map[string]os.FileMode{server.DataDir: 0o700, adminEnv: 0o600} {
		info, err := os.Stat(path)
		harness.Check(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %v, want %v", path, got, want)
		}
	}
	first, err := os.ReadFile(adminEnv)
	harness.Check(t, err)

	server.Restart(t)
	second, err := os.ReadFile(adminEnv)
	harness.Check(t, err)
	if !bytes.Equal(first, second) {
		t.Error("a restart changed admin.env")
	}
	if log := server.Log(t); !strings.Contains(log, adminEnv) || strings.Contains(log, server.Admin.SecretAccessKey) {
		t.Error("the output should name admin.env, and never the secret")
	}
}
