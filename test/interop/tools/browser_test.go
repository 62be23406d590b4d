//go:build interop

package tools_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/test/harness"
)

func TestPageSignsInUploadsAndReadsADenial(t *testing.T) {
	t.Parallel()
	harness.Need(t, "chromium")
	bob, reports := startBob(t), make(chan string, 1)
	mux := http.NewServeMux()
	for route, file := range map[string]string{
		"/{$}": testdata(t, "js/page.html"), "/aws4fetch.js": installed(t, "js") + "/node_modules/aws4fetch/dist/aws4fetch.esm.js",
	} {
		mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, file) })
	}
	mux.HandleFunc("POST /report", func(_ http.ResponseWriter, r *http.Request) {
		report, _ := io.ReadAll(r.Body) // a short one fails the comparison
		reports <- string(report)
	})
	site := httptest.NewServer(mux)
	t.Cleanup(site.Close)
	admin := bob.S3(bob.Admin)
	_, err := admin.PutBucketCors(t.Context(), &s3.PutBucketCorsInput{Bucket: &bob.bucket, CORSConfiguration: &types.CORSConfiguration{
		CORSRules: []types.CORSRule{{
			AllowedOrigins: []string{site.URL}, AllowedMethods: []string{"PUT"}, AllowedHeaders: []string{"*"}, ExposeHeaders: []string{"ETag"},
		}},
	}})
	harness.Check(t, err)

	query := url.Values{"sts": {bob.STSURL}, "bucket": {bob.S3URL + "/" + bob.bucket}, "role": {bob.role}, "token": {bob.token}}
	chromium := harness.NewTool(t, "chromium")
	if os.Geteuid() == 0 {
		chromium.Args = []string{"--no-sandbox"}
	}
	background(t, chromium, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--remote-debugging-port=0",
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", site.URL+"/?"+query.Encode())
	select {
	case report := <-reports:
		wantText(t, report, "InvalidIdentityToken 200 true AccessDenied")
	case <-time.After(harness.Patience):
		t.Fatal("the page reported nothing")
	}
	harness.WantObject(t, admin, bob.bucket, "bob/a", []byte("from a page"))
	harness.WantNoObject(t, admin, bob.bucket, "alice/a")
}
