package server_test

import (
	"fmt"
	"io"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/server/servertest"
)

// formStart returns a signed browser form's content type, and its text up to the file's first byte.
func formStart(t *testing.T, s *servertest.Server, caller aws.Credentials, conditions ...any) (header, start string) {
	t.Helper()
	signed, err := s3.NewPresignClient(s.S3(caller)).PresignPostObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String(testBucket), Key: aws.String("k")},
		func(o *s3.PresignPostOptions) { o.Conditions = conditions })
	must(t, err)
	var text strings.Builder
	form := multipart.NewWriter(&text)
	must(t, form.SetBoundary("b"))
	for name, value := range signed.Values {
		must(t, form.WriteField(name, value))
	}
	_, err = form.CreateFormFile("file", "k")
	must(t, err)
	return "Content-Type: " + form.FormDataContentType() + "\r\n", text.String()
}

func TestAFormDeclaredTooLargeIsRefusedBeforeItsFile(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	createBucket(t, s)
	header, start := formStart(t, s, s.Admin, []any{"content-length-range", 0, 1 << 20})
	for _, text := range []string{head("POST /data", header, 6<<30), head("POST /data", header, 2<<20) + start} {
		if got := answerOn(t, begin(t, s.URLs().S3, text)); !strings.Contains(got, "EntityTooLarge") {
			t.Error(got)
		}
	}
}

func TestFormsShareTheDisk(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	createBucket(t, s)
	const size, end = 3 << 20, "\r\n--b--\r\n"
	header, start := formStart(t, s, s.Admin)
	_, otherStart := formStart(t, s, s.AddUser("other", allowS3))
	whole := func(start string, size int) string {
		return head("POST /data", header, len(start)+size+len(end)) + start + strings.Repeat("x", size) + end
	}
	post := func(text string) string {
		s.ResizeSpool(8 << 20)
		conn := begin(t, s.URLs().S3, "")
		go func() { _, _ = io.WriteString(conn, text) }() // a refusal may cut it short
		return answerOn(t, conn)
	}
	held := begin(t, s.URLs().S3, head("POST /data", header, size)+start)
	eventually(t, "the form to be counted", func() bool { return !strings.Contains(scrape(t, s), `used{budget="spool_bytes"} 0`) })

	body := start + strings.Repeat("x", size) + end
	chunked := fmt.Sprintf("POST /data HTTP/1.1\r\nHost: localhost\r\n%sTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", header, len(body), body)
	for _, c := range [][2]string{{whole(start, size), "SlowDown"}, {chunked, "SlowDown"}, {whole(start, 5<<20), "Send the file with PUT"}} {
		if got := post(c[0]); !strings.Contains(got, c[1]) {
			t.Errorf("got %s, want %s", got, c[1])
		}
	}
	_, err := getText(t, s, s.Admin, "k")
	servertest.WantCode(t, err, "NoSuchKey")
	if got := post(whole(otherStart, 2<<20)); got != "204 " {
		t.Errorf("another caller: %s", got)
	}
	must(t, held.Close())
	eventually(t, "room", func() bool { return post(chunked) == "204 " })
}
