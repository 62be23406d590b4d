package database

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"
)

// Node is a process that shares the database. Only a Shared database has nodes.
type Node struct {
	// ID is new at every start; Name is for people.
	ID, Name string
	Release  string
	Started  time.Time
	Lease    time.Duration
	// Grace is how long past its lease the node serves if it cannot reach the database.
	Grace time.Duration
	// Beat changes with every renewal of the lease.
	Beat int64
	// Version is the newest change that the node has applied, or 0 if the database has lost that change.
	Version int64
}

// laterRelease begins the id of every node but those of the first release.
const laterRelease = "2-"

// NewNodeID returns an id for a node that is starting.
func NewNodeID() string { return laterRelease + rand.Text() }

// HasFirstRelease reports whether a node of the first release may be serving. It would stop at a new kind of record.
func (d *DB) HasFirstRelease(ctx context.Context) (bool, error) {
	if !d.Shared() {
		return false, nil
	}
	nodes, err := d.Nodes(ctx)
	return slices.ContainsFunc(nodes, func(n Node) bool { return !strings.HasPrefix(n.ID, laterRelease) }), err
}

// lease_ms includes the grace, so that a release which knows none waits for both.
const insertNode = `INSERT INTO nodes (id, name, release, started_at, lease_ms, grace_ms, beat, version) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`

func (n *Node) values() []any {
	return []any{n.ID, n.Name, n.Release, n.Started.UnixMilli(), (n.Lease + n.Grace).Milliseconds(), n.Grace.Milliseconds(), n.Beat, n.Version}
}

// PutNode adds a node, or overwrites its beat and version.
func (d *DB) PutNode(ctx context.Context, node Node) error {
	_, err := d.db.execRepeatably(ctx, insertNode+` ON CONFLICT (id) DO UPDATE SET beat = excluded.beat, version = excluded.version`, node.values()...)
	return err
}

// RenewNode is PutNode if the node's row has the given beat or a later one, and otherwise reports false.
func (d *DB) RenewNode(ctx context.Context, node Node, written int64) (renewed bool, err error) {
	result, err := d.db.execRepeatably(ctx, `UPDATE nodes SET beat = $2, version = $3 WHERE id = $1 AND beat >= $4`, node.ID, node.Beat, node.Version, written)
	if err != nil {
		return false, err
	}
	rows, err := result.RowsAffected()
	return rows == 1, err
}

// RestoreNode puts back a node's row, unless it has one.
func (d *DB) RestoreNode(ctx context.Context, node Node) error {
	_, err := d.db.execRepeatably(ctx, insertNode+` ON CONFLICT DO NOTHING`, node.values()...)
	return err
}

// DropNode removes a node, unless it has renewed its lease since the given beat.
func (d *DB) DropNode(ctx context.Context, id string, beat int64) error {
	_, err := d.db.ExecContext(ctx, `DELETE FROM nodes WHERE id = $1 AND beat <= $2`, id, beat)
	return err
}

// Nodes returns every node that may be serving, by name.
func (d *DB) Nodes(ctx context.Context) (nodes []Node, err error) {
	rows, err := d.db.QueryContext(ctx, `
		SELECT id, name, release, started_at, lease_ms - grace_ms, grace_ms, beat,
		       COALESCE((SELECT version FROM history WHERE version = nodes.version AND settled_by IS NULL), 0)
		FROM nodes ORDER BY name, id`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var node Node
		var started, lease, grace int64
		if err := rows.Scan(&node.ID, &node.Name, &node.Release, &started, &lease, &grace, &node.Beat, &node.Version); err != nil {
			return nil, err
		}
		node.Started, node.Lease, node.Grace = time.UnixMilli(started), time.Duration(lease)*time.Millisecond, time.Duration(grace)*time.Millisecond
		nodes = append(nodes, node)
	}
	return nodes, rows.Err()
}
