package keys

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	flushInterval = 30 * time.Second
	flushTimeout  = 10 * time.Second
	pruneInterval = 3 * time.Hour
)

// Uses keeps the last use of every long-term key, permanent ones too. After a key's first request,
// recording one is a lock-free read and at most one atomic store a second.
type Uses struct {
	Directory *directory.Directory
	// latest maps an id to its *keyUse. It holds only keys that are in the directory, or were at the last flush.
	latest sync.Map
}

type keyUse struct {
	seen atomic.Pointer[database.KeyUse]
	// stored is the last use that reached the database. Only flush touches it.
	stored *database.KeyUse
}

// Observe is an observer for authz.Decider. A denied request is a use; a wrong signature is not.
func (u *Uses) Observe(event *audit.Event) {
	id := event.AccessKeyID
	if event.Principal == "" || id == "" || strings.HasPrefix(id, session.IDPrefix) {
		return
	}
	entry, known := u.latest.Load(id)
	if !known {
		if view, err := u.Directory.View(); err != nil || directory.Keys.Get(view, id) == nil {
			return
		}
		entry, _ = u.latest.LoadOrStore(id, new(keyUse))
	}
	seen := &entry.(*keyUse).seen
	if last := seen.Load(); last == nil || last.At.Unix() < event.Time.Unix() || last.Service != event.Service {
		seen.Store(&database.KeyUse{ID: id, At: event.Time.Truncate(time.Second), Service: event.Service})
	}
}

// Of returns the last uses of the keys that have one, by id. Another node's may be half a minute late.
func (u *Uses) Of(ctx context.Context, keys ...*directory.Key) (map[string]database.KeyUse, error) {
	ids := make([]string, len(keys))
	for i, key := range keys {
		ids[i] = key.ID
	}
	uses, err := u.Directory.DB.KeyUses(ctx, ids)
	if err != nil {
		return nil, apierr.Unavailable("The database", err)
	}
	for _, key := range keys {
		if entry, known := u.latest.Load(key.ID); known {
			if seen := entry.(*keyUse).seen.Load(); seen != nil && !seen.At.Before(uses[key.ID].At) {
				uses[key.ID] = *seen
			}
		}
		// An imported id may have belonged to an earlier key.
		if uses[key.ID].At.Before(key.Created) {
			delete(uses, key.ID)
		}
	}
	return uses, nil
}

// Keep writes the uses in batches until ctx ends, and once more then.
func (u *Uses) Keep(ctx context.Context, log *slog.Logger) {
	flush, prune := time.NewTicker(flushInterval), time.NewTicker(pruneInterval)
	defer flush.Stop()
	defer prune.Stop()
	for running := true; running; {
		write := u.flush
		select {
		case <-ctx.Done():
			running = false
		case <-flush.C:
		case <-prune.C:
			write = u.Directory.DB.DropKeyUses
		}
		writeCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
		if err := write(writeCtx); err != nil {
			log.Warn("storing the last use of keys", "error", err)
		}
		cancel()
	}
}

// flush leaves what it could not write for the next time.
func (u *Uses) flush(ctx context.Context) error {
	view, err := u.Directory.View()
	if err != nil {
		return err
	}
	var uses []database.KeyUse
	writing := map[*keyUse]*database.KeyUse{}
	for id, value := range u.latest.Range {
		entry := value.(*keyUse)
		if directory.Keys.Get(view, id.(string)) == nil {
			u.latest.Delete(id)
		} else if seen := entry.seen.Load(); seen != entry.stored {
			uses, writing[entry] = append(uses, *seen), seen
		}
	}
	if err := u.Directory.DB.RecordKeyUses(ctx, uses); err != nil {
		return err
	}
	for entry, seen := range writing {
		entry.stored = seen
	}
	return nil
}
