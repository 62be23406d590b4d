package cli

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func percent() uint64 {
	sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

func awaitPercent(t *testing.T, want uint64) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); percent() != want; time.Sleep(time.Millisecond) {
		if runtime.GC(); time.Now().After(deadline) {
			t.Fatalf("GOGC is %d, want %d", percent(), want)
		}
	}
}

func TestHeadroomFollowsTheHeap(t *testing.T) {
	before := percent()
	t.Setenv("GOGC", "100")
	if keepHeapFloor(func() int { return 0 }); percent() != before {
		t.Fatal("the operator's GOGC was overruled")
	}

	t.Setenv("GOGC", "")
	keepHeapFloor(func() int { return 0 })
	awaitPercent(t, 1200)
	large := make([]byte, leastHeadroom)
	awaitPercent(t, 100)
	runtime.KeepAlive(large)
	awaitPercent(t, 1200)
}

func TestHeadroomGrowsWithTheDirectoryUpToABound(t *testing.T) {
	for entries, want := range map[int]int{0: 100, 208 << 10: 200, 10_000_000: 400} {
		if got := percentFor(128<<20, entries); got != want {
			t.Errorf("with %d entries, GOGC is %d, want %d", entries, got, want)
		}
	}
}
