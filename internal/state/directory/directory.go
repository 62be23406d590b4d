// Package directory holds users, groups, roles, policies, keys and revocations.
//
// Requests read an immutable View with no lock and no I/O. A change runs against a copy-on-write draft
// of the newest view while it holds the database's write lock, so rules are checked in plain Go
// against state that is known to be current, and its cost does not grow with the directory.
package directory

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/kms"
)

// writeTimeout bounds one change, the wait for other writers included.
const writeTimeout = time.Minute

// Config is what a directory stands on.
type Config struct {
	DB  *database.DB
	KMS kms.KMS
	// Account is the account id in every ARN.
	Account string
	Now     func() time.Time
}

// Cluster keeps this node in step with others that share its database.
type Cluster interface {
	// CheckLease fails unless every change that has returned, on any node, is in this node's view.
	// It is called on every request.
	CheckLease() error
	// Await returns once every node has applied version or lost its lease.
	Await(ctx context.Context, version int64) error
}

// Directory is safe for concurrent use.
type Directory struct {
	Config
	cluster Cluster
	view    atomic.Pointer[View]

	writing    sync.Mutex // queues this node's writers
	publishing sync.Mutex // orders new views
}

// Open loads the directory, and gives a new one its first keys.
func Open(ctx context.Context, cfg Config) (*Directory, error) {
	d := &Directory{Config: cfg}
	d.view.Store(emptyView(cfg.Account))
	if _, err := d.Sync(ctx); err != nil {
		return nil, err
	}
	if DataKeys.Len(d.view.Load()) == 0 {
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

// Sync applies the changes that this node has not seen, and returns the version it then holds.
func (d *Directory) Sync(ctx context.Context) (int64, error) {
	base := d.view.Load()
	changes, err := d.DB.Changes(ctx, base.version)
	if err != nil {
		return 0, fmt.Errorf("reading the database: %w", err)
	}
	view, err := d.catchUp(ctx, base, changes)
	if err != nil {
		return 0, err
	}
	return view.version, nil
}

// Update runs change on the newest state and stores what it did, all or nothing. When it returns nil,
// every node serves the result. An error from change is returned as it is. change must not block or
// use the database, since all writers wait for it.
func (d *Directory) Update(ctx context.Context, change func(*Tx) error) error {
	// A caller who hangs up must not leave a change stored but unpublished.
	ctx = context.WithoutCancel(ctx)
	version, err := d.commit(ctx, change)
	if err != nil || d.cluster == nil {
		return err
	}
	if err := d.cluster.Await(ctx, version); err != nil {
		return apierr.Unavailable("The change is stored, but word from the other nodes", err)
	}
	return nil
}

func (d *Directory) commit(ctx context.Context, change func(*Tx) error) (version int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	d.writing.Lock()
	defer d.writing.Unlock()

	var result *View
	var refusal error
	base := d.view.Load()
	err = d.DB.Update(ctx, base.version, func(missed database.Changes, version int64) ([]database.Record, error) {
		current, err := d.catchUp(ctx, base, missed)
		if err != nil {
			return nil, err
		}
		tx := &Tx{View: current.draft(version), Now: d.Now().UTC().Truncate(time.Second)}
		if refusal = errors.Join(change(tx), tx.err); refusal != nil {
			return nil, refusal
		}
		if result = current; len(tx.records) == 0 {
			return nil, nil
		}
		result = tx.View
		return tx.records, result.loadKeyring(ctx, d.KMS)
	})
	switch {
	case refusal != nil:
		return 0, refusal
	case database.IsFull(err):
		return 0, apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable",
			"The database's disk is full, so nothing was changed; free some space and try again.").Because(err)
	case err != nil:
		return 0, apierr.Unavailable("The database", err)
	}
	d.publish(base, result)
	return result.version, nil
}

// catchUp publishes and returns base with changes applied.
func (d *Directory) catchUp(ctx context.Context, base *View, changes database.Changes) (*View, error) {
	if changes.Version == base.version {
		return base, nil
	}
	view := base.draft(changes.Version)
	if changes.Whole {
		view.clear()
	}
	for _, record := range changes.Records {
		if err := view.apply(record); err != nil {
			return nil, err
		}
	}
	if err := view.loadKeyring(ctx, d.KMS); err != nil {
		return nil, err
	}
	d.publish(base, view)
	return view, nil
}

// publish makes view current unless a newer one got there first. A view may be older than its own
// base, when the database has been restored from a backup.
func (d *Directory) publish(base, view *View) {
	d.publishing.Lock()
	defer d.publishing.Unlock()
	if current := d.view.Load(); current == base || current.version < view.version {
		d.view.Store(view)
	}
}
