// Package quota shares out what one node has: bytes of memory or disk, places for requests, and each
// caller's rate. Nothing here queues, since a queue is one more thing to fill: what does not fit is
// refused with 503 SlowDown, which S3's clients retry.
package quota

import (
	"net/http"
	"net/netip"
	"sync"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/throttle"
)

// Caller is whom something is counted against.
type Caller struct {
	provider, id string
	address      netip.Addr
}

// Identity is a caller who has proved who it is. provider is empty for a local user.
func Identity(provider, id string) Caller { return Caller{provider: provider, id: id} }

// Address is a caller who has not.
func Address(source netip.Addr) Caller { return Caller{address: throttle.Customer(source)} }

// Usage is the state of a Pool or a Gate.
type Usage struct{ Used, Size, Refused int64 }

// IsRefusal reports whether err is one of this package's.
func IsRefusal(err error) bool { return apierr.HasCode(err, "SlowDown") }

func slowDown(format string, args ...any) *apierr.Error {
	return apierr.New(http.StatusServiceUnavailable, "SlowDown", "Please reduce your request rate: "+format, args...)
}

// Pool is a budget of bytes. A caller may hold no more than it leaves free, so one takes half at most,
// the next half of the rest, and there is room for a newcomer without knowing how many will come.
type Pool struct {
	full error

	mu    sync.Mutex
	usage Usage
	held  map[Caller]int64
}

// NewPool returns a pool of size bytes. contents says in its refusals what it is for.
func NewPool(contents string, size int64) *Pool {
	return &Pool{
		full:  slowDown("your share of this node's room for %s is in use. Send fewer large requests at once, and try again.", contents),
		usage: Usage{Size: size}, held: map[Caller]int64{},
	}
}

// Resize takes nothing back: a pool that has become too small refuses until enough is released.
func (p *Pool) Resize(size int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.usage.Size = size
}

// Usage returns the pool's state.
func (p *Pool) Usage() Usage {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.usage
}

// Share is the most that one caller can ever hold.
func (p *Pool) Share() int64 { return p.Usage().Size / 2 }

func (p *Pool) take(who Caller, n int64) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n > (p.usage.Size-p.usage.Used-p.held[who])/2 {
		p.usage.Refused++
		return p.full
	}
	p.usage.Used += n
	p.held[who] += n
	return nil
}

func (p *Pool) give(who Caller, n int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.usage.Used -= n
	if p.held[who] -= n; p.held[who] == 0 {
		delete(p.held, who)
	}
}
