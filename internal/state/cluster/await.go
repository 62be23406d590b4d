package cluster

import (
	"context"
	"time"
)

const (
	firstPause   = 500 * time.Microsecond
	longestPause = 50 * time.Millisecond
)

// Await implements directory.Cluster. It must be called after version was committed.
func (m *Member) Await(ctx context.Context, version int64) error {
	committed := time.Now()
	// Until the database says which nodes are behind, this node's own lease is how long to keep asking.
	deadline, heard := committed.Add(m.Lease), false
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		lease, err := m.longestLeaseBehind(ctx, version, deadline)
		if err == nil {
			deadline, heard = committed.Add(lease), true
		}
		left := time.Until(deadline)
		switch {
		case left <= 0 && heard:
			return nil
		case left <= 0:
			return err
		case !sleep(ctx, min(pause, left)):
			return ctx.Err()
		}
	}
}

// longestLeaseBehind returns 0 if every other node has the version.
func (m *Member) longestLeaseBehind(ctx context.Context, version int64, deadline time.Time) (longest time.Duration, err error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	nodes, err := m.db.Nodes(ctx)
	for _, node := range nodes {
		if node.ID != m.id && node.Version < version {
			longest = max(longest, node.Lease)
		}
	}
	return longest, err
}
