//go:build interop

// Package tools_test runs whole applications and data tools against the gateway, most with the credentials of one folder.
package tools_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/console/snippet"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// folder is what `keylease creds` gives for team/in/ of a bucket that also holds out/secret.
type folder struct {
	*harness.Server
	bucket  string
	session aws.Credentials
}

func newFolder(t *testing.T, server *harness.Server) folder {
	bucket, admin := server.Bucket(t), server.S3(server.Admin)
	harness.Check(t, harness.Put(t, admin, bucket, "out/secret", []byte("secret")))
	exports := server.CLI(t, server.Admin).Run(t, "creds", "--bucket", bucket, "--prefix", "team/in", "--write")
	return folder{server, bucket, harness.ExportedCredentials(t, exports)}
}

func startFolder(t *testing.T) folder {
	t.Parallel()
	return newFolder(t, harness.Start(t, ""))
}

func (f folder) url() string { return "s3://" + f.bucket + "/team/in" }

func (f folder) tool(t *testing.T, path string) harness.Tool {
	return harness.NewTool(t, path, f.ClientEnv(f.session)...)
}

// snippet returns what the console prints for a client.
func (f folder) snippet(t *testing.T, id string) snippet.Snippet {
	for _, found := range snippet.All(snippet.Access{
		Endpoint: f.S3URL, Region: harness.Region, Folder: f.bucket + "/team/in/", AccessKeyID: f.session.AccessKeyID,
		Secret: secret.New(f.session.SecretAccessKey), Token: secret.New(f.session.SessionToken),
	}) {
		if found.ID == id {
			return found
		}
	}
	t.Fatalf("the console has no snippet %s", id)
	return snippet.Snippet{}
}

// wantWritten checks, as the admin, that a key begins with each prefix, and that nothing outside the folder changed.
func (f folder) wantWritten(t *testing.T, prefixes ...string) {
	t.Helper()
	admin := f.S3(f.Admin)
	listing, err := admin.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &f.bucket})
	harness.Check(t, err)
	keys := ""
	for _, object := range listing.Contents {
		if keys += "\n" + *object.Key; *object.Key != "out/secret" && !strings.HasPrefix(*object.Key, "team/in/") {
			t.Errorf("%s was written outside the folder", *object.Key)
		}
	}
	for _, prefix := range prefixes {
		if !strings.Contains(keys, "\nteam/in/"+prefix) {
			t.Errorf("no key in the folder begins with %s:%s", prefix, keys)
		}
	}
	harness.WantObject(t, admin, f.bucket, "out/secret", []byte("secret"))
}

// installed returns the directory that holds what testdata/NAME pins.
func installed(t *testing.T, name string) string {
	t.Helper()
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), "./install", name)
	cmd.Stderr = &log
	dir, err := cmd.Output()
	if err != nil {
		t.Fatalf("installing %s: %v\n%s", name, err, &log)
	}
	return strings.TrimSpace(string(dir))
}

func testdata(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name))
	harness.Check(t, err)
	return path
}

func wantText(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Errorf("the output lacks %q:\n%s", text, output)
		}
	}
}

// background runs a server until the test ends, and shows its output if the test fails.
func background(t *testing.T, tool harness.Tool, args ...string) {
	var log strings.Builder
	cmd := tool.Command(t.Context(), args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // with its children
	harness.Check(t, cmd.Start())
	t.Cleanup(func() {
		if err := cmd.Wait(); t.Failed() {
			t.Logf("%s: %v\n%s", tool.Path, err, &log)
		}
	})
}
