//go:build interop

package fromceph

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

// TestGuide runs the guide's blocks as they are written, while an application uses one address and one key.
func TestGuide(t *testing.T) {
	harness.Need(t, "awscli", "jq")
	guide, err := os.ReadFile(filepath.Join(conformance.ModuleRoot(t), "docs", "guides", "move-from-ceph.md"))
	harness.Check(t, err)
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(string(guide), -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) != 7 {
		t.Fatalf("the guide has %d blocks, and this test runs 7", len(blocks))
	}
	makeUsers, settings, dryRun, runImport, giveBack, removeKeys, restoreKeys := blocks[0], blocks[1], blocks[2], blocks[3], blocks[4], blocks[5], blocks[6]

	r := newRGW(t)
	r.user("alice", "alice")
	r.s3("alice", "PUT", "/photos", "")
	r.s3("alice", "PUT", "/photos?policy", policyOf(`{"Effect":"Deny","Principal":"*","Action":"s3:DeleteBucket","Resource":"arn:aws:s3:::photos"}`))
	r.userPolicy("alice", `{"Effect":"Deny","Action":"s3:PutObject","Resource":"arn:aws:s3:::photos/locked"}`)
	var target atomic.Pointer[url.URL]
	pointAt := func(endpoint string) {
		address, err := url.Parse(endpoint)
		harness.Check(t, err)
		target.Store(address)
	}
	proxy := &httputil.ReverseProxy{Rewrite: func(p *httputil.ProxyRequest) {
		p.SetURL(target.Load())
		p.Out.Host = p.In.Host
	}}
	balancer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The server closes a body once the answer begins. If the proxy is still reading it, that cuts the answer short.
		body, err := io.ReadAll(r.Body)
		if err != nil {
			t.Error(err)
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		proxy.ServeHTTP(w, r)
	}))
	defer balancer.Close()

	application := (&harness.Store{Endpoint: balancer.URL, Key: keyOf("alice")}).S3()
	var written []string
	works := func(stage string) {
		t.Helper()
		harness.Check(t, harness.Put(t, application, "photos", stage, []byte(stage)))
		written = append(written, stage)
		for _, key := range written {
			harness.WantObject(t, application, "photos", key, []byte(key))
		}
		harness.WantCode(t, harness.Put(t, application, "photos", "locked", nil), "AccessDenied")
		upload, err := application.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: new("photos"), Key: new("big")})
		harness.Check(t, err)
		_, err = application.UploadPartCopy(t.Context(), &s3.UploadPartCopyInput{
			Bucket: upload.Bucket, Key: upload.Key, UploadId: upload.UploadId, PartNumber: new(int32(1)), CopySource: new("photos/before"),
		})
		harness.Check(t, err)
		if a := send(t, keyOf("alice"), "s3", "POST", balancer.URL+"/photos?delete", "<Delete><Object><Key>absent</Key></Object></Delete>"); !strings.Contains(a.body, "<Deleted>") {
			t.Fatalf("%s: a batch delete gets %s", stage, a.body)
		}
	}
	shell := r.admin.With("RGW="+r.url, "AWS_EC2_METADATA_DISABLED=true", "PATH="+filepath.Dir(harness.Binary(t))+":/usr/bin:/bin")
	shell.Path = "/bin/bash"
	run := func(script string) string {
		t.Helper()
		return shell.Run(t, "-eo", "pipefail", "-c", "cd \"$HOME\"\n"+script)
	}

	pointAt(r.url)
	works("before")
	exported := run(makeUsers + "echo CEPH_KEY=$CEPH_KEY CEPH_SECRET=$CEPH_SECRET")
	server := harness.Start(t, settings, append(strings.Fields(exported), "RGW="+r.url)...)
	if report := run(". " + filepath.Join(server.DataDir, "admin.env") + "\n" + dryRun + runImport); strings.Contains(report, "Settings to turn on") {
		t.Errorf("the guide's settings are not enough:\n%s", report)
	}
	pointAt(server.S3URL)
	works("switched")
	pointAt(r.url)
	run(giveBack)
	works("back")
	pointAt(server.S3URL)
	run(removeKeys)
	works("keys-removed")
	if a := send(t, keyOf("alice"), "s3", "GET", r.url+"/photos/before", ""); a.allowed() {
		t.Error("the old key still works on RGW")
	}
	pointAt(r.url)
	run(restoreKeys + giveBack)
	works("restored")
}
