package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/keylease/keylease/internal/server/keypair"
)

// baseHeaderSize is for all of a request's head but its session token.
const baseHeaderSize = 64 << 10

type listenerKind int

const (
	s3Listener listenerKind = iota
	stsListener
	adminListener
	listenerCount
)

// URLs are the addresses at which a client on this machine reaches the listeners.
type URLs struct {
	S3, STS, Admin string
}

type listener struct {
	socket net.Listener
	http   *http.Server
	url    string
}

type listeners struct {
	s3, sts, admin *listener
	// These are nil without TLS.
	keyPair *keypair.Files
	tls     *tls.Config
}

// URLs returns where the server listens.
func (s *Server) URLs() URLs {
	return URLs{S3: s.listeners.s3.url, STS: s.listeners.sts.url, Admin: s.listeners.admin.url}
}

func (s *Server) listen(ctx context.Context) (err error) {
	var forSTS *tls.Config
	if cfg := s.Config.TLS; cfg.Enabled() {
		if s.listeners.keyPair, err = keypair.Load(cfg.CertFile, cfg.KeyFile, s.Log); err != nil {
			return fmt.Errorf("loading tls.cert_file and tls.key_file: %w", err)
		}
		s.whileRunning(s.listeners.keyPair.KeepFresh)
		s.listeners.tls = &tls.Config{GetCertificate: s.listeners.keyPair.Certificate, MinVersion: tls.VersionTLS12}
		forSTS = s.listeners.tls.Clone()
		forSTS.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.wiring.Load().askingTLS, nil }
	}
	if s.listeners.s3, err = s.bind(ctx, "listen.s3", s.Config.Listen.S3, s3Listener, forSTS); err != nil {
		return err
	}
	if s.listeners.sts, err = s.bind(ctx, "listen.sts", s.Config.Listen.STS, stsListener, forSTS); err != nil {
		return err
	}
	s.listeners.admin, err = s.bind(ctx, "listen.admin", s.Config.Listen.Admin, adminListener, s.listeners.tls)
	return err
}

func (s *Server) bind(ctx context.Context, setting, address string, kind listenerKind, tlsConfig *tls.Config) (*listener, error) {
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; free that address, or set %s to another", err, setting)
	}
	s.onClose(func() error {
		_ = socket.Close() // already closed if it served
		return nil
	})

	host, _, _ := net.SplitHostPort(address)
	port := strconv.Itoa(socket.Addr().(*net.TCPAddr).Port)
	limits := s.Config.Limits
	l := &listener{http: &http.Server{
		Handler:           s.dispatch(kind),
		ReadHeaderTimeout: limits.HeaderTimeout,
		IdleTimeout:       limits.IdleTimeout,
		// These two hold for every request, even one that net/http answers, unless the gateway moves them for a transfer.
		ReadTimeout:    limits.RequestTimeout,
		WriteTimeout:   limits.AnswerTimeout,
		MaxHeaderBytes: baseHeaderSize + int(s.Config.STS.MaxTokenSize),
		ErrorLog:       log.New(httpLog{s.Log}, "", 0),
	}}
	connections := s.capacity.Clients
	if kind == adminListener {
		connections = s.capacity.AdminClients
	}
	if l.socket = connections.Apply(l.http, socket.(*net.TCPListener)); tlsConfig != nil {
		l.socket = tls.NewListener(l.socket, tlsConfig)
	}
	l.url = clientURL(net.JoinHostPort(host, port), tlsConfig != nil)
	return l, nil
}

// httpLog takes net/http's complaints.
type httpLog struct{ log *slog.Logger }

func (l httpLog) Write(line []byte) (int, error) {
	if text := strings.TrimSpace(string(line)); strings.HasPrefix(text, "http: TLS handshake error") {
		l.log.Debug(text) // any port scan or TCP health check causes these
	} else {
		l.log.Warn(text)
	}
	return len(line), nil
}

// clientURL is how a client on this machine reaches a listener's address.
func clientURL(address string, secure bool) string {
	host, port, _ := net.SplitHostPort(address)
	if ip := net.ParseIP(host); host == "" || ip != nil && ip.IsUnspecified() {
		host = "localhost"
	}
	if secure {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}

// serve returns when ctx has ended, or a listener has failed, and the listeners have drained.
func (s *Server) serve(ctx context.Context) (err error) {
	all := []*listener{s.listeners.s3, s.listeners.sts, s.listeners.admin}
	failed := make(chan error, len(all))
	for _, l := range all {
		go func() { failed <- l.http.Serve(l.socket) }()
	}
	select {
	case <-ctx.Done():
	case err = <-failed:
	}

	drainTimeout := s.Settings().Limits.DrainTimeout
	drainCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	var draining sync.WaitGroup
	for _, l := range all {
		draining.Go(func() {
			if err := l.http.Shutdown(drainCtx); errors.Is(err, context.DeadlineExceeded) {
				s.Log.Warn("cutting requests that did not finish in time", "listener", l.url, "waited", drainTimeout)
				_ = l.http.Close()
			}
		})
	}
	draining.Wait()
	return err
}
