package database

import (
	"context"
	"time"
)

// Node is a process that shares the database. Only a Shared database has nodes.
type Node struct {
	// ID is new at every start; Name is for people.
	ID, Name string
	Release  string
	Started  time.Time
	Lease    time.Duration
	// Beat changes with every renewal of the lease.
	Beat int64
	// Version is the newest change that the node has applied.
	Version int64
}

// PutNode adds a node or renews it.
func (d *DB) PutNode(ctx context.Context, node Node) error {
	_, err := d.db.ExecContext(ctx, `
		INSERT INTO nodes (id, name, release, started_at, lease_ms, beat, version) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (id) DO UPDATE SET beat = excluded.beat, version = excluded.version`,
		node.ID, node.Name, node.Release, node.Started.UnixMilli(), node.Lease.Milliseconds(), node.Beat, node.Version)
	return err
}

// DropNode removes a node, unless it has renewed its lease since the given beat.
func (d *DB) DropNode(ctx context.Context, id string, beat int64) error {
	_, err := d.db.ExecContext(ctx, `DELETE FROM nodes WHERE id = $1 AND beat <= $2`, id, beat)
	return err
}

// Nodes returns every node that may hold a lease, by name.
func (d *DB) Nodes(ctx context.Context) (nodes []Node, err error) {
	rows, err := d.db.QueryContext(ctx, `SELECT id, name, release, started_at, lease_ms, beat, version FROM nodes ORDER BY name, id`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var node Node
		var started, lease int64
		if err := rows.Scan(&node.ID, &node.Name, &node.Release, &started, &lease, &node.Beat, &node.Version); err != nil {
			return nil, err
		}
		node.Started, node.Lease = time.UnixMilli(started), time.Duration(lease)*time.Millisecond
		nodes = append(nodes, node)
	}
	return nodes, rows.Err()
}
