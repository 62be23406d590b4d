package quota

import "sync/atomic"

var errGateFull = slowDown("this node has as many requests under way on the bucket's store as it allows. The store may be slow or down; try again.")

// Gate caps the requests under way on one store. It takes no lock. The zero Gate lets none in.
type Gate struct{ size, used, refused atomic.Int64 }

// Resize sets the cap. Requests that are under way go on.
func (g *Gate) Resize(size int64) { g.size.Store(size) }

// Enter takes a place, which Leave must give back, or refuses.
func (g *Gate) Enter() error {
	if g.used.Add(1) > g.size.Load() {
		g.used.Add(-1)
		g.refused.Add(1)
		return errGateFull
	}
	return nil
}

// Leave gives a place back.
func (g *Gate) Leave() { g.used.Add(-1) }

// Usage returns the gate's state.
func (g *Gate) Usage() Usage {
	return Usage{Used: g.used.Load(), Size: g.size.Load(), Refused: g.refused.Load()}
}
