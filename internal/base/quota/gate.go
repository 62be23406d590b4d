package quota

import "sync"

// placesPerFree lets a caller who is alone have three quarters of a gate. A node often has only one busy caller.
const placesPerFree = 3

var errGateFull = slowDown("this node has as many requests under way on the bucket's store as it allows, from you or in all. " +
	"The store may be slow or down; try again.")

// Gate caps the requests under way on one store. Like a Pool, it keeps room for a newcomer. The zero Gate lets none in.
type Gate struct {
	mu    sync.Mutex
	usage Usage
	held  map[Caller]int64
}

// Resize sets the cap. Requests that are under way go on.
func (g *Gate) Resize(size int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.usage.Size = size; g.held == nil {
		g.held = map[Caller]int64{}
	}
}

// Enter takes a place, which Leave must give back, or refuses.
func (g *Gate) Enter(who Caller) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.held[who] >= placesPerFree*(g.usage.Size-g.usage.Used) {
		g.usage.Refused++
		return errGateFull
	}
	g.usage.Used++
	g.held[who]++
	return nil
}

// Leave gives a place back.
func (g *Gate) Leave(who Caller) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.usage.Used--
	if g.held[who]--; g.held[who] == 0 {
		delete(g.held, who)
	}
}

// Usage returns the gate's state.
func (g *Gate) Usage() Usage {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.usage
}
