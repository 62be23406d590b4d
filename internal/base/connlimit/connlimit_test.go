package connlimit

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

type site struct {
	*Limit
	t       *testing.T
	address string
}

// start serves /work, which is protected until its body has come.
func start(t *testing.T, size, headBytes int64) site {
	limit := New(size, headBytes)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/work" {
			Protect(r.Context())
			_, _ = io.Copy(io.Discard, r.Body)
		}
	}))
	server.Listener = limit.Apply(server.Config, server.Listener.(*net.TCPListener))
	go func() { _ = server.Config.Serve(server.Listener) }()
	t.Cleanup(func() { server.Config.Close() })
	return site{limit, t, server.Listener.Addr().String()}
}

func (s site) send(text string) net.Conn {
	conn, err := net.Dial("tcp", s.address)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = io.WriteString(conn, text)
	return conn
}

// want sends more, and reads a status; 0 is a closed connection.
func (s site) want(conn net.Conn, more string, status int) {
	s.t.Helper()
	_, _ = io.WriteString(conn, more)
	got := 0
	if answer, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil {
		got = answer.StatusCode
		answer.Body.Close()
	}
	if got != status {
		s.t.Errorf("got %d, want %d", got, status)
	}
}

func (s site) await(done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		s.mu.Lock()
		ok := done()
		s.mu.Unlock()
		if ok {
			return
		} else if time.Now().After(deadline) {
			s.t.Fatal("still waiting")
		}
	}
}

const (
	get  = "GET / HTTP/1.1\r\nHost: a\r\n"
	work = "PUT /work HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n"
)

func TestANewcomerTakesOnlyAnUnprotectedPlace(t *testing.T) {
	s := start(t, 2, 1<<20)
	first := s.send(work)
	s.want(first, "", 100)
	silent, second := s.send(""), s.send(work)
	s.want(second, "", 100)
	s.want(silent, get+"\r\n", 0)
	s.want(s.send(get), "\r\n", 0)

	s.want(first, "x", 200)
	s.want(s.send(get), "\r\n", 200)
	s.want(second, "x", 200)
}

func TestTheOldestLongHeadGivesWay(t *testing.T) {
	s := start(t, 10, 50<<10)
	long := get + "Padding: " + strings.Repeat("a", 40<<10)
	short, old := s.send(get), s.send(long)
	s.await(func() bool { return s.headBytes == int64(len(long)-plainHead) })
	s.want(s.send(long), "\r\n\r\n", 200)
	s.want(old, "\r\n\r\n", 0)
	s.want(short, "\r\n", 200)
	s.await(func() bool { return s.headBytes == 0 && len(s.longHeads) == 0 })
}
