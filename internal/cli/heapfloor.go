package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// These bound what may be allocated between collections, though the heap may always double.
	leastHeadroom, mostHeadroom = 48 << 20, 512 << 20
	// headroomPerEntry is about four times what an entry of the directory takes.
	headroomPerEntry = 1 << 10
	// smallestHeap is what the runtime takes any smaller heap for.
	smallestHeap = 4 << 20
)

// keepHeapFloor adjusts the collector after each cycle for the life of the process, unless GOGC is set.
// entries returns the size of the directory.
//
// Go collects whenever the heap has doubled. A busy gateway holds a few megabytes and allocates
// hundreds a second, so that costs a tenth of its processor time, and a fifth with a large directory
// to walk each time. A larger GOGC would also multiply the memory of every cache.
func keepHeapFloor(entries func() int) {
	debug.FreeOSMemory() // loading a large directory leaves as much garbage as it keeps
	if os.Getenv("GOGC") == "" {
		adjustCollector(entries)
	}
}

func adjustCollector(entries func() int) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(samples)
	var live uint64
	for _, sample := range samples {
		live += sample.Value.Uint64()
	}
	debug.SetGCPercent(percentFor(live, entries()))
	// Nothing refers to this, so the next cycle ends it.
	runtime.AddCleanup(new(*byte), adjustCollector, entries)
}

func percentFor(live uint64, entries int) int {
	headroom := min(leastHeadroom+headroomPerEntry*uint64(entries), mostHeadroom)
	return int(max(100*headroom/max(live, smallestHeap), 100))
}
