//go:build interop

package tools_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// The registry finds its unfinished upload again by listing uploads.
func TestDockerRegistry(t *testing.T) {
	f := startFolder(t)
	harness.Need(t, "docker-registry", "curl")
	address := fmt.Sprint("127.0.0.1:", harness.FreePorts(t))
	background(t, f.tool(t, "docker-registry"), "serve", harness.WriteFile(t, "config.yml", fmt.Sprintf(`
version: 0.1
http: {addr: %q}
storage:
  redirect: {disable: true}
  s3: {region: us-east-1, regionendpoint: %q, bucket: %s, rootdirectory: /team/in}
`, address, f.S3URL, f.bucket)))
	curl := harness.NewTool(t, "curl")
	curl.Args = []string{"-sS", "--fail-with-body", "-H", "Content-Type: application/octet-stream"}
	curl.Run(t, "--retry", "100", "--retry-delay", "1", "--retry-connrefused", address+"/v2/")

	layer, blobs := string(harness.Payload(1<<20)), address+"/v2/app/blobs/"
	digest := fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(layer)))
	upload := curl.Run(t, "-X", "POST", "-w", "%header{location}", blobs+"uploads/")
	upload = curl.Input(layer).Run(t, "-X", "PATCH", "--data-binary", "@-", "-w", "%header{location}", upload)
	curl.Run(t, "-X", "PUT", upload+"&digest="+digest)
	if curl.Run(t, blobs+digest) != layer {
		t.Error("the layer came back changed")
	}
	f.wantWritten(t, "docker/registry/v2/blobs/sha256/")
}

func TestMinioJS(t *testing.T) {
	f := startFolder(t)
	f.tool(t, "node").With("NODE_PATH="+installed(t, "js")+"/node_modules").Run(t, testdata(t, "js/minio.cjs"), f.bucket)
	f.wantWritten(t, "large")
}

func TestBarman(t *testing.T) {
	f := startFolder(t)
	harness.Need(t, "barman-cli-cloud", "python3-boto3")
	const segment = "000000010000000000000001"
	wal, restored := harness.Payload(16<<20), filepath.Join(t.TempDir(), segment)
	f.tool(t, "barman-cloud-wal-archive").Run(t, "--endpoint-url", f.S3URL, f.url(), "pg", harness.WriteFile(t, segment, wal))
	f.tool(t, "barman-cloud-wal-restore").Run(t, "--endpoint-url", f.S3URL, f.url(), "pg", segment, restored)
	wantFile(t, restored, wal)
	f.wantWritten(t, "pg/wals/")
}

func TestDuplicity(t *testing.T) {
	f := startFolder(t)
	harness.Need(t, "duplicity", "python3-boto3")
	content, restored := harness.Payload(1<<20), filepath.Join(t.TempDir(), "restored")
	duplicity := f.tool(t, "duplicity")
	duplicity.Args = []string{"--no-encryption", "--s3-endpoint-url", f.S3URL}
	duplicity.Run(t, "full", filepath.Dir(harness.WriteFile(t, "file", content)), "boto3+"+f.url())
	duplicity.Run(t, "restore", "boto3+"+f.url(), restored)
	wantFile(t, filepath.Join(restored, "file"), content)
	f.wantWritten(t, "duplicity-full.")
}

func TestS3FS(t *testing.T) {
	f := startFolder(t)
	harness.Need(t, "s3fs")
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		t.Skipf("s3fs needs FUSE: %v", err)
	}
	harness.Check(t, device.Close())
	harness.Check(t, harness.Put(t, f.S3(f.session), f.bucket, "team/in/", nil)) // s3fs mounts only a folder that exists

	// The mount and s3fs end with the namespaces, however the script does.
	const script = `mkdir mnt
		s3fs "$1:/team/in" mnt -f -o "url=$2,use_path_request_style,use_session_token" >&2 &
		until mountpoint -q mnt; do kill -0 $!; sleep 0.1; done
		mkdir mnt/dir; echo hello >mnt/dir/a; mv mnt/dir/a mnt/b; ls mnt; cat mnt/b`
	output := f.tool(t, "unshare").With("AWSACCESSKEYID="+f.session.AccessKeyID, "AWSSECRETACCESSKEY="+f.session.SecretAccessKey,
		"AWSSESSIONTOKEN="+f.session.SessionToken).Run(t, "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec", script, "sh", f.bucket, f.S3URL)
	if got := strings.Join(strings.Fields(output), " "); got != "b dir hello" {
		t.Errorf("the mount shows %q", got)
	}
	f.wantWritten(t, "b", "dir/")
}

func wantFile(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: got %d bytes and error %v, want the %d that were saved", path, len(got), err, len(want))
	}
}
