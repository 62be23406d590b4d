package throttle

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestRateAllowsABurstAndThenRefillsEvenly(t *testing.T) {
	now := time.Now()
	rate := NewRate(100, func() time.Time { return now })
	want := func(address string, calls int64) {
		t.Helper()
		var allowed atomic.Int64
		var callers sync.WaitGroup
		for range 4 {
			callers.Go(func() {
				for range 100 {
					if rate.Allow(netip.MustParseAddr(address)) {
						allowed.Add(1)
					}
				}
			})
		}
		if callers.Wait(); allowed.Load() != calls {
			t.Errorf("%s was allowed %d calls, want %d", address, allowed.Load(), calls)
		}
	}
	want("192.0.2.1", 100)
	want("::ffff:192.0.2.1", 0)
	now = now.Add(time.Second / 4)
	want("192.0.2.1", 25)
	now = now.Add(time.Hour)
	want("192.0.2.1", 100)

	now = now.Add(time.Hour)
	want("2001:db8:0:100::1", 100)
	want("2001:db8:0:1ff::2", 0)
	// One of them may share a cell with the spent one, but not both.
	if !rate.Allow(netip.MustParseAddr("2001:db8:0:200::1")) && !rate.Allow(netip.MustParseAddr("2001:db8:0:300::1")) {
		t.Error("other customers were refused")
	}
}
