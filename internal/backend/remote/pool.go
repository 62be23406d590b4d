package remote

import (
	"bufio"
	"context"
	"crypto/tls"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxIdle = 512
	// idleLife is shorter than that of most stores, so that few connections go stale in the pool.
	idleLife = 15 * time.Second
	// readBufferSize takes the head and body of a small answer in one read.
	readBufferSize = 8 << 10
)

// conn is a connection to the store, used by one request at a time.
type conn struct {
	stream    net.Conn // socket, or TLS over it
	socket    *socket
	reader    *bufio.Reader
	abort     func()    // resets the connection; safe at any time, from any goroutine
	idleSince time.Time // zero until it has served a request
}

// retire closes an idle connection in the orderly way, which the store will not log as a fault.
func (c *conn) retire() {
	_ = c.socket.tcp.SetLinger(-1)
	c.abort()
}

// pool dials connections and keeps the idle ones, the latest on top.
type pool struct {
	address        string
	tls            *tls.Config // nil for plain HTTP
	connectTimeout time.Duration
	patience       time.Duration

	mu     sync.Mutex
	idle   []*conn
	reaper *time.Timer // nil while there is nothing to reap
	closed bool
}

func (p *pool) dial(ctx context.Context) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, p.connectTimeout)
	defer cancel()
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", p.address)
	if err != nil {
		return nil, err
	}
	c := &conn{socket: newSocket(tcp.(*net.TCPConn), p.patience), abort: func() { _ = tcp.Close() }}
	// A store may take an orderly close for the end of an upload. Without lingering it gets a reset, even if we are killed.
	if err := c.socket.tcp.SetLinger(0); err != nil {
		c.abort()
		return nil, err
	}
	c.stream = c.socket
	if p.tls != nil {
		secure := tls.Client(c.socket, p.tls)
		if err := secure.HandshakeContext(ctx); err != nil {
			c.abort()
			return nil, err
		}
		c.stream = secure
	}
	c.reader = bufio.NewReaderSize(c.stream, readBufferSize)
	return c, nil
}

// take returns an idle connection that the store has neither closed nor written to, or nil.
func (p *pool) take() *conn {
	for {
		p.mu.Lock()
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		c := p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
		p.mu.Unlock()
		if !c.socket.readable() {
			return c
		}
		c.abort()
	}
}

func (p *pool) put(c *conn) {
	c.idleSince = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.idle) >= maxIdle {
		c.retire()
		return
	}
	p.idle = append(p.idle, c)
	if p.reaper == nil {
		p.reaper = time.AfterFunc(idleLife, func() { p.reap(time.Now().Add(-idleLife)) })
	}
}

// reap closes the connections that have been idle since before cutoff.
func (p *pool) reap(cutoff time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *conn) bool {
		expired := p.closed || c.idleSince.Before(cutoff)
		if expired {
			c.retire()
		}
		return expired
	})
	if len(p.idle) > 0 {
		p.reaper.Reset(idleLife / 3)
	} else if p.reaper != nil {
		p.reaper.Stop()
		p.reaper = nil
	}
}

func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.reap(time.Time{})
}
