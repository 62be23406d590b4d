package quota

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
)

var alice, bob = Identity("", "alice"), Identity("", "bob")

func TestOneCallerTakesHalfAndLeavesRoomForOthers(t *testing.T) {
	pool := NewPool("tests", 8<<20)
	first, second, other := pool.Hold(alice), pool.Hold(alice), pool.Hold(bob)
	if err := first.Take(Allowance + 4<<20); err != nil {
		t.Fatal(err)
	}
	if err := second.Take(Allowance); err != nil {
		t.Errorf("a small request: %v", err)
	}
	if err := second.Take(1); !IsRefusal(err) {
		t.Errorf("past the share: %v", err)
	}
	if err := other.Take(2 << 20); err != nil {
		t.Errorf("another caller: %v", err)
	}
	first.Release()
	if err := second.Take(2 << 20); err != nil {
		t.Errorf("after a release: %v", err)
	}
}

func TestAPoolNeverOverflowsAndGetsEverythingBack(t *testing.T) {
	const size = 1 << 20
	random, pool := rand.New(rand.NewPCG(1, 2)), NewPool("tests", size)
	holds := make([]Hold, 40)
	for i := range holds {
		holds[i] = pool.Hold(Identity("", fmt.Sprint(i%7)))
	}
	for range 20_000 {
		if hold := &holds[random.IntN(len(holds))]; random.IntN(4) == 0 {
			hold.Release()
		} else {
			_ = hold.Take(random.Int64N(size/16) - 100)
		}
		var counted int64
		for _, hold := range holds {
			counted += max(hold.bytes-Allowance, 0)
		}
		if used := pool.Usage().Used; used != counted || used > size {
			t.Fatalf("the pool counts %d, and its holds %d", used, counted)
		}
	}
	for i := range holds {
		holds[i].Release()
	}
	if usage := pool.Usage(); usage.Used != 0 || len(pool.held) != 0 || usage.Refused == 0 {
		t.Errorf("at the end: %+v, with %d callers", usage, len(pool.held))
	}
}

func TestOneIPv6CustomerIsOneCaller(t *testing.T) {
	if Address(netip.MustParseAddr("2001:db8::1")) != Address(netip.MustParseAddr("2001:db8:0:ff::2")) {
		t.Error("two addresses of one /56 have a share each")
	}
}

func TestReadAll(t *testing.T) {
	hold := NewPool("tests", 64<<10).Hold(alice)
	large := strings.NewReader(strings.Repeat("x", 1<<20))
	if _, err := hold.ReadAll(large, large.Size()); !IsRefusal(err) || large.Len() != 1<<20 {
		t.Errorf("a declared length: %v, with %d bytes left", err, large.Len())
	}
	if _, err := hold.ReadAll(large, -1); !IsRefusal(err) || large.Len() < 1<<19 {
		t.Errorf("an unknown length: %v, with %d bytes left", err, large.Len())
	}
	hold.Release()
	wrong := errors.New("the digest is wrong")
	if _, err := hold.ReadAll(io.MultiReader(strings.NewReader("abc"), iotest.ErrReader(wrong)), 3); !errors.Is(err, wrong) {
		t.Errorf("an error after the last byte: %v", err)
	}
	if _, err := hold.ReadAll(&failsWithLastBytes{wrong}, 3); !errors.Is(err, wrong) {
		t.Errorf("an error with the last byte: %v", err)
	}
}

type failsWithLastBytes struct{ err error }

func (r *failsWithLastBytes) Read(p []byte) (int, error) {
	err := r.err
	if err == nil {
		return 0, io.EOF
	}
	r.err = nil
	return copy(p, "abc"), err
}

func TestRequestsPerSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter, admitted := NewMeter(), 0
		for began := time.Now(); time.Since(began) < 10*time.Second; {
			if pass, err := meter.Admit(t.Context(), alice, Rates{RequestsPerSecond: 100}); err == nil {
				pass.End()
				admitted++
			}
		}
		// A second's burst, and then the rate.
		if admitted < 1090 || admitted > 1100 || meter.Refused() != int64(10*time.Second/shortestPause) {
			t.Errorf("admitted %d and refused %d", admitted, meter.Refused())
		}
		if _, err := meter.Admit(t.Context(), bob, Rates{RequestsPerSecond: 100}); err != nil {
			t.Errorf("another caller: %v", err)
		}
	})
}

func TestACrowdOfRetriesGetsItsRateAndFewRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter, began := NewMeter(), time.Now()
		var admitted atomic.Int64
		var crowd sync.WaitGroup
		for range 64 {
			crowd.Go(func() {
				for time.Since(began) < 10*time.Second {
					if _, err := meter.Admit(t.Context(), alice, Rates{RequestsPerSecond: 500}); err == nil {
						admitted.Add(1)
					}
				}
			})
		}
		if crowd.Wait(); admitted.Load() < 5400 || admitted.Load() > 5500 || meter.Refused() > 1100 {
			t.Errorf("admitted %d and refused %d", admitted.Load(), meter.Refused())
		}
	})
}

func TestConcurrent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter, rates := NewMeter(), Rates{Concurrent: 1}
		first, _ := meter.Admit(t.Context(), alice, rates)
		if _, err := meter.Admit(t.Context(), alice, rates); !IsRefusal(err) {
			t.Errorf("a second request: %v", err)
		}
		time.AfterFunc(time.Millisecond, first.End)
		if _, err := meter.Admit(t.Context(), alice, rates); err != nil {
			t.Errorf("a request that comes as the last one ends: %v", err)
		}
	})
}

func TestTransfersShareTheirCallersBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter, began, done := NewMeter(), time.Now(), make(chan struct{})
		for range 4 {
			go func() {
				pass, _ := meter.Admit(t.Context(), alice, Rates{BytesPerSecond: 1 << 20})
				for left := int64(5 << 20); left > 0; {
					step := pass.Step(left)
					_ = pass.Pace(t.Context(), step)
					left -= step
				}
				done <- struct{}{}
			}()
		}
		for range 4 {
			<-done
		}
		if took := time.Since(began); took != 19*time.Second {
			t.Errorf("20 MiB at 1 MiB a second, with a second's burst, took %s", took)
		}
	})
}

func TestTheMeterForgetsOnlyThoseWhoOweNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter := NewMeter()
		_, _ = meter.Admit(t.Context(), alice, Rates{Concurrent: 1})
		for i := range 20 * firstSweep {
			pass, _ := meter.Admit(t.Context(), Identity("crowd", fmt.Sprint(i)), Rates{RequestsPerSecond: 10})
			pass.End()
			time.Sleep(time.Millisecond)
		}
		if _, err := meter.Admit(t.Context(), alice, Rates{Concurrent: 1}); !IsRefusal(err) || len(meter.accounts) > firstSweep {
			t.Errorf("got %v, with %d accounts", err, len(meter.accounts))
		}
	})
}

func TestOneCallerCannotFillAGate(t *testing.T) {
	var gate Gate
	gate.Resize(64)
	fill := func(who Caller) (places int) {
		for gate.Enter(who) == nil {
			places++
		}
		return places
	}
	if first, second := fill(alice), fill(bob); first != 48 || second != 12 {
		t.Errorf("the first caller got %d places of 64, and the second %d", first, second)
	}
	for i := range 10 {
		fill(Identity("", fmt.Sprint(i)))
	}
	if used := gate.Usage().Used; used != 64 {
		t.Errorf("a crowd has %d places of 64", used)
	}
	for range 48 {
		gate.Leave(alice)
	}
	if again := fill(alice); again != 36 {
		t.Errorf("of 48 free places, a caller who had left got %d", again)
	}
}
