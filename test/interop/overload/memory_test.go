//go:build interop

package overload

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/test/harness"
)

const waits = "Expect: 100-continue"

// holdBodies begins count requests, and sends all but the last byte of each that is let in.
func holdBodies(t *testing.T, url, head string, length, count int) (held []net.Conn) {
	body := []byte(strings.Repeat(" ", length-1))
	for range count {
		conn := open(t, url, head)
		switch answer := answerOn(t, conn); {
		case answer == "100 ":
			_, err := conn.Write(body)
			harness.Check(t, err)
			held = append(held, conn)
		case isSlowDown(answer):
			conn.Close()
		default:
			t.Fatal(answer)
		}
	}
	return held
}

func deleteMany(t *testing.T, client *s3.Client, bucket string) error {
	list := &types.Delete{}
	for i := range 1000 {
		list.Objects = append(list.Objects, types.ObjectIdentifier{Key: new(fmt.Sprintf("%0200d", i))})
	}
	_, err := client.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: &bucket, Delete: list})
	return err
}

func TestUnfinishedBodiesTakeOnlyTheirCallersShare(t *testing.T) {
	server := startNode(t, 1024, "limits: {request_timeout: 5m}")
	bucket, nobody := server.Bucket(t), keyWithNoRights(t, server)
	const form = "Content-Type: application/x-www-form-urlencoded"
	var held []net.Conn
	for _, flood := range []struct {
		creds               aws.Credentials
		url, path, header   string
		length, tries, fits int
	}{
		{nobody, server.S3URL, "/" + bucket + "?delete", form, 8 << 20, 150, 4},
		{keyWithNoRights(t, server), server.S3URL, "/" + bucket + "?delete", form, 8 << 20, 10, 2},
		{aws.Credentials{}, server.S3URL, "/", "Authorization: AWS4-HMAC-SHA256 Credential=K/20260101/us-east-1/iam/aws4_request", 1 << 20, 50, 16},
		{aws.Credentials{}, server.STSURL, "/", form, 256 << 10, 10, 1},
		{aws.Credentials{}, server.AdminURL, "/api/v1/revocations", form, 1 << 20, 100, 65},
		{aws.Credentials{}, server.AdminURL, "/signin/key", form, 512 << 10, 10, 0},
	} {
		conns := holdBodies(t, flood.url, head(t, flood.creds, "POST", flood.url+flood.path, flood.length, waits, flood.header), flood.length, flood.tries)
		if held = append(held, conns...); len(conns) != flood.fits {
			t.Errorf("%s%s: %d bodies were let in, want %d", flood.url, flood.path, len(conns), flood.fits)
		}
	}
	wantMemoryUnderCap(t, server)
	wantService(t, server, bucket)
	harness.Check(t, deleteMany(t, server.S3(server.Admin), bucket))
	harness.WantCode(t, deleteMany(t, server.S3(nobody), bucket), "SlowDown")

	for _, conn := range held {
		conn.Close()
	}
	for _, budget := range []string{"signed_bytes", "unsigned_bytes", "admin_bytes"} {
		awaitMetric(t, server, `keylease_budget_used{budget="`+budget+`"}`, 0)
	}
	harness.Check(t, deleteMany(t, server.S3(nobody), bucket)) // answered, with a denial for each key
}

func TestAListingThatIsHeldInMemoryCountsToo(t *testing.T) {
	server := startNode(t, 1024, "")
	bucket, client := server.Bucket(t), server.S3(server.Admin)
	for i := range 60 {
		harness.Check(t, harness.Put(t, client, bucket, fmt.Sprintf("%01000d", i), nil))
	}
	held := holdBodies(t, server.S3URL, head(t, server.Admin, "POST", server.S3URL+"/"+bucket+"?delete", 8<<20, waits), 8<<20, 4)
	holdBodies(t, server.S3URL, head(t, server.Admin, "POST", server.S3URL+"/"+bucket+"?delete", 80<<10, waits), 80<<10, 1)
	_, err := client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
	harness.WantCode(t, err, "SlowDown")
	held[0].Close()
	harness.Eventually(t, func() error {
		_, err := client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
		return err
	})
}

func TestUnfinishedRequestsOfTinyHeadersStayUnderTheCap(t *testing.T) {
	server := newNode(t, 16384, "limits: {header_timeout: 5m, stall_timeout: 5m}")
	server.Process = server.Process.With("GOMEMLIMIT=900MiB") // as under a cgroup, since garbage may fill all of it
	server.Start(t)
	bucket := server.Bucket(t)
	for _, flood := range []struct {
		size int
		end  string
	}{{4000, ""}, {60 << 10, ""}, {60 << 10, "Host: a\r\nContent-Length: 1\r\n\r\n"}} {
		var text strings.Builder
		for i := int64(0); text.Len() < flood.size; i++ {
			text.WriteString(strconv.FormatInt(i, 36) + ":\n")
		}
		for range 1900 {
			open(t, server.S3URL, "GET / HTTP/1.1\r\n"+text.String()+flood.end)
		}
		// An honest long head gets in, and is served after those before it.
		honest := head(t, server.Admin, "HEAD", server.S3URL+"/"+bucket, 0, "Padding: "+strings.Repeat("a", 30<<10), "Connection: close")
		if answer := answerOn(t, open(t, server.S3URL, honest)); !strings.HasPrefix(answer, "200") {
			t.Error(answer)
		}
	}
	wantService(t, server, bucket)
	wantMemoryUnderCap(t, server)
}
