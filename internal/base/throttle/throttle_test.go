package throttle

import (
	"context"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

type fixture struct {
	*Limiter
	t     *testing.T
	clock time.Time
}

func start(t *testing.T) *fixture {
	f := &fixture{t: t, clock: time.Unix(1e9, 0)}
	f.Limiter = New(func() time.Time { return f.clock })
	return f
}

func host(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// try returns how many of n guesses were admitted.
func (f *fixture) try(n int, account string, source netip.Addr, outcome func(*Guess)) (admitted int) {
	for range n {
		guess, err := f.Begin(f.t.Context(), account, source)
		if err == nil {
			admitted++
			outcome(guess)
			guess.End()
		} else if !apierr.HasCode(err, "Throttling") {
			f.t.Errorf("refused with %v", err)
		}
	}
	return admitted
}

func (f *fixture) want(what string, got, want int) {
	f.t.Helper()
	if got != want {
		f.t.Errorf("%s: %d admitted, want %d", what, got, want)
	}
}

func TestOneAddressLocksOutOnlyItself(t *testing.T) {
	f := start(t)
	f.want("guesses", f.try(1000, "alice", host(1), (*Guess).Wrong), PerAccountAndAddress)
	f.want("the right password there", f.try(1, "alice", host(1), (*Guess).Right), 0)
	f.want("alice elsewhere", f.try(1, "alice", host(2), (*Guess).Right), 1)
	f.want("bob there", f.try(1, "bob", host(1), (*Guess).Right), 1)
	f.clock = f.clock.Add(Window / PerAccountAndAddress)
	f.want("after one refill", f.try(9, "alice", host(1), (*Guess).Wrong), 1)
	f.clock = f.clock.Add(100 * Window)
	f.want("much later", f.try(99, "alice", host(1), (*Guess).Wrong), PerAccountAndAddress)
}

func TestManyAddressesLeaveTheFamiliarOne(t *testing.T) {
	f, admitted := start(t), 0
	f.try(1, "alice", host(0), (*Guess).Right)
	f.try(1, "alice", host(999), (*Guess).End)
	for n := range 2 * PerAccount {
		admitted += f.try(1, "alice", host(n+1), (*Guess).Wrong)
	}
	f.want("guesses", admitted, PerAccount)
	f.want("a new address", f.try(1, "alice", host(999), (*Guess).Right), 0)
	f.want("the usual address", f.try(1, "alice", host(0), (*Guess).Right), 1)
}

func TestSprayingSpendsTheAddress(t *testing.T) {
	f, admitted := start(t), 0
	for n := range 2 * PerAddress {
		sameNetwork := netip.AddrFrom16([16]byte{0: 0xfd, 7: byte(n), 15: 1})
		admitted += f.try(1, strconv.Itoa(n), sameNetwork, (*Guess).Wrong)
	}
	f.want("names from one IPv6 network", admitted, PerAddress)
	f.want("tokens", f.try(2*PerAddress, "", host(1), (*Guess).Wrong), PerAddress)
}

func TestOnlyWrongGuessesCount(t *testing.T) {
	f := start(t)
	f.want("outages", f.try(200, "alice", host(1), (*Guess).End), 200)
	f.try(PerAccountAndAddress-1, "alice", host(1), (*Guess).Wrong)
	f.want("sign-ins", f.try(200, "alice", host(1), (*Guess).Right), 200)
	f.want("guesses after them", f.try(9, "alice", host(1), (*Guess).Wrong), 1)
}

func TestAFloodFreesNobody(t *testing.T) {
	f := start(t)
	f.try(PerAccountAndAddress, "alice", host(0), (*Guess).Wrong)
	for n := range 3 * tableSize {
		f.try(1, strconv.Itoa(n), host(n+1), (*Guess).Wrong)
	}
	f.want("after the flood", f.try(1, "alice", host(0), (*Guess).Wrong), 0)
}

func TestRacingGuesses(t *testing.T) {
	const racers = 64
	race := func(outcome func(*Guess)) int {
		f := start(t)
		var admitted atomic.Int64
		var all sync.WaitGroup
		for range racers {
			all.Go(func() {
				admitted.Add(int64(f.try(1, "alice", host(1), func(g *Guess) { time.Sleep(time.Millisecond); outcome(g) })))
			})
		}
		all.Wait()
		return int(admitted.Load())
	}
	f := start(t)
	f.want("wrong", race((*Guess).Wrong), PerAccountAndAddress)
	f.want("right", race((*Guess).Right), racers)
}

func TestWaitingEndsWithTheRequest(t *testing.T) {
	f := start(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for n := range PerAccountAndAddress + 1 {
		if _, err := f.Begin(ctx, "alice", host(1)); apierr.HasCode(err, "ServiceUnavailable") != (n == PerAccountAndAddress) {
			t.Errorf("with %d under way: %v", n, err)
		}
	}
}
