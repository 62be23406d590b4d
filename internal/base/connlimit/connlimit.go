// Package connlimit caps the connections of HTTP/1.1 servers.
//
// Refusing newcomers at the cap would let anyone shut a listener by opening connections and sending
// nothing. So a newcomer takes the place of a connection that has waited long, unless a handler has
// protected that one because it works for a caller with a right to it.
package connlimit

import (
	"context"
	"iter"
	"maps"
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

	// plainHead is how much of a request's head is not counted. Tiny headers swell 25 times when they are parsed.
	plainHead = 4 << 10
)

// Limit is a cap that one or more listeners share.
type Limit struct {
	mostHeadBytes int64
	began         time.Time

	mu    sync.Mutex
	usage quota.Usage
	open  map[*conn]struct{}
	// longHeads has the bytes counted for each connection, and headBytes their sum.
	longHeads map[*conn]int64
	headBytes int64
}

// New returns a cap of size connections. They share headBytes for the long heads of requests that are not protected.
func New(size, headBytes int64) *Limit {
	return &Limit{
		mostHeadBytes: headBytes, began: time.Now(), usage: quota.Usage{Size: size}, open: map[*conn]struct{}{}, longHeads: map[*conn]int64{},
	}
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
		c := &conn{TCPConn: socket, limit: l.limit}
		if l.limit.admit(c) {
			return c, nil
		}
		_ = socket.Close()
	}
}

func (l *Limit) admit(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for waited := time.Duration(0); int64(len(l.open)) >= l.usage.Size && !l.evict(maps.Keys(l.open), grace); waited += grace / 10 {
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

// countHead makes room by closing older connections, since an honest head is gone in a moment.
func (l *Limit) countHead(c *conn, n int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.longHeads[c] += n
	l.headBytes += n
	for l.headBytes > l.mostHeadBytes {
		if !l.evict(maps.Keys(l.longHeads), 0) {
			return
		}
	}
}

// forgetHead needs the lock.
func (l *Limit) forgetHead(c *conn) {
	l.headBytes -= l.longHeads[c]
	delete(l.longHeads, c)
}

// evict closes the connection that has waited longest, of a random sample, if that is longer than least.
func (l *Limit) evict(among iter.Seq[*conn], least time.Duration) bool {
	var oldest *conn
	before, seen := int64(time.Since(l.began)-least), 0
	for c := range among {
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
	l.forgetHead(oldest)
	l.usage.Refused++
	_ = oldest.Close()
	return true
}
