package subjects

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
)

// The record's bounds.
const (
	retention      = 400 * units.Day
	maxPerProvider = 100_000
	// maxMemberBytes holds Entra's 200 group ids.
	maxMemberBytes  = 12 << 10
	maxWaitingBytes = 16 << 20
)

const (
	flushInterval = time.Second
	flushTimeout  = 30 * time.Second
	// A trim follows each trimInterval, or sooner after trimAfter writes.
	trimInterval = time.Hour
	trimAfter    = maxPerProvider / 10
	// What a sign-in and each of its names take in memory besides their text.
	signInOverhead, nameOverhead = 512, 16
)

// History is the record of who has signed in. It lasts as long as the process, and is safe for concurrent use.
type History struct {
	DB  *database.DB
	Log *slog.Logger
	Now func() time.Time

	mu           sync.Mutex
	waiting      map[string]database.SignIn // by id
	writing      map[string]database.SignIn // the batch that is on its way
	waitingBytes int
	dropped      int

	flushing sync.Mutex // so that a reader's flush waits for one under way
	written  int        // since the last trim
}

// note does no I/O.
func (h *History) note(id *identity.Identity, at time.Time) {
	key := id.ID()
	h.mu.Lock()
	defer h.mu.Unlock()
	last, found := h.waiting[key]
	if found && last.Name == id.Name && slices.Equal(last.Groups, id.Groups) && slices.Equal(last.Roles, id.Roles) {
		last.At = at
		h.waiting[key] = last
		return
	}
	// The names are copied, since a JWT's are parts of its whole text.
	signIn := database.SignIn{Provider: id.Provider, Subject: strings.Clone(id.Subject), Name: strings.Clone(id.Name), At: at}
	room := maxMemberBytes
	signIn.Roles, signIn.Groups = fitting(id.Roles, &room), fitting(id.Groups, &room)
	signIn.Omitted = len(id.Roles) + len(id.Groups) - len(signIn.Roles) - len(signIn.Groups)
	h.keep(signIn)
}

func fitting(names []string, room *int) (kept []string) {
	for _, name := range names {
		if size := len(name) + nameOverhead; size <= *room {
			kept, *room = append(kept, strings.Clone(name)), *room-size
		}
	}
	return kept
}

// keep needs the lock.
func (h *History) keep(signIn database.SignIn) {
	size := h.waitingBytes + sizeOf(signIn)
	if last, found := h.waiting[signIn.ID()]; found {
		size -= sizeOf(last)
	}
	if size > maxWaitingBytes {
		h.dropped++
		return
	}
	if h.waiting == nil {
		h.waiting = map[string]database.SignIn{}
	}
	h.waiting[signIn.ID()], h.waitingBytes = signIn, size
}

func sizeOf(signIn database.SignIn) int {
	size := signInOverhead + len(signIn.Subject) + len(signIn.Name)
	for _, names := range [...][]string{signIn.Groups, signIn.Roles} {
		for _, name := range names {
			size += len(name) + nameOverhead
		}
	}
	return size
}

// Run writes the sign-ins in batches until ctx ends, and once more then.
func (h *History) Run(ctx context.Context) {
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	var failing bool
	for trimmed, running := time.Now(), true; running; {
		select {
		case <-ctx.Done():
			running = false
		case <-ticker.C:
		}
		writeCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
		written, err := h.flush(writeCtx)
		if err == nil && running && (written >= trimAfter || time.Since(trimmed) >= trimInterval) {
			trimmed, err = time.Now(), h.trim(writeCtx)
		}
		if cancel(); err != nil && !failing {
			h.Log.Warn("storing who has signed in", "error", err)
		}
		failing = err != nil
	}
}

// flush leaves what it could not write for the next time. It returns the rows written since the last trim.
func (h *History) flush(ctx context.Context) (written int, err error) {
	h.flushing.Lock()
	defer h.flushing.Unlock()
	h.mu.Lock()
	batch := slices.Collect(maps.Values(h.waiting))
	h.writing, h.waiting, h.waitingBytes = h.waiting, nil, 0
	h.mu.Unlock()

	err = h.DB.RecordSignIns(ctx, batch)

	h.mu.Lock()
	defer h.mu.Unlock()
	if h.writing = nil; err != nil {
		for _, signIn := range batch {
			if _, newer := h.waiting[signIn.ID()]; !newer {
				h.keep(signIn)
			}
		}
		return h.written, err
	}
	if h.dropped > 0 {
		h.Log.Warn("sign-ins came faster than they could be stored, so 'keylease subject list' lacks some", "dropped", h.dropped)
	}
	h.written, h.dropped = h.written+len(batch), 0
	return h.written, nil
}

func (h *History) trim(ctx context.Context) error {
	h.mu.Lock()
	h.written = 0
	h.mu.Unlock()
	return h.DB.TrimSignIns(ctx, h.Now().Add(-retention), maxPerProvider)
}

// unwritten returns the sign-ins that only this node has yet, later ones last. A revocation reads them, so it waits for no write.
func (h *History) unwritten() []database.SignIn {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.AppendSeq(slices.Collect(maps.Values(h.writing)), maps.Values(h.waiting))
}

// Latest returns an identity's last sign-in, or the zero value. It may miss another node's of the last second.
func (h *History) Latest(ctx context.Context, id *identity.Identity) (latest database.SignIn, err error) {
	unwritten := h.unwritten()
	stored, err := h.DB.SignInsMatching(ctx, id.Provider, id.Subject, "", 0)
	for _, signIn := range slices.Concat(stored, unwritten) {
		if signIn.Provider == id.Provider && signIn.Subject == id.Subject && !signIn.At.Before(latest.At) {
			latest = signIn
		}
	}
	return latest, err
}
