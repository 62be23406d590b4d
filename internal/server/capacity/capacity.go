// Package capacity divides the memory, descriptors and disk that the process really has, so that no
// caller, store or listener can take what another needs. A Node lives as long as its process, and is
// handed to each set of request handlers.
package capacity

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/base/quota"
)

const (
	// Bodies are counted by their length, and take about four times that while they are worked on.
	memoryPerBodyByte = 16
	// leastBodies lets the largest delete list and its answer fit in one caller's share.
	leastBodies = 32 << 20
	// adminBodies has room for two of the largest access files in one share.
	adminBodies = 128 << 20
	// Heads swell far more than bodies.
	bodyBytesPerHeadByte, adminHeads = 16, 1 << 20
	// memoryPerConnection is twice what a connection takes with its request and buffers.
	memoryPerConnection = 512 << 10
	// filesPerRequest is the most that a request opens besides its connection: a download has the store's socket, and a pipe to splice it.
	filesPerRequest = 3
	// leastOwnFiles is for the database, providers, logs and listening sockets.
	leastOwnFiles = 96

	diskCheckInterval = 10 * time.Second
)

// Node is one process's budgets and counters.
type Node struct {
	// Signed is for the S3 bodies and answers of known callers. Unsigned is for what is read before a
	// signature is checked, or has none. Admin is the same for the admin listener.
	Signed, Unsigned, Admin *quota.Pool
	// Spool is for browser uploads on disk.
	Spool *quota.Pool
	// Clients caps the S3 and STS listeners together.
	Clients, AdminClients *connlimit.Limit
	Identities            *quota.Meter
	// Console caps the console's S3 requests at half of AdminClients, so that transfers leave room for a revocation.
	Console quota.Gate

	memory, storeRequests int64

	mu    sync.Mutex
	gates map[string]*quota.Gate
}

// New divides what the process has.
func New(has Resources) *Node {
	bodies := max(has.Memory/memoryPerBodyByte, leastBodies)
	admin := min(max(has.Files/8, 16), 256)
	spare := has.Files - admin - max(has.Files/16, leastOwnFiles)
	// Three connections in four may be at work on a store. The rest can then always take newcomers.
	clients := max(min(spare*4/(4+3*filesPerRequest), has.Memory/memoryPerConnection), 16)
	n := &Node{
		Signed:     quota.NewPool("request bodies", bodies),
		Unsigned:   quota.NewPool("bodies that are not yet known to be signed", bodies/2),
		Admin:      quota.NewPool("bodies on the admin listener", adminBodies),
		Spool:      quota.NewPool("browser uploads", 0),
		Identities: quota.NewMeter(),
		memory:     has.Memory, storeRequests: clients * 3 / 4, gates: map[string]*quota.Gate{},
	}
	n.Clients, n.AdminClients = connlimit.New(clients, bodies/bodyBytesPerHeadByte), connlimit.New(admin, adminHeads)
	n.Console.Resize(admin / 2)
	return n
}

// Gate returns the gate of the backend with this name. A new one lets nothing in before Divide.
func (n *Node) Gate(backend string) *quota.Gate {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.gates[backend] == nil {
		n.gates[backend] = new(quota.Gate)
	}
	return n.gates[backend]
}

// Divide shares the requests that may be under way evenly among these backends, and forgets any others.
func (n *Node) Divide(backends []string) {
	for _, name := range backends {
		n.Gate(name).Resize(max(n.storeRequests/int64(len(backends)), 1))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.gates, func(name string, _ *quota.Gate) bool { return !slices.Contains(backends, name) })
}

// SizeSpool gives browser uploads half of the room that dir has for them.
func (n *Node) SizeSpool(dir string) error {
	free, inMemory, err := freeSpace(dir)
	if err != nil {
		return err
	}
	size := (free + n.Spool.Usage().Used) / 2
	if inMemory {
		size = min(size, n.memory/8)
	}
	n.Spool.Resize(size)
	return nil
}

// FollowDisk calls SizeSpool now and then, until ctx ends.
func (n *Node) FollowDisk(ctx context.Context, dir string) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(diskCheckInterval):
			_ = n.SizeSpool(dir) // the last size stands, and an upload reports a disk that is broken
		}
	}
}

// Usage returns the state of each budget, and of each backend's gate, by name.
func (n *Node) Usage() (budgets, backends map[string]quota.Usage) {
	n.mu.Lock()
	defer n.mu.Unlock()
	backends = make(map[string]quota.Usage, len(n.gates))
	for name, gate := range n.gates {
		backends[name] = gate.Usage()
	}
	return map[string]quota.Usage{
		"signed_bytes": n.Signed.Usage(), "unsigned_bytes": n.Unsigned.Usage(), "admin_bytes": n.Admin.Usage(), "spool_bytes": n.Spool.Usage(),
		"connections": n.Clients.Usage(), "admin_connections": n.AdminClients.Usage(),
	}, backends
}
