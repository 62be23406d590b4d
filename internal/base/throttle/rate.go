package throttle

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"
)

// rateCells is large enough that busy addresses seldom share one.
const rateCells = 1 << 16

// Rate limits all calls from an address, right or wrong. It takes no lock.
type Rate struct {
	now   func() time.Time
	began time.Time
	seed  maphash.Seed
	// cost is the time in which a budget regains one call. A full budget holds one second's worth.
	cost   time.Duration
	fullAt [rateCells]atomic.Int64 // since began
}

// NewRate returns a Rate that allows a burst of perSecond calls, and as many again in each second.
func NewRate(perSecond int, now func() time.Time) *Rate {
	return &Rate{now: now, began: now(), seed: maphash.MakeSeed(), cost: time.Second / time.Duration(perSecond)}
}

// Allow charges one call to source, if its budget has one left.
func (r *Rate) Allow(source netip.Addr) bool {
	cell := &r.fullAt[maphash.Comparable(r.seed, Customer(source))%rateCells]
	now := r.now().Sub(r.began)
	for {
		fullAt := cell.Load()
		next := max(time.Duration(fullAt), now) + r.cost
		if next-now > time.Second {
			return false
		}
		if cell.CompareAndSwap(fullAt, int64(next)) {
			return true
		}
	}
}
