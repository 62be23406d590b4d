// Package remote is the backend for an S3 store across the network.
//
// It has its own HTTP/1.1 client because net/http's passes every request through two more goroutines,
// which costs more than all of keylease's checks. Here the caller's goroutine writes the request and
// reads the answer, and cancelling closes the socket. The client follows no redirect and uses no proxy.
package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/textfile"
)

// Config describes a store. Zero timeouts, Region, Checksums and Log take defaults.
type Config struct {
	Name            string
	Endpoint        string // scheme, host and port
	Region          string
	AccessKeyID     string
	SecretAccessKey secret.String
	// DefaultChain takes credentials from the AWS SDK's usual sources instead.
	DefaultChain bool
	// CAFile holds the only authorities to trust; without it, the system's are.
	CAFile         string
	ConnectTimeout time.Duration
	// ResponseTimeout is the longest the store may go without taking or sending a byte.
	ResponseTimeout time.Duration
	Checksums       string // "auto", "trailer" or "none"
	Log             *slog.Logger
}

// Store is a backend.Backend for one endpoint.
type Store struct {
	name        string
	host        string // as in the Host header
	hostname    string
	credentials *credentials
	pool        *pool
	checksums   *checksums
}

var _ backend.Backend = (*Store)(nil)

// New checks cfg. It does not contact the store, which may be down for now.
func New(cfg Config) (*Store, error) {
	s, err := newStore(cfg)
	if err != nil {
		return nil, fmt.Errorf("backend %q: %w", cfg.Name, err)
	}
	return s, nil
}

func newStore(cfg Config) (*Store, error) {
	u, err := url.Parse(cfg.Endpoint)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return nil, errors.New("the endpoint must be http:// or https://, a host and optionally a port")
	}
	s := &Store{name: cfg.Name, hostname: u.Hostname(), pool: &pool{
		connectTimeout: cmp.Or(cfg.ConnectTimeout, 5*time.Second),
		patience:       cmp.Or(cfg.ResponseTimeout, time.Minute),
	}}
	defaultPort := "80"
	if u.Scheme == "https" {
		defaultPort = "443"
		if s.pool.tls, err = tlsConfig(u.Hostname(), cfg.CAFile); err != nil {
			return nil, err
		}
	}
	s.host = strings.TrimSuffix(u.Host, ":"+defaultPort)
	s.pool.address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPort))
	if s.checksums, err = newChecksums(cfg.Checksums, cmp.Or(cfg.Log, slog.Default()).With("backend", cfg.Name)); err != nil {
		return nil, err
	}
	s.credentials, err = newCredentials(cfg)
	return s, err
}

func tlsConfig(serverName, caFile string) (*tls.Config, error) {
	config := &tls.Config{
		ServerName:         serverName,
		MinVersion:         tls.VersionTLS12,
		NextProtos:         []string{"http/1.1"},
		ClientSessionCache: tls.NewLRUClientSessionCache(1),
	}
	if caFile == "" {
		return config, nil
	}
	config.RootCAs = x509.NewCertPool()
	if err := textfile.AddCertificates(config.RootCAs, caFile); err != nil {
		return nil, fmt.Errorf("reading ca_file: %w", err)
	}
	return config, nil
}

// Do implements backend.Backend. A ContentLength of -1 is sent in HTTP's chunked coding.
func (s *Store) Do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	if misreadsSource(req) {
		return s.relayPart(ctx, req)
	}
	return s.send(ctx, req)
}

// OnAWS reports whether the endpoint is Amazon's.
func (s *Store) OnAWS() bool {
	return strings.HasSuffix(strings.TrimSuffix(s.hostname, ".cn"), ".amazonaws.com")
}

// send makes one request of the store.
func (s *Store) send(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	m := newMessage(req)
	defer m.release()
	if err := m.readShortBody(); err != nil {
		return nil, err
	}
	s.planChecksum(ctx, m)
	return s.deliver(ctx, m)
}

func (s *Store) deliver(ctx context.Context, m *message) (*backend.Response, error) {
	req := m.req
	identity, err := s.credentials.current(ctx)
	if err != nil {
		return nil, s.failure(ctx, fmt.Errorf("getting credentials: %w", err))
	}
	if err := m.encode(s.host, identity, time.Now()); err != nil {
		return nil, err
	}
	resp, err := s.roundTrip(ctx, m)
	if err != nil {
		return nil, s.failure(ctx, err)
	}
	if resp.Status >= http.StatusMultipleChoices && resp.Status != http.StatusNotModified {
		return s.screenError(ctx, req, resp, identity)
	}
	s.checksums.observe(req, resp.Header)
	switch req.Operation {
	case "CreateBucket":
		resp.Header.Set("Location", "/"+req.Bucket) // the store's may be a URL
	case "DeleteObjects":
		resp.Redact = func(message string) string { return s.redactMessage(message, identity) }
	}
	return resp, nil
}

// Check reports whether the store answers and accepts our key.
// A key that may not list buckets passes, if the store says that this is the reason.
func (s *Store) Check(ctx context.Context) error {
	resp, err := s.Do(ctx, &backend.Request{Operation: "ListBuckets", Method: http.MethodGet, Query: url.Values{"max-buckets": {"1"}}})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.Status != http.StatusOK && resp.Status != http.StatusForbidden {
		return s.failure(ctx, fmt.Errorf("ListBuckets answered %d", resp.Status))
	}
	_, _ = io.CopyN(io.Discard, resp.Body, maxDocument) // only to keep the connection
	return nil
}

// Close drops idle connections. Those in use close when their transfers end.
func (s *Store) Close() error {
	s.pool.close()
	return nil
}
