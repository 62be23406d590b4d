// Package directory holds users, groups, roles, policies, keys and revocations.
//
// Requests read an immutable View with no lock and no I/O. A change runs against a copy-on-write draft
// of the newest view while it holds the database's write lock, so rules are checked in plain Go
// against state that is known to be current, and its cost does not grow with the directory. A slow
// change runs before it takes the lock, and is stored only if nothing that it read has changed since.
package directory

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/kms"
)

// Config is what a directory stands on.
type Config struct {
	DB  *database.DB
	KMS kms.KMS
	// Account is the account id in every ARN.
	Account string
	Now     func() time.Time
	// Log, if set, hears of changes that the database has lost.
	Log *slog.Logger
}

// Cluster keeps this node in step with others that share its database.
type Cluster interface {
	// CheckLease fails unless every change that has returned nil, on any node, is in this node's view.
	// It is called on every request.
	CheckLease() error
	// Await returns once every node has applied version or lost its lease. It returns an Unconfirmed
	// if one may be serving without it.
	Await(ctx context.Context, version int64) error
}

// Directory is safe for concurrent use.
type Directory struct {
	Config
	cluster Cluster
	view    atomic.Pointer[View]

	forks atomic.Int64

	preparing  sync.Mutex // queues this node's slow changes
	queue      sync.Mutex // queues all but its urgent ones, so that those wait for one at most
	writing    sync.Mutex // is held by the one that is at the database
	publishing sync.Mutex // orders new views
}

// Open loads the directory, and gives a new one its first keys.
func Open(ctx context.Context, cfg Config) (*Directory, error) {
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	d := &Directory{Config: cfg}
	view, err := d.load(ctx)
	if err != nil {
		return nil, err
	}
	if d.view.Store(view); DataKeys.Len(view) == 0 {
		if err := d.Update(ctx, func(tx *Tx) error { return tx.addFirstKeys(ctx, cfg.KMS) }); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// Join makes the directory one node of a cluster. Call it before serving.
func (d *Directory) Join(cluster Cluster) { d.cluster = cluster }

// View returns the current state, or a retryable refusal if this node may have missed a change.
func (d *Directory) View() (*View, error) {
	if d.cluster != nil {
		// The lease is read before the view, so the view is at least as new as the lease vouches for.
		if err := d.cluster.CheckLease(); err != nil {
			return nil, apierr.Unavailable("This node's copy of the directory", err)
		}
	}
	return d.view.Load(), nil
}

// Entries counts the records in memory, and their places in indexes.
func (d *Directory) Entries() (count int) {
	for _, tree := range d.view.Load().trees {
		count += tree.Len()
	}
	return count
}

// Forks counts the times that the database turned out to have lost changes which this node held.
func (d *Directory) Forks() int64 { return d.forks.Load() }

// ErrCannotApply means that the database answered, with changes that this node could not take in.
var ErrCannotApply = errors.New("cannot apply the database's changes")

// Sync applies the changes that this node has not seen, and returns the version it then holds.
func (d *Directory) Sync(ctx context.Context) (int64, error) {
	base := d.view.Load()
	changes, err := d.DB.Changes(ctx, base.version)
	if err != nil {
		return 0, fmt.Errorf("reading the database: %w", err)
	}
	view, err := d.advance(ctx, base, changes)
	if err == nil && changes.Forked {
		view, err = d.mend(ctx, base, view, changes.Settled)
	}
	if errors.Is(err, errOvertaken) {
		return d.Sync(ctx)
	} else if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrCannotApply, err)
	}
	d.publish(view)
	return view.version, nil
}

// advance returns base with changes applied.
func (d *Directory) advance(ctx context.Context, base *View, changes database.Changes) (*View, error) {
	if changes.Version == base.version {
		return base, nil
	}
	if newest := d.view.Load(); newest.version == changes.Version {
		return newest, nil // a writer and the lease often catch up together
	}
	view := base.draft(changes.Version)
	if err := view.applyAll(changes); err != nil {
		return nil, err
	}
	if changes.Forked {
		if err := checkSameInstallation(base, view); err != nil {
			return nil, err
		}
	}
	return view, view.loadKeyring(ctx, d.KMS)
}

// publish makes view current unless a newer one got there first.
func (d *Directory) publish(view *View) {
	d.publishing.Lock()
	defer d.publishing.Unlock()
	if d.view.Load().version < view.version {
		d.view.Store(view)
	}
}
