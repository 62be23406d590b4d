package cache

import "sync/atomic"

// Tally counts a cache's hits and misses. Its user says which is which, since an entry may be too old to use.
type Tally struct{ hits, misses atomic.Uint64 }

// Note counts one lookup, and returns hit.
func (t *Tally) Note(hit bool) bool {
	if hit {
		t.hits.Add(1)
	} else {
		t.misses.Add(1)
	}
	return hit
}

// Counts returns the totals.
func (t *Tally) Counts() (hits, misses uint64) { return t.hits.Load(), t.misses.Load() }
