//go:build interop

// Package overload floods a node that has 1 GiB of memory and 1,024 descriptors.
package overload

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const memoryCap = 1 << 30

func newNode(t *testing.T, files int, settings string) *harness.Server {
	server := harness.New(t, settings, fmt.Sprint("GOMEMLIMIT=", memoryCap))
	server.Process.Path, server.Process.Args = "prlimit", []string{fmt.Sprint("--nofile=", files), server.Process.Path}
	return server
}

func startNode(t *testing.T, files int, settings string) *harness.Server {
	server := newNode(t, files, settings)
	server.Start(t)
	return server
}

func keyWithNoRights(t *testing.T, server *harness.Server) aws.Credentials { return newUser(t, server) }

func newUser(t *testing.T, server *harness.Server, policyARNs ...string) aws.Credentials {
	client, name := server.IAM(server.Admin), harness.UniqueName("user")
	_, err := client.CreateUser(t.Context(), &iam.CreateUserInput{UserName: &name})
	harness.Check(t, err)
	for _, arn := range policyARNs {
		_, err := client.AttachUserPolicy(t.Context(), &iam.AttachUserPolicyInput{UserName: &name, PolicyArn: &arn})
		harness.Check(t, err)
	}
	made, err := client.CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{UserName: &name})
	harness.Check(t, err)
	return aws.Credentials{AccessKeyID: *made.AccessKey.AccessKeyId, SecretAccessKey: *made.AccessKey.SecretAccessKey}
}

// head returns the head of a request, signed for S3 if there are credentials.
func head(t *testing.T, creds aws.Credentials, method, url string, length int, headers ...string) string {
	r, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	harness.Check(t, err)
	if creds.HasKeys() {
		r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
		harness.Check(t, v4.NewSigner().SignHTTP(t.Context(), creds, r, "UNSIGNED-PAYLOAD", "s3", harness.Region, time.Now()))
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n", method, r.URL.RequestURI(), r.URL.Host, length)
	harness.Check(t, r.Header.Write(&text))
	for _, header := range headers {
		text.WriteString(header + "\r\n")
	}
	return text.String() + "\r\n"
}

// open connects and sends text. The server may hang up at any point.
func open(t *testing.T, url, text string) net.Conn {
	_, host, _ := strings.Cut(url, "://")
	conn, err := net.DialTimeout("tcp", host, harness.Patience)
	harness.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	harness.Check(t, conn.SetDeadline(time.Now().Add(harness.Patience)))
	_, _ = io.WriteString(conn, text)
	return conn
}

func answerOn(t *testing.T, conn net.Conn) string {
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	harness.Check(t, err)
	defer answer.Body.Close()
	body, _ := io.ReadAll(answer.Body)
	return fmt.Sprint(answer.StatusCode, " ", string(body))
}

func isSlowDown(answer string) bool {
	return strings.HasPrefix(answer, "503") && strings.Contains(answer, "Please reduce your request rate")
}

func number(t *testing.T, text, label string) float64 {
	found := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(label) + `\s+(\S+)`).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("there is no %s", label)
	}
	value, err := strconv.ParseFloat(found[1], 64)
	harness.Check(t, err)
	return value
}

func metric(t *testing.T, server *harness.Server, name string) int {
	return int(number(t, answerOn(t, open(t, server.AdminURL, head(t, aws.Credentials{}, "GET", server.AdminURL+"/metrics", 0, "Connection: close"))), name))
}

func awaitMetric(t *testing.T, server *harness.Server, name string, want int) {
	harness.Eventually(t, func() error {
		if got := metric(t, server, name); got != want {
			return fmt.Errorf("%s is %d, want %d", name, got, want)
		}
		return nil
	})
}

func wantMemoryUnderCap(t *testing.T, server *harness.Server) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.PID()))
	harness.Check(t, err)
	peak := int(number(t, string(status), "VmHWM:")) << 10
	if t.Logf("peak memory: %d MiB", peak>>20); peak > memoryCap {
		t.Error("that is over the cap")
	}
}

// wantService checks, on new connections, what must work whatever else is going on.
func wantService(t *testing.T, server *harness.Server, bucket string) {
	t.Helper()
	server.HTTP.CloseIdleConnections()
	harness.Check(t, server.Ready())
	session := server.Session(t, harness.AllowS3)
	harness.Check(t, harness.Put(t, server.S3(session), bucket, "k", []byte("text")))
	harness.WantObject(t, server.S3(session), bucket, "k", []byte("text"))
	server.Revoke(t, session)
	server.HTTP.CloseIdleConnections()
	_, err := harness.Get(t, server.S3(session), bucket, "k")
	harness.WantCode(t, err, "AccessDenied")
	if log := server.Log(t); strings.Contains(log, "too many open files") {
		t.Error("the node ran out of descriptors")
	}
}
