package capacity

import (
	"math"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// manyFiles stands in where the system has no limit on open files.
const manyFiles = 1 << 20

// Resources are the limits of a process: bytes of memory, and open files.
type Resources struct{ Memory, Files int64 }

// Detect returns this process's limits. Its memory is the least of GOMEMLIMIT, its cgroup's limit and the machine's.
func Detect() Resources {
	memory := debug.SetMemoryLimit(-1)
	for _, source := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if limit, err := source(); err == nil && limit > 0 && limit < uint64(memory) {
			memory = int64(limit)
		}
	}
	return Resources{Memory: memory, Files: openFileLimit()}
}

// LimitHeap has the collector work harder as the process nears its cgroup's limit, unless GOMEMLIMIT is set.
// Go would otherwise let garbage grow to the size of what is live, and be killed for it.
func LimitHeap() {
	if limit, err := memlimit.FromCgroup(); err == nil && limit > 0 && limit < math.MaxInt64 && debug.SetMemoryLimit(-1) == math.MaxInt64 {
		debug.SetMemoryLimit(int64(limit) / 10 * 9)
	}
}
