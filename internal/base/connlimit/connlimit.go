// Package connlimit caps the connections of HTTP/1.1 servers.
//
// Refusing newcomers at the cap would let anyone shut a listener by opening connections and sending
// nothing. So a newcomer takes the place of a connection that has waited long, unless a handler has
// protected that one because it works for a caller with a right to it.
package connlimit

import (
	"context"
	"math"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/quota"
)

const (
	// grace is time for a new connection to send its request before it can lose its place.
	grace = 100 * time.Millisecond
	// patience is how long a newcomer waits for a place.
	patience = time.Second
	// candidates is how many connections are compared to find an old one.
	candidates = 256
	protected  = math.MaxInt64

	// A head longer than plainHead is counted at headCost a byte, since tiny headers swell when parsed.
	plainHead, headCost = 8 << 10, 8
)

// Limit is a cap that one or more listeners share.
type Limit struct {
	heads *quota.Pool
	began time.Time

	mu    sync.Mutex
	usage quota.Usage
	open  map[*conn]struct{}
}

// New returns a cap of size connections. A long request head is counted against heads until its request is protected or ends.
func New(size int64, heads *quota.Pool) *Limit {
	return &Limit{heads: heads, began: time.Now(), usage: quota.Usage{Size: size}, open: map[*conn]struct{}{}}
}

// Usage returns the state of the cap. Refused counts the connections that were closed for lack of room.
func (l *Limit) Usage() quota.Usage {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.usage.Used = int64(len(l.open))
	return l.usage
}

// Apply sets the server's hooks, and returns the listener that it must serve, with or without TLS on top.
func (l *Limit) Apply(server *http.Server, socket *net.TCPListener) net.Listener {
	server.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		return context.WithValue(ctx, connKey{}, unwrap(c))
	}
	server.ConnState = func(c net.Conn, state http.ConnState) { unwrap(c).enter(state) }
	return &listener{socket, l}
}

type listener struct {
	*net.TCPListener
	limit *Limit
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		socket, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		peer := socket.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()
		c := &conn{TCPConn: socket, limit: l.limit, head: l.limit.heads.Hold(quota.Address(peer))}
		if l.limit.admit(c) {
			return c, nil
		}
		_ = socket.Close()
	}
}

func (l *Limit) admit(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for waited := time.Duration(0); int64(len(l.open)) >= l.usage.Size && !l.evict(); waited += grace / 10 {
		if waited >= patience {
			l.usage.Refused++
			return false
		}
		l.mu.Unlock()
		time.Sleep(grace / 10)
		l.mu.Lock()
	}
	c.touch()
	l.open[c] = struct{}{}
	return true
}

// evict closes the connection that has waited longest, of a random sample.
func (l *Limit) evict() bool {
	var oldest *conn
	before, seen := int64(time.Since(l.began)-grace), 0
	for c := range l.open {
		if since := c.since.Load(); since < before {
			oldest, before = c, since
		}
		if seen++; seen >= candidates && oldest != nil {
			break
		}
	}
	if oldest == nil {
		return false
	}
	delete(l.open, oldest)
	l.usage.Refused++
	_ = oldest.Close()
	return true
}
