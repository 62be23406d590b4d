package remote

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/aws/checksum"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/secret"
)

const (
	ourID = "GATEWAYKEY"
	ok    = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
)

var ourSecret = secret.New("gateway secret")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t testing.TB, cfg Config) *Store {
	cfg.Name, cfg.AccessKeyID, cfg.SecretAccessKey, cfg.Log = "test", ourID, ourSecret, slog.New(slog.DiscardHandler)
	s := must(New(cfg))
	t.Cleanup(func() { s.Close() })
	return s
}

func serve(t testing.TB, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// serveRaw plays a store that net/http could not. The script is told the number of its connection.
func serveRaw(t *testing.T, script func(n int32, c net.Conn, next func() *http.Request)) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	var count atomic.Int32
	go func() {
		for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
			go func() {
				defer c.Close()
				reader := bufio.NewReader(c)
				script(count.Add(1), c, func() *http.Request { r, _ := http.ReadRequest(reader); return r })
			}()
		}
	}()
	return "http://" + listener.Addr().String()
}

// verified returns the payload of a request whose signature and checksums are right.
func verified(r *http.Request) ([]byte, error) {
	s, err := sigv4.Parse(r, sigv4.Options{Service: "s3", Now: time.Now()})
	if err == nil {
		err = s.Verify(sigv4.NewKey(ourSecret))
	}
	if err != nil {
		return nil, err
	}
	body, err := sigv4.NewBody(r, s, sigv4.BodyOptions{ChecksumHeaders: true, AllowUnknownLength: true})
	if err != nil {
		return nil, err
	}
	return io.ReadAll(body)
}

func noise(size int) []byte {
	data := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

func get() *backend.Request {
	return &backend.Request{Operation: "GetObject", Method: http.MethodGet, Bucket: "b", Key: "k"}
}

func put(payload []byte) *backend.Request {
	return &backend.Request{
		Operation: "PutObject", Method: http.MethodPut, Bucket: "b", Key: "k", Header: http.Header{},
		Body: bytes.NewReader(payload), ContentLength: int64(len(payload)),
	}
}

func putWithTrailer(payload []byte) *backend.Request {
	req, sum := put(payload), checksum.CRC32.New()
	req.Body = io.TeeReader(req.Body, sum)
	req.Header.Set("X-Amz-Sdk-Checksum-Algorithm", "CRC32")
	req.Trailer = &backend.Trailer{Name: checksum.CRC32.Trailer, Value: func() string { return base64.StdEncoding.EncodeToString(sum.Sum(nil)) }}
	return req
}

func do(t testing.TB, s *Store, req *backend.Request) (int, string) {
	t.Helper()
	resp, err := s.Do(t.Context(), req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.Status, string(must(io.ReadAll(resp.Body)))
}
