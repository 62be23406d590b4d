package remote

import (
	"bytes"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

func TestConnectionIsReusedUntilReaped(t *testing.T) {
	s := open(t, Config{Endpoint: serveRaw(t, func(n int32, c net.Conn, next func() *http.Request) {
		for r := next(); r != nil; r = next() {
			if r.Method == http.MethodHead {
				fmt.Fprint(c, "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n")
			} else {
				fmt.Fprintf(c, "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n%d\r\n0\r\n\r\n", n)
			}
		}
	})})
	want := func(connection string) {
		t.Helper()
		if _, got := do(t, s, get()); got != connection {
			t.Fatalf("on connection %s, want %s", got, connection)
		}
	}
	head := get()
	head.Method = http.MethodHead
	want("1")
	do(t, s, head)
	want("1")
	must(s.Do(t.Context(), get())).Body.Close()
	want("2")
	s.pool.reap(time.Now().Add(time.Second))
	want("3")
}

func TestStaleConnections(t *testing.T) {
	for name, c := range map[string]struct {
		size           int
		method         string
		takeBody, want bool
	}{
		"short body":            {9, "PUT", false, true},
		"stream not yet begun":  {200000, "PUT", false, true},
		"stream already taken":  {200000, "PUT", true, false},
		"POST that may be done": {9, "POST", false, false},
	} {
		s := open(t, Config{Endpoint: serveRaw(t, func(n int32, conn net.Conn, next func() *http.Request) {
			if n == 1 {
				next()
				fmt.Fprint(conn, ok)
			}
			r := next()
			if n > 1 || c.takeBody {
				fmt.Fprint(conn, "HTTP/1.1 100 Continue\r\n\r\n")
				if payload, _ := verified(r); n > 1 && len(payload) == c.size {
					fmt.Fprint(conn, ok)
				}
			}
		})})
		do(t, s, get())
		req := put(noise(c.size))
		req.Method = c.method
		if _, err := s.Do(t.Context(), req); (err == nil) != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { return len(p), nil }

func TestEarlyAnswers(t *testing.T) {
	const refusal = "HTTP/1.1 409 Conflict\r\nContent-Length: 0\r\n\r\n"
	for _, when := range []string{"at once", "midway", "once we are blocked"} {
		if when != "at once" && runtime.GOOS != "linux" {
			continue
		}
		s := open(t, Config{Endpoint: serveRaw(t, func(_ int32, c net.Conn, next func() *http.Request) {
			if r := next(); when != "at once" {
				fmt.Fprint(c, "HTTP/1.1 100 Continue\r\n\r\n")
				must(io.CopyN(io.Discard, r.Body, 500000))
			}
			if when == "once we are blocked" {
				time.Sleep(100 * time.Millisecond)
			}
			fmt.Fprint(c, refusal)
			<-t.Context().Done()
		})})
		req := put(nil)
		req.Body, req.ContentLength = zeros{}, 1<<40
		if status, _ := do(t, s, req); status != http.StatusConflict || s.pool.take() != nil {
			t.Errorf("%s: status %d, or the connection was kept", when, status)
		}
	}
}

func TestOnlySilenceTimesOut(t *testing.T) {
	t.Parallel()
	const patience = 400 * time.Millisecond
	s := open(t, Config{ResponseTimeout: patience, Endpoint: serveRaw(t, func(n int32, c net.Conn, next func() *http.Request) {
		if next(); n == 1 {
			fmt.Fprint(c, "HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n")
			for range 12 {
				time.Sleep(patience / 8)
				fmt.Fprint(c, "x")
			}
		}
		<-t.Context().Done()
	})})
	if n, err := io.Copy(new(bytes.Buffer), must(s.Do(t.Context(), get())).Body); n != 12 || !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("download: %d bytes, %v", n, err)
	}
	if _, err := s.Do(t.Context(), get()); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("no answer: %v", err)
	}
	endless := put(nil)
	endless.Body, endless.ContentLength = zeros{}, 1<<40
	if _, err := s.Do(t.Context(), endless); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("upload: %v", err)
	}
}

func TestCancellingReachesTheStore(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	s := open(t, Config{Endpoint: serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
		close(ended)
	})})
	if _, err := s.Do(ctx, get()); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	<-ended
}

func TestTruncatedBodyIsAnError(t *testing.T) {
	s := open(t, Config{Endpoint: serveRaw(t, func(_ int32, c net.Conn, next func() *http.Request) {
		next()
		fmt.Fprint(c, "HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n", strings.Repeat("x", 50000))
	})})
	if _, err := io.Copy(io.Discard, must(s.Do(t.Context(), get())).Body); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Error(err)
	}
}

func TestEndlessHeadsAreRefused(t *testing.T) {
	for start, repeated := range map[string]string{"HTTP/1.1 200 OK\r\n": "A: b\r\n", "": "HTTP/1.1 100 Continue\r\n\r\n"} {
		s := open(t, Config{Endpoint: serveRaw(t, func(_ int32, c net.Conn, next func() *http.Request) {
			next()
			fmt.Fprint(c, start, strings.Repeat(repeated, maxHead/4), "\r\n", ok)
		})})
		if _, err := s.Do(t.Context(), get()); !apierr.HasCode(err, "ServiceUnavailable") {
			t.Error(err)
		}
	}
}

func TestConcurrentRelaysPlainAndTLS(t *testing.T) {
	payload := noise(3 << 20)
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		got, _ := verified(r)
		w.Header().Set("Content-Length", fmt.Sprint(len(got)))
		_, _ = w.Write(got)
	})
	secure := httptest.NewUnstartedServer(echo)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	if err := open(t, Config{Endpoint: secure.URL}).Check(t.Context()); !strings.Contains(fmt.Sprint(err), "certificate") {
		t.Errorf("an unknown authority: %v", err)
	}
	caFile := filepath.Join(t.TempDir(), "ca.pem")
	must(0, os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600))

	var group sync.WaitGroup
	for _, cfg := range []Config{{Endpoint: serve(t, echo)}, {Endpoint: secure.URL, CAFile: caFile}} {
		s := open(t, cfg)
		relay := serve(t, func(w http.ResponseWriter, r *http.Request) {
			resp := must(s.Do(r.Context(), put(payload)))
			defer resp.Body.Close()
			w.Header()["Content-Length"] = resp.Header["Content-Length"]
			must(io.Copy(w, resp.Body))
		})
		for range 4 {
			group.Go(func() {
				for range 2 {
					resp := must(http.Get(relay)) //nolint:bodyclose // closed below; the linter cannot see through must
					if !bytes.Equal(must(io.ReadAll(resp.Body)), payload) {
						t.Error("damaged on the way")
					}
					resp.Body.Close()
				}
			})
		}
	}
	group.Wait()
}
