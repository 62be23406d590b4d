package connlimit

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/quota"
)

// conn embeds its socket, so that net/http still finds splice and sendfile.
type conn struct {
	*net.TCPConn
	limit *Limit
	// since is when the connection last began to wait, after limit.began; or protected.
	since atomic.Int64

	// serving changes only while nothing else reads; the rest belong to the goroutine that serves.
	serving   bool
	headBytes int
	head      quota.Hold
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
		c.head.Release() // what was counted may have been the start of an upload, which TLS reads along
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
	if state != http.StateActive {
		c.head.Release()
	}
	if state == http.StateClosed {
		c.limit.mu.Lock()
		defer c.limit.mu.Unlock()
		delete(c.limit.open, c)
		return
	}
	c.serving, c.headBytes = state == http.StateActive, 0
	c.touch()
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if c.serving {
		return n, err
	}
	if c.headBytes += n; c.headBytes > plainHead {
		if err := c.head.Take(int64(n) * headCost); err != nil {
			// net/http hangs up on this kind of error. It would answer another with 400, which no client retries.
			return 0, &net.OpError{Op: "read", Err: err}
		}
	}
	return n, err
}
