//go:build interop

package cluster_test

import (
	"bytes"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// link is a TCP relay to the database that can go silent.
type link struct {
	url  string
	open sync.RWMutex // write-locked while the link is cut, as a cable is
	// address rises when the database moves. Older connections then carry nothing, and never close.
	address atomic.Int64
	// moveAt moves it once, just before or after the node sends these bytes.
	moveAt atomic.Pointer[trigger]
}

type trigger struct {
	sent      string
	delivered bool
}

func newLink(t *testing.T, database string) *link {
	location, err := url.Parse(database)
	harness.Check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	target := location.Host
	location.Host = listener.Addr().String()

	l := &link{url: location.String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				near.Close()
				continue
			}
			go l.relay(near, far, l.address.Load(), t.Context().Done())
			go l.relay(far, near, l.address.Load(), t.Context().Done())
		}
	}()
	return l
}

func (l *link) relay(to, from net.Conn, address int64, ended <-chan struct{}) {
	defer to.Close()
	changing := false
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		l.open.RLock()
		silent := l.address.Load() != address
		l.open.RUnlock()

		// Only in a change to the directory, which is the one transaction that writes records.
		changing = changing || bytes.Contains(buffer[:n], []byte("INSERT INTO records"))
		if at := l.moveAt.Load(); changing && at != nil && bytes.Contains(buffer[:n], []byte(at.sent)) && l.moveAt.CompareAndSwap(at, nil) {
			l.address.Add(1)
			silent = !at.delivered
		}
		changing = changing && !bytes.Contains(buffer[:n], []byte("commit"))
		if silent {
			<-ended
			return
		}
		if _, failed := to.Write(buffer[:n]); failed != nil || err != nil {
			return
		}
	}
}
