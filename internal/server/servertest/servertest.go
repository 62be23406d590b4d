// Package servertest runs the real server inside a test, on loopback, with the AWS SDK's clients for it.
package servertest

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// Server is a running server, stopped when its test ends.
type Server struct {
	*server.Server
	// Admin is the first administrator's key.
	Admin aws.Credentials
	// Clock is the server's. The clients made here sign by it.
	Clock directorytest.Clock
	// HTTP carries the requests of the clients made here.
	HTTP *http.Client

	t    testing.TB
	env  map[string]string
	log  lockedBuffer
	stop func()
}

// Start runs a server at debug level with the given YAML settings, in a new data directory.
func Start(t testing.TB, settings string) *Server {
	t.Helper()
	s := StartOn(t, t.TempDir(), time.Now(), settings)
	s.readAdminEnv()
	return s
}

// StartOn runs a server on a data directory that may have been used, with its clock set to now. Admin is left empty.
func StartOn(t testing.TB, dataDir string, now time.Time, settings string) *Server {
	t.Helper()
	s := &Server{t: t, HTTP: &http.Client{Transport: &http.Transport{}}, env: map[string]string{
		"KEYLEASE_DATA_DIR":  dataDir,
		"KEYLEASE_LISTEN_S3": "127.0.0.1:0", "KEYLEASE_LISTEN_STS": "127.0.0.1:0", "KEYLEASE_LISTEN_ADMIN": "127.0.0.1:0",
	}}
	s.Clock.Advance(time.Until(now).Truncate(time.Second))
	s.start(settings)
	t.Cleanup(func() {
		s.Stop()
		if t.Failed() {
			t.Logf("server log:\n%s", s.LogText())
		}
	})
	return s
}

func (s *Server) readAdminEnv() {
	s.t.Helper()
	path, _ := s.AdminEnv()
	exports, err := os.ReadFile(path)
	s.must(err)
	for line := range strings.Lines(string(exports)) {
		switch name, value, _ := strings.Cut(strings.TrimSpace(line), "="); name {
		case "export AWS_ACCESS_KEY_ID":
			s.Admin.AccessKeyID = value
		case "export AWS_SECRET_ACCESS_KEY":
			s.Admin.SecretAccessKey = value
		}
	}
}

// Restart stops the server and starts it on the same data, with these settings and new ports.
func (s *Server) Restart(settings string) {
	s.t.Helper()
	s.Stop()
	s.start(settings)
}

// Stop drains the server. It may be called again.
func (s *Server) Stop() { s.stop() }

// ReloadWith puts these settings in force on the running server.
func (s *Server) ReloadWith(settings string) error {
	return s.Reload(s.t.Context(), func() (*config.Config, error) { return s.parse(settings) })
}

func (s *Server) parse(settings string) (*config.Config, error) {
	return config.Parse(settings, func(name string) (string, bool) {
		value, found := s.env[name]
		return value, found
	})
}

func (s *Server) start(settings string) {
	s.t.Helper()
	cfg, err := s.parse(settings)
	s.must(err)
	log := slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	running, err := server.New(s.t.Context(), server.Options{Config: cfg, Log: log, Version: "test", Now: s.Clock.Now})
	s.must(err)

	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- running.Run(ctx) }()
	s.Server = running
	s.stop = sync.OnceFunc(func() {
		s.HTTP.CloseIdleConnections()
		cancel()
		if err := <-done; err != nil {
			s.t.Errorf("the server ended with: %v", err)
		}
	})
}

// LogText returns all that the server has logged.
func (s *Server) LogText() string { return s.log.String() }

// Events waits for the audit trail to hold the request with this id, and returns its events.
func (s *Server) Events(requestID string) (events []audit.Event) {
	s.t.Helper()
	for deadline := time.Now().Add(10 * time.Second); len(events) == 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("the audit trail has no request %q", requestID)
		}
		trail, err := os.ReadFile(s.Config.Audit.File)
		s.must(err)
		for line := range bytes.Lines(trail) {
			var event audit.Event
			if json.Unmarshal(line, &event) == nil && event.RequestID == requestID {
				events = append(events, event)
			}
		}
	}
	return events
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
