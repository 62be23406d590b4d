// Package cluster makes nodes that share a database one service, in which revocation is synchronous.
//
// A node takes its lease in three steps: it notes the time, writes a new beat in its row, and applies
// every change that it then finds. It serves until one lease after the time it noted. So a lease begun
// after a change was committed includes that change, and a writer need only wait until each other node
// reports the change, loses its row, or has had one lease's time since the commit.
//
// A node with a grace serves for that much longer if it cannot reach the database. A writer does not
// wait for that, but says that the node has not confirmed the change.
//
// A row is dropped by a node that has seen its beat stand still for its lease and grace. No step compares
// two machines' clocks; they need only run at nearly the same rate.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// Config describes this node.
type Config struct {
	Directory     *directory.Directory
	Name, Release string
	Lease, Grace  time.Duration
	// Predecessor is the id of a node of this name that is known to have ended, if any.
	Predecessor string
	Log         *slog.Logger
}

// Member is this node's place in the cluster. It implements directory.Cluster.
type Member struct {
	Config
	db *database.DB
	// renewed is when the newest lease began, or nil once the node has left.
	renewed atomic.Pointer[time.Time]
	// behind is why this node cannot take in what the database has, if so. It then gets no grace.
	behind atomic.Pointer[error]
	id     string
	roster roster

	// These belong to the goroutine that renews.
	self        database.Node
	syncTimeout time.Duration

	wake    chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Join takes a first lease and keeps renewing it until Leave.
func Join(ctx context.Context, cfg Config) (*Member, error) {
	m := &Member{Config: cfg, db: cfg.Directory.DB, id: database.NewNodeID(), syncTimeout: cfg.Lease, wake: make(chan struct{}, 1)}
	m.self = database.Node{ID: m.id, Name: cfg.Name, Release: cfg.Release, Started: time.Now(), Lease: cfg.Lease, Grace: cfg.Grace}
	if err := cmp.Or(m.dropPredecessor(ctx), m.renew(ctx, firstRenewalTimeout)); err != nil {
		return nil, fmt.Errorf("joining the cluster: %w", err)
	}
	cfg.Directory.Join(m)

	ctx, m.stop = context.WithCancel(context.WithoutCancel(ctx))
	m.running.Go(func() { m.keepRenewing(ctx) })
	m.running.Go(func() { m.keepWatching(ctx) })
	return m, nil
}

// Leave gives up the lease, so that no writer waits for this node.
func (m *Member) Leave() {
	m.stop()
	m.running.Wait()
	m.renewed.Store(nil)

	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	if err := m.db.DropNode(ctx, m.id, m.self.Beat); err != nil {
		m.Log.Warn("could not tell the cluster that this node has left; its lease will run out", "error", err)
	}
}

// ID is this node's id among DB.Nodes.
func (m *Member) ID() string { return m.id }

// Age is the time since this node last knew that it had every change.
func (m *Member) Age() time.Duration {
	renewed := m.renewed.Load()
	if renewed == nil {
		return m.Lease + m.Grace
	}
	// The monotonic clock stands still while a machine is suspended, and the wall clock may be set back.
	now := time.Now()
	return max(now.Sub(*renewed), now.Round(0).Sub(*renewed))
}

var errLapsed = errors.New("its lease has run out, because it cannot follow the database")

// CheckLease implements directory.Cluster. It stops a hundredth early, for clocks that run slow.
func (m *Member) CheckLease() error {
	limit, cause := m.Lease+m.Grace, errLapsed
	if behind := m.behind.Load(); behind != nil {
		limit, cause = m.Lease, *behind
	}
	if m.Age() >= limit-limit/100 || errors.Is(cause, directory.ErrOtherInstallation) {
		return cause
	}
	return nil
}
