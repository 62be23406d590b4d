package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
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
	var unconfirmed directory.Unconfirmed
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		wait, graced, err := m.laggards(ctx, version, committed, deadline)
		if err == nil {
			deadline, unconfirmed, heard = committed.Add(wait), graced, true
		}
		left := time.Until(deadline)
		switch {
		case errors.Is(err, directory.ErrLost), left <= 0 && !heard:
			return err
		case left <= 0 && len(unconfirmed) > 0:
			return unconfirmed
		case left <= 0:
			return nil
		case !sleep(ctx, min(pause, left)):
			return ctx.Err()
		}
	}
}

// laggards returns how long after the commit the other nodes that lack the version have a lease, which
// is 0 if there are none, and those of them that have a grace.
func (m *Member) laggards(ctx context.Context, version int64, committed, deadline time.Time) (wait time.Duration, graced directory.Unconfirmed, err error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	nodes, err := m.nodes(ctx)
	if err != nil {
		return 0, nil, err
	}
	for _, node := range nodes {
		switch {
		case node.ID == m.id || node.Version >= version:
		case node.Grace == 0:
			wait = max(wait, node.Lease)
		default:
			// It is named in any case, so only the first changes after it has gone need wait for it.
			wait = max(wait, min(m.roster.stillSince(node, committed).Sub(committed), 0)+node.Lease)
			graced = append(graced, node.Name)
		}
	}
	// After a failover, a node's later version may be of a history without this one.
	held, err := m.db.Holds(ctx, version)
	if err == nil && !held {
		err = directory.ErrLost
	}
	return wait, graced, err
}
