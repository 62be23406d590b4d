package cluster

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

// roster is what this node remembers of the table of nodes.
type roster struct {
	// sightings is by id, as of the last poll. The map never changes.
	sightings atomic.Pointer[map[string]sighting]
	// ownBeat is the last that the database took.
	ownBeat atomic.Int64
}

// sighting is a node's row, and when its beat was first seen.
type sighting struct {
	database.Node
	at time.Time
}

func (r *roster) seen() map[string]sighting {
	if sightings := r.sightings.Load(); sightings != nil {
		return *sightings
	}
	return nil
}

// stillSince returns a time at or after the node's last renewal.
func (r *roster) stillSince(node database.Node, now time.Time) time.Time {
	if seen, known := r.seen()[node.ID]; known && seen.Beat == node.Beat {
		return seen.at
	}
	return now
}

func (m *Member) dropLapsed(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, m.Lease/2)
	defer cancel()
	nodes, err := m.nodes(ctx)
	if err != nil {
		return err
	}
	now, sightings := time.Now(), make(map[string]sighting, len(nodes))
	for _, node := range nodes {
		seen := sighting{node, m.roster.stillSince(node, now)}
		if sightings[node.ID] = seen; now.Sub(seen.at) >= node.Lease+node.Grace {
			m.Log.Warn("a node has lost its lease", "node", node.Name)
			err = errors.Join(err, m.db.DropNode(ctx, node.ID, node.Beat))
		}
	}
	m.roster.sightings.Store(&sightings)
	return err
}

// nodes returns every node that may be serving, those whose rows a failover has lost too.
func (m *Member) nodes(ctx context.Context) ([]database.Node, error) {
	written := m.roster.ownBeat.Load()
	nodes, err := m.db.Nodes(ctx)
	var stored int64
	for _, node := range nodes {
		if node.ID == m.id {
			stored = node.Beat
		}
	}
	if err != nil || stored >= written {
		return nodes, err
	}
	if err := m.restoreRoster(ctx); err != nil {
		return nil, err
	}
	return m.db.Nodes(ctx)
}

// restoreRoster puts back the rows that were last seen. It is for when this node's own row is older than
// it should be: the table may have gone back in time, and lack nodes that still hold a lease.
func (m *Member) restoreRoster(ctx context.Context) error {
	for _, seen := range m.roster.seen() {
		if seen.ID == m.id {
			continue
		}
		if err := m.db.RestoreNode(ctx, seen.Node); err != nil {
			return err
		}
	}
	return nil
}

// dropPredecessor spares writers the grace of a process that was killed and has been started again.
func (m *Member) dropPredecessor(ctx context.Context) error {
	nodes, err := m.db.Nodes(ctx)
	for _, node := range nodes {
		if node.ID == m.Predecessor && node.Name == m.Name && node.Grace > 0 {
			return m.db.DropNode(ctx, node.ID, node.Beat)
		}
	}
	return err
}
