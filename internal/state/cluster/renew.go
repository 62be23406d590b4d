package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	firstRenewalTimeout = 10 * time.Second
	leaveTimeout        = 2 * time.Second
	longestInterval     = 500 * time.Millisecond
	longestSync         = 5 * time.Minute
)

func (m *Member) interval() time.Duration { return min(m.Lease/10, longestInterval) }

// keepRenewing runs at every change that is announced, and polls for those that are not.
func (m *Member) keepRenewing(ctx context.Context) {
	ticker := time.NewTicker(m.interval())
	defer ticker.Stop()
	for failure := error(nil); ; {
		polling := false
		select {
		case <-ctx.Done():
			return
		case <-m.wake:
		case <-ticker.C:
			polling = true
		}
		err := m.renew(ctx, m.Lease/2)
		if err == nil && polling {
			err = m.dropLapsed(ctx)
		}
		if tried, migrateErr := m.db.MigrateAgain(ctx, err); migrateErr != nil {
			err = fmt.Errorf("%w: its schema is an earlier release's: %w", directory.ErrCannotApply, migrateErr)
		} else if tried {
			m.Log.Warn("the database had an earlier release's schema, as after a restore, and was migrated again")
			err = m.renew(ctx, m.Lease/2)
		}
		switch {
		case err != nil && isNews(err, failure) && ctx.Err() == nil:
			m.Log.Error("cannot follow the database; this node stops serving when its lease and grace run out", "lease", m.Lease, "grace", m.Grace, "error", err)
		case err == nil && failure != nil:
			m.Log.Info("following the database again")
		}
		failure = err
	}
}

// isNews is true for an outage's first error, and for each new reason to refuse a database that answers.
func isNews(err, last error) bool {
	return last == nil || errors.Is(err, directory.ErrCannotApply) && err.Error() != last.Error()
}

func (m *Member) renew(ctx context.Context, timeout time.Duration) error {
	began := time.Now()
	if err := m.beat(ctx, timeout); err != nil {
		return err
	}
	version, err := m.sync(ctx)
	if err != nil {
		return err
	}
	m.renewed.Store(&began)
	if version == m.self.Version {
		return nil
	}
	m.self.Version = version
	return m.beat(ctx, timeout)
}

func (m *Member) beat(ctx context.Context, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	m.self.Beat++
	renewed, err := m.db.RenewNode(ctx, m.self, m.roster.ownBeat.Load())
	if err == nil && !renewed {
		// In this order, so that this node's row shows a writer the rewind until the others are back.
		if err = m.restoreRoster(ctx); err == nil {
			err = m.db.PutNode(ctx, m.self)
		}
	}
	if err == nil {
		m.roster.ownBeat.Store(m.self.Beat)
	}
	return err
}

// sync gives up quickly on a dead connection, but allows more time at each try, since a node that
// has been away may have much to read.
func (m *Member) sync(ctx context.Context) (version int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, m.syncTimeout)
	defer cancel()
	if version, err = m.Directory.Sync(ctx); err == nil {
		m.syncTimeout = m.Lease / 2
	} else if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		m.syncTimeout = min(2*m.syncTimeout, longestSync)
	}
	if err == nil {
		m.behind.Store(nil)
	} else if errors.Is(err, directory.ErrCannotApply) {
		m.behind.Store(new(err))
	}
	return version, err
}

func (m *Member) keepWatching(ctx context.Context) {
	for {
		err := m.db.Watch(ctx, func() {
			select {
			case m.wake <- struct{}{}:
			default:
			}
		})
		if errors.Is(err, database.ErrSilent) {
			m.Log.Warn(err.Error())
			continue
		}
		if !sleep(ctx, m.interval()) {
			return
		}
		m.Log.Debug("watching for changes again", "after", err)
	}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}
