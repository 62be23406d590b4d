package directory

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
)

const (
	// writeTimeout bounds one change, the wait for other writers included.
	writeTimeout = time.Minute
	// quickChange is how long a change may take and still be run while other writers wait.
	quickChange = 250 * time.Millisecond
	slowTries   = 3
)

// Unconfirmed names the nodes that may be serving without a change that is stored.
type Unconfirmed []string

func (u Unconfirmed) Error() string { return "no word from " + strings.Join(u, ", ") }

// ErrLost means that a change was committed, and a failover then lost it before all nodes had it.
var ErrLost = errors.New("the database lost the change in a failover")

// Update runs change once, on the newest state, and stores what it did, all or nothing. When it returns
// nil, every node serves the result. An error from change is returned as it is. change must not block
// or use the database, since all writers wait for it.
func (d *Directory) Update(ctx context.Context, change func(*Tx) error) error {
	return d.finish(ctx, d.commitInTurn, nil, change)
}

// UpdateUrgently is Update for a change that takes access away. It goes ahead of those that wait.
func (d *Directory) UpdateUrgently(ctx context.Context, change func(*Tx) error) error {
	return d.finish(ctx, d.commit, nil, change)
}

// UpdateSlowly is Update for a change that may take long, which other writers do not wait for. If one
// of them alters what change has read, it is run again. A table's length may be a little out of date.
func (d *Directory) UpdateSlowly(ctx context.Context, change func(*Tx) error) error {
	d.preparing.Lock()
	defer d.preparing.Unlock()
	for range slowTries {
		syncing, cancel := context.WithTimeout(ctx, writeTimeout)
		err := d.DB.Retry(syncing, func() error {
			_, err := d.Sync(syncing)
			return err
		})
		if cancel(); err != nil {
			return unavailable(err)
		}
		began, base := time.Now(), d.view.Load()
		tx := d.begin(base, base.version+1)
		if err := errors.Join(change(tx), tx.err); err != nil {
			return err
		}
		quick := time.Since(began) < quickChange
		if err := d.finish(ctx, d.commitInTurn, tx, nil); !errors.Is(err, errOvertaken) {
			return err
		} else if quick {
			return d.Update(ctx, change)
		}
	}
	return apierr.New(http.StatusConflict, "ConcurrentModification",
		"Other changes kept altering what this one depends on, so nothing was changed; try again when they have ended.")
}

func (d *Directory) begin(base *View, version int64) *Tx {
	tx := &Tx{View: base.draft(version), base: base, Now: d.Now().UTC().Truncate(time.Second)}
	tx.reads = new([]read)
	return tx
}

// committer stores tx, or if that is nil what change does. It returns the transaction that it stored.
type committer func(ctx context.Context, tx *Tx, change func(*Tx) error) (*Tx, error)

// finish commits, and waits for the other nodes.
func (d *Directory) finish(ctx context.Context, commit committer, tx *Tx, change func(*Tx) error) error {
	// A caller who hangs up must not leave a change stored but unpublished.
	ctx = context.WithoutCancel(ctx)
	limited, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	tx, err := commit(limited, tx, change)
	if err != nil || d.cluster == nil {
		return err
	}
	err = d.cluster.Await(ctx, tx.version)
	switch nodes, unconfirmed := errors.AsType[Unconfirmed](err); {
	case err == nil, unconfirmed && tx.onlyAddsKeys():
		return nil
	case unconfirmed:
		// Not a 503: an SDK would repeat the change, and its caller hear only that it was done already.
		return apierr.New(http.StatusConflict, "ChangeNotConfirmed", "The change is stored, but not confirmed by: %s. "+
			"A node that cannot reach the database serves without it until its store.grace ends; stop that node or let it reach the database.",
			strings.Join(nodes, ", ")).Because(err)
	case errors.Is(err, ErrLost):
		return unavailable(err)
	}
	return apierr.Unavailable("The change is stored, but word from the other nodes", err)
}

// onlyAddsKeys marks a change that is safe to miss, and whose answer has a secret that is shown once.
func (tx *Tx) onlyAddsKeys() bool {
	return len(tx.records) > 0 && !slices.ContainsFunc(tx.records, func(record database.Record) bool {
		return record.Kind != Keys.kind || Keys.Get(tx.base, record.ID) != nil
	})
}

func (d *Directory) commitInTurn(ctx context.Context, tx *Tx, change func(*Tx) error) (*Tx, error) {
	d.queue.Lock()
	defer d.queue.Unlock()
	return d.commit(ctx, tx, change)
}

func (d *Directory) commit(ctx context.Context, tx *Tx, change func(*Tx) error) (*Tx, error) {
	var refusal error
	store := func() error {
		d.writing.Lock()
		defer d.writing.Unlock()
		base := d.view.Load()
		if tx != nil {
			base = tx.base
		}
		// This is called again after a lost connection, when tx is set.
		err := d.DB.Update(ctx, base.version, func(missed database.Changes, version int64) ([]database.Record, error) {
			current, err := d.advance(ctx, base, missed)
			if err != nil {
				return nil, err
			}
			d.publish(current)
			if tx == nil {
				tx = d.begin(current, version)
				refusal = errors.Join(change(tx), tx.err)
				err = refusal
			} else {
				err = tx.moveTo(current, missed, version)
			}
			if err != nil {
				return nil, err
			}
			if len(tx.records) == 0 {
				tx.version = current.version
			}
			return tx.records, tx.loadKeyring(ctx, d.KMS)
		})
		if err == nil {
			tx.reads = nil
			d.publish(tx.View)
		}
		return err
	}
	err := store()
	if errors.Is(err, database.ErrForked) {
		if _, err = d.Sync(ctx); err == nil && tx != nil {
			err = errOvertaken
		} else if err == nil {
			err = store()
		}
	}
	if refusal != nil {
		return nil, refusal
	} else if err != nil {
		return nil, unavailable(err)
	}
	return tx, nil
}

func unavailable(err error) error {
	if database.IsFull(err) {
		return apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable",
			"The database's disk is full, so nothing was changed; free some space and try again.").Because(err)
	}
	return apierr.Unavailable("The database", err)
}
