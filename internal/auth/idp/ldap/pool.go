package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
)

const (
	maxConnections = 16
	// maxIdleTime is below that after which firewalls forget a connection without a word.
	maxIdleTime = time.Minute
)

// errUnreachable marks a failure that is not about any one search.
var errUnreachable = errors.New("no server could be used")

type server struct {
	url *url.URL
	tls *tls.Config
}

// pool holds connections to one directory's servers, bound as the service account.
type pool struct {
	settings *config.LDAP
	log      *slog.Logger
	servers  []server
	// preferred is the server that last worked, so that a dead one costs its timeout only once.
	preferred atomic.Int64
	slots     chan struct{}
	idle      chan *conn
}

func newPool(settings *config.LDAP, log *slog.Logger) (*pool, error) {
	roots, err := httpclient.LoadCAs(settings.CAFile)
	if err != nil {
		return nil, err
	}
	p := &pool{settings: settings, log: log, slots: make(chan struct{}, maxConnections), idle: make(chan *conn, maxConnections)}
	for _, address := range append([]string{settings.URL}, settings.FailoverURLs...) {
		parsed, err := url.Parse(address)
		if err != nil {
			return nil, err
		}
		p.servers = append(p.servers, server{parsed, &tls.Config{RootCAs: roots, ServerName: parsed.Hostname()}})
	}
	return p, nil
}

// use runs work on an idle connection, then on a new one to each server in turn, until it succeeds.
// Work that has begun is not cancelled: a caller must not try a password and leave before it is counted.
func use[T any](ctx context.Context, p *pool, work func(*conn) (T, error)) (result T, err error) {
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-ctx.Done():
		return result, fmt.Errorf("%w: %w", errUnreachable, ctx.Err())
	case <-time.After(p.settings.Timeout):
		return result, fmt.Errorf("%w: all %d connections stayed busy", errUnreachable, maxConnections)
	}
	attempt := func(c *conn) (err error) {
		if result, err = work(c); err != nil {
			c.drop()
		} else {
			p.putIdle(c)
		}
		return err
	}
	if c := p.takeIdle(); c != nil && attempt(c) == nil {
		return result, nil
	}
	err = p.eachServer(ctx, attempt)
	return result, err
}

func (p *pool) eachServer(ctx context.Context, attempt func(*conn) error) error {
	var failures error
	reached, first := false, int(p.preferred.Load())
	for step := range p.servers {
		i := (first + step) % len(p.servers)
		c, err := p.dial(ctx, p.servers[i])
		if err == nil {
			reached, err = true, attempt(c)
		}
		if err == nil {
			if failures != nil {
				p.preferred.Store(int64(i))
				p.log.Warn("moving to another LDAP server", "server", p.servers[i].url, "error", failures)
			}
			return nil
		}
		failures = errors.Join(failures, fmt.Errorf("%s: %w", p.servers[i].url, err))
	}
	if !reached {
		return fmt.Errorf("%w: %w", errUnreachable, failures)
	}
	return failures
}

func (p *pool) putIdle(c *conn) {
	c.idleSince = time.Now()
	select {
	case p.idle <- c:
	default:
		c.drop()
	}
}

func (p *pool) takeIdle() *conn {
	for {
		select {
		case c := <-p.idle:
			if !c.IsClosing() && time.Since(c.idleSince) < maxIdleTime {
				return c
			}
			c.drop()
		default:
			return nil
		}
	}
}

func (p *pool) dropIdle() {
	for c := p.takeIdle(); c != nil; c = p.takeIdle() {
		c.drop()
	}
}

func (p *pool) dial(ctx context.Context, s server) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, p.settings.Timeout)
	defer cancel()
	secure, port := s.url.Scheme == "ldaps", goldap.DefaultLdapPort
	if secure {
		port = goldap.DefaultLdapsPort
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(s.url.Hostname(), cmp.Or(s.url.Port(), port)))
	if err != nil {
		return nil, err
	}
	// The library puts no time limit on a TLS handshake.
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()

	stream := socket
	if secure {
		encrypted := tls.Client(socket, s.tls)
		if err := encrypted.HandshakeContext(ctx); err != nil {
			_ = socket.Close()
			return nil, fmt.Errorf("TLS: %w", err)
		}
		stream = encrypted
	}
	c := &conn{Conn: goldap.NewConn(stream, secure), socket: socket, settings: p.settings}
	c.SetTimeout(p.settings.Timeout)
	c.Start()
	if !secure && p.settings.StartTLS {
		err = c.StartTLS(s.tls)
	}
	if err == nil {
		err = c.bindService()
	}
	if err != nil {
		c.drop()
		return nil, errors.Join(err, ctx.Err())
	}
	return c, nil
}
