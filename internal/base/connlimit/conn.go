package connlimit

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// conn embeds its socket, so that net/http still finds splice and sendfile.
type conn struct {
	*net.TCPConn
	limit *Limit
	// since is when the connection last began to wait or to send a request, after limit.began; or protected.
	since atomic.Int64

	// serving changes only while nothing else reads; the rest belong to the goroutine that serves.
	serving   bool
	headBytes int
}

type connKey struct{}

func unwrap(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return c.(*conn)
}

// Protect keeps the connection of the request with this context from losing its place, until Expose or
// the request's end. A client must not be able to prolong that time unless another cap counts it.
// Only the handler's own goroutine may call it.
func Protect(ctx context.Context) {
	if c, ok := ctx.Value(connKey{}).(*conn); ok {
		c.since.Store(protected)
		c.endHead() // what was counted may have been the start of an upload, which TLS reads along
	}
}

// Expose undoes Protect.
func Expose(ctx context.Context) {
	if c, ok := ctx.Value(connKey{}).(*conn); ok {
		c.touch()
	}
}

func (c *conn) touch() { c.since.Store(int64(time.Since(c.limit.began))) }

// enter follows net/http, for which a connection is active from the end of a request's head.
func (c *conn) enter(state http.ConnState) {
	if state == http.StateActive {
		c.serving = true
		return
	}
	c.endHead()
	if state == http.StateIdle {
		c.serving = false
		c.touch()
	}
	// After a handler aborts, net/http may still be reading, so serving stays as it is.
	if state == http.StateClosed {
		c.limit.mu.Lock()
		defer c.limit.mu.Unlock()
		delete(c.limit.open, c)
	}
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if !c.serving && n > 0 {
		if c.headBytes == 0 {
			c.touch()
		}
		if c.headBytes += n; c.headBytes > plainHead {
			c.limit.countHead(c, int64(min(n, c.headBytes-plainHead)))
		}
	}
	return n, err
}

func (c *conn) endHead() {
	if c.headBytes > plainHead {
		c.limit.mu.Lock()
		defer c.limit.mu.Unlock()
		c.limit.forgetHead(c)
	}
	c.headBytes = 0
}
