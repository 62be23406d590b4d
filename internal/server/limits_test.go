package server_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/server/servertest"
)

const formType = "Content-Type: application/x-www-form-urlencoded\r\n"

// begin opens a connection and sends the start of a request.
func begin(t *testing.T, url, text string) net.Conn {
	t.Helper()
	_, host, _ := strings.Cut(url, "://")
	conn, err := net.Dial("tcp", host)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = io.WriteString(conn, text)
	must(t, err)
	return conn
}

func head(line, headers string, length int) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: localhost\r\n%sContent-Length: %d\r\n\r\n", line, headers, length)
}

func answerOn(t *testing.T, conn net.Conn) string {
	t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body) // the server may reset a connection with unread input
	return fmt.Sprint(resp.StatusCode, " ", string(body))
}

func TestLargeRequestsAreRefusedBeforeTheirBodies(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	urls := s.URLs()
	const forIAM = "Authorization: AWS4-HMAC-SHA256 Credential=K/20260101/us-east-1/iam/aws4_request\r\n"
	for _, c := range []struct {
		url, line, headers string
		limit              int
	}{
		{urls.STS, "POST /", formType, 262 << 10},
		{urls.S3, "POST /", formType, 262 << 10},
		{urls.S3, "POST /", formType + forIAM, 1 << 20},
		{urls.Admin, "POST /api/v1/revocations", "", 1 << 20},
		{urls.Admin, "POST /api/v1/access", "", 32 << 20},
	} {
		got := answerOn(t, begin(t, c.url, head(c.line, c.headers, c.limit+1)))
		if !strings.HasPrefix(got, "413") || !strings.Contains(got, fmt.Sprint(c.limit, " bytes at most")) {
			t.Errorf("%s: %s", c.line, got)
		}
	}

	const unannounced = 262<<10 + 1
	chunked := fmt.Sprintf("POST / HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", unannounced, strings.Repeat("a", unannounced))
	if got := answerOn(t, begin(t, urls.STS, chunked)); !strings.Contains(got, "RequestEntityTooLarge") {
		t.Errorf("a body of unannounced length: %s", got)
	}

	for _, url := range listenerURLs(s) {
		for size, refused := range map[int]bool{70 << 10: false, 76 << 10: true} {
			if got := answerOn(t, begin(t, url, head("GET /", "Padding: "+strings.Repeat("a", size)+"\r\n", 0))); strings.HasPrefix(got, "431") != refused {
				t.Errorf("%s, a header of %d bytes: %s", url, size, got)
			}
		}
	}
}

func TestLargeS3DocumentsAreRefused(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	createBucket(t, s)
	for line, limit := range map[string]int{
		"POST /data?delete": 8 << 20, "POST /data/k?uploadId=u": 8 << 20, "PUT /data?cors": 1 << 20, "PUT /data/k?tagging": 128 << 10, "PUT /data?policy": 20 << 10,
	} {
		method, path, _ := strings.Cut(line, " ")
		r, err := http.NewRequestWithContext(t.Context(), method, s.URLs().S3+path, strings.NewReader(strings.Repeat(" ", limit+1)))
		must(t, err)
		r.Header.Set("X-Amz-Content-Sha256", "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855")
		s.Sign(r, s.Admin, "s3", nil)
		var headers strings.Builder
		must(t, r.Header.Write(&headers))
		// The body is never sent.
		text := fmt.Sprintf("%s HTTP/1.1\r\nHost: %s\r\n%sExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", line, r.URL.Host, &headers, limit+1)
		if got := answerOn(t, begin(t, s.URLs().S3, text)); !strings.Contains(got, "MaxMessageLengthExceeded") || !strings.Contains(got, fmt.Sprint(limit)) {
			t.Errorf("%s: %s", line, got)
		}
	}
}

func TestStrangersCannotFillMemoryWithAccessFiles(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	apply := func() (net.Conn, string) {
		conn := begin(t, s.URLs().Admin, head("POST /api/v1/access", "Expect: 100-continue\r\n", 32<<20))
		return conn, answerOn(t, conn)
	}
	var held net.Conn
	for i, want := range []string{"100", "100", "503"} {
		conn, got := apply()
		if !strings.HasPrefix(got, want) {
			t.Fatalf("large body %d: %s", i+1, got)
		}
		if i == 0 {
			held = conn
		}
	}
	must(t, s.CallAdmin(s.Admin, http.MethodGet, "/access", nil, nil))
	must(t, held.Close())
	eventually(t, "room", func() bool {
		_, got := apply()
		return strings.HasPrefix(got, "100")
	})
}

func TestSlowClientsAreCut(t *testing.T) {
	t.Parallel()
	const short = "limits: {header_timeout: 1s, idle_timeout: 1s, request_timeout: 1s, stall_timeout: 1s}\n"
	s, secure := servertest.Start(t, short), servertest.Start(t, short+newKeyPair(t, time.Now().Add(time.Hour)).install(t))
	urls := s.URLs()
	const long = 60_000 // at one byte in each 50 ms, longer than the test's patience
	const multipart = "Content-Type: multipart/form-data; boundary=b\r\n"
	type client struct {
		url, start string
		trickles   bool
	}
	clients := map[string]client{
		"handshake":      {secure.URLs().S3, "", false},
		"STS form":       {urls.STS, head("POST /", formType, long), true},
		"wrong path":     {urls.STS, head("POST /elsewhere", "", long), true},
		"admin JSON":     {urls.Admin, head("POST /api/v1/keys", "", long), true},
		"refused upload": {urls.S3, head("PUT /data/k", "", long), true},
		"browser form":   {urls.S3, head("POST /data", multipart, long) + "--b\r\nContent-Disposition: form-data; name=key\r\n\r\n", true},
	}
	for _, url := range listenerURLs(s) {
		clients["silent "+url] = client{url, "", false}
		clients["idle "+url] = client{url, head("GET /", "", 0), false}
		clients["header "+url] = client{url, "GET / HTTP/1.1\r\nPadding: ", true}
		clients["OPTIONS "+url] = client{url, head("OPTIONS *", "", long), true}
	}
	var all sync.WaitGroup
	for name, c := range clients {
		conn := begin(t, c.url, c.start)
		all.Go(func() {
			for err := error(nil); c.trickles && err == nil; _, err = conn.Write([]byte("a")) {
				time.Sleep(50 * time.Millisecond)
			}
		})
		all.Go(func() {
			defer conn.Close()
			if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("%s: the connection was kept", name)
			}
		})
	}
	all.Wait()
}

func TestAnAnswerThatIsNotReadIsGivenUp(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "limits: {answer_timeout: 1s}")
	conn, requests := begin(t, s.URLs().Admin, ""), strings.Repeat(head("GET /metrics", "", 0), 100)
	must(t, conn.(*net.TCPConn).SetReadBuffer(4096))
	var err error
	for err == nil {
		_, err = io.WriteString(conn, requests)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the connection was kept")
	}
}

func TestLongTransfersOutlastEveryDeadline(t *testing.T) {
	t.Parallel()
	const size, pieces, pause = 16 << 20, 8, 200 * time.Millisecond
	s := servertest.Start(t, "limits: {request_timeout: 1s, answer_timeout: 1s}")
	createBucket(t, s)
	presigner := s3.NewPresignClient(s.S3(s.Admin))
	put, err := presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String(testBucket), Key: aws.String("k")})
	must(t, err)
	get, err := presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String(testBucket), Key: aws.String("k")})
	must(t, err)
	send := func(method, url string, length int) net.Conn {
		host := strings.TrimPrefix(s.URLs().S3, "http://")
		return begin(t, s.URLs().S3, strings.Replace(head(method+" "+strings.TrimPrefix(url, s.URLs().S3), "", length), "localhost", host, 1))
	}

	conn := send("PUT", put.URL, size)
	for piece := range slices.Chunk(make([]byte, size), size/pieces) {
		time.Sleep(pause)
		_, err := conn.Write(piece)
		must(t, err)
	}
	if got := answerOn(t, conn); got != "200 " {
		t.Fatal(got)
	}

	conn = send("GET", get.URL, 0)
	time.Sleep(pieces * pause)
	if got := answerOn(t, conn); len(got) != len("200 ")+size {
		t.Errorf("got %d bytes: %.200s", len(got), got)
	}
}

func TestUnsignedCallsAreLimitedByAddress(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	// throttledAt returns which call is first refused, or 0. Each claims to be forwarded for from(call).
	throttledAt := func(calls int, from func(int) string) int {
		for call := 1; call <= calls; call++ {
			url := []string{s.URLs().S3, s.URLs().STS}[call%2] + "/?Action=AssumeRoleWithWebIdentity"
			status, answer := exchange(t, s, "", http.MethodGet, url, "", http.Header{"X-Forwarded-For": {from(call)}})
			if status == http.StatusBadRequest && strings.Contains(answer, "<Code>Throttling</Code>") {
				return call
			}
		}
		return 0
	}
	same := func(int) string { return "192.0.2.1" }
	each := func(call int) string { return fmt.Sprint("198.51.100.", call) }

	if call := throttledAt(100, same); call != 0 {
		t.Errorf("the default refused call %d", call)
	}
	s.Restart("limits: {sts_per_second: 1}")
	if throttledAt(50, each) == 0 {
		t.Error("a client escaped the limit with a header of its own")
	}
	for range 5 {
		s.Assume(s.Admin, "", "")
	}
	s.Clock.Advance(time.Second)
	if throttledAt(1, same) != 0 {
		t.Error("the budget did not refill")
	}

	s.Restart("limits: {sts_per_second: 1}\ntrusted_proxies: [127.0.0.1]")
	if throttledAt(50, same) < 2 || throttledAt(2, each) != 0 {
		t.Error("clients behind a trusted proxy do not each have a budget")
	}
	s.Restart("limits: {sts_per_second: 0}")
	if call := throttledAt(200, same); call != 0 {
		t.Errorf("with no limit, call %d was refused", call)
	}
}
