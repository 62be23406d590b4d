//go:build interop

package overload

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

// hungStore takes requests, and answers none until the returned function is called.
func hungStore(t *testing.T) (settings string, wake func()) {
	awake := make(chan struct{})
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-awake:
			fmt.Fprint(w, "at last")
		case <-r.Context().Done():
		}
	}))
	t.Cleanup(store.Close)
	return fmt.Sprintf(`backends:
  - {name: hung, endpoint: %q, access_key_id: K, secret_access_key: S, response_timeout: 10m, buckets: ["hung-*"]}
  - {builtin: true}
`, store.URL), func() { close(awake) }
}

// fillStore takes every place on a store with downloads that are not read. That needs several callers, since each leaves room.
func fillStore(t *testing.T, server *harness.Server, backend, path string) (waiting []net.Conn) {
	label := fmt.Sprintf("{backend=%q}", backend)
	places := metric(t, server, "keylease_backend_requests_limit"+label)
	for len(waiting) < places {
		get := head(t, newUser(t, server, "arn:aws:iam::aws:policy/AmazonS3ReadOnlyAccess"), "GET", server.S3URL+path, 0)
		for range ((places-len(waiting))*3 + 3) / 4 {
			conn := open(t, server.S3URL, get)
			harness.Check(t, conn.(*net.TCPConn).SetReadBuffer(4096))
			waiting = append(waiting, conn)
		}
		awaitMetric(t, server, "keylease_backend_requests"+label, len(waiting))
		if answer := answerOn(t, open(t, server.S3URL, get)); !isSlowDown(answer) {
			t.Fatalf("past a caller's share: %.100s", answer)
		}
	}
	return waiting
}

func TestAHungStoreTakesOnlyItsOwnPlaces(t *testing.T) {
	settings, wake := hungStore(t)
	server := startNode(t, 1024, settings)
	bucket, get := server.Bucket(t), head(t, server.Admin, "GET", server.S3URL+"/hung-a/k", 0)
	const underWay = `keylease_backend_requests{backend="hung"}`
	waiting := fillStore(t, server, "hung", "/hung-a/k")
	for range 1100 {
		if answer := answerOn(t, open(t, server.S3URL, get)); !isSlowDown(answer) {
			t.Fatal(answer)
		}
	}

	wantService(t, server, bucket)
	listed, err := server.S3(server.Admin).ListBuckets(t.Context(), &s3.ListBucketsInput{Prefix: new("bucket-")})
	if harness.Check(t, err); len(listed.Buckets) != 1 {
		t.Errorf("listed %+v", listed.Buckets)
	}
	_, err = server.S3(server.Admin).ListBuckets(t.Context(), &s3.ListBucketsInput{})
	harness.WantCode(t, err, "SlowDown") // never a list with buckets missing

	// The oldest connections kept their places throughout, since they were at work.
	wake()
	for _, conn := range waiting {
		if answer := answerOn(t, conn); answer != "200 at last" {
			t.Fatal(answer)
		}
	}
	awaitMetric(t, server, underWay, 0)
}

func TestDownloadsThatAreNotReadLeaveDescriptorsForOthers(t *testing.T) {
	object := harness.Payload(16 << 20)
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(object))
	}))
	t.Cleanup(store.Close)
	server := startNode(t, 512, fmt.Sprintf("backends: [{name: far, endpoint: %q, access_key_id: K, secret_access_key: S}]", store.URL))
	session := server.Session(t, harness.AllowS3)
	places := len(fillStore(t, server, "far", "/far/k"))
	for range 200 {
		open(t, server.S3URL, "")
		open(t, server.AdminURL, "")
	}
	server.Revoke(t, session)
	files := metric(t, server, "process_open_fds")
	if t.Logf("%d descriptors for %d downloads", files, places); files > 512-64 {
		t.Error("too few are left for the database and the providers")
	}
}

func TestConnectionsThatDoNothingGiveWay(t *testing.T) {
	server := startNode(t, 1024, "limits: {header_timeout: 10m, request_timeout: 10m, stall_timeout: 10m, idle_timeout: 10m}")
	bucket, nobody, stranger := server.Bucket(t), keyWithNoRights(t, server), aws.Credentials{}
	upload := open(t, server.S3URL, head(t, server.Admin, "PUT", server.S3URL+"/"+bucket+"/slow", 2, waits))
	if answer := answerOn(t, upload); answer != "100 " {
		t.Fatal(answer)
	}
	for url, starts := range map[string][]string{
		server.S3URL: {
			"", head(t, nobody, "GET", server.S3URL+"/", 0), head(t, nobody, "PUT", server.S3URL+"/"+bucket+"/k", 1000),
			head(t, nobody, "POST", server.S3URL+"/"+bucket+"?delete", 1000),
		},
		server.STSURL:   {"POST / HT", head(t, stranger, "POST", server.STSURL+"/", 1000)},
		server.AdminURL: {"", head(t, stranger, "POST", server.AdminURL+"/api/v1/revocations", 1000)},
	} {
		for i := range 1200 {
			open(t, url, starts[i%len(starts)])
		}
	}
	wantService(t, server, bucket)

	harness.Check(t, upload.SetDeadline(time.Now().Add(harness.Patience)))
	_, err := upload.Write([]byte("ok"))
	if harness.Check(t, err); !strings.HasPrefix(answerOn(t, upload), "200") {
		t.Error("the upload was cut")
	}
	harness.WantObject(t, server.S3(server.Admin), bucket, "slow", []byte("ok"))
}

func TestHandshakesThatNeverEndGiveWay(t *testing.T) {
	server := newNode(t, 1024, "limits: {header_timeout: 10m}")
	server.UseTLS(t)
	server.Start(t)
	bucket := server.Bucket(t)
	for range 1100 {
		open(t, server.S3URL, "\x16\x03")
	}
	wantService(t, server, bucket)
}
