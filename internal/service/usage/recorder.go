package usage

import (
	"context"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	flushInterval = 30 * time.Second
	writeTimeout  = time.Minute
	closeTimeout  = 5 * time.Second
	// maxPending bounds what waits for the database. A flush begins at a quarter of it.
	maxPending = 32 << 20
	// The shares of the database. All local users count as one provider.
	ownerShare    = 32 << 20
	providerShare = 1 << 30
	// A trim follows each trimInterval, or sooner once ownerShare has been written.
	trimInterval = time.Hour
)

// Recorder counts one node's requests, and merges the counts into the database. It is safe for concurrent use.
type Recorder struct {
	db   *database.DB
	log  *slog.Logger
	now  func() time.Time
	full chan struct{}

	mu      sync.Mutex
	pending map[Credential]*pending
	bytes   int
	lostAt  time.Time // when requests last went uncounted, until the database knows

	flushing  sync.Mutex // so that a reader's flush waits for one under way
	untrimmed int
	trimmed   time.Time
}

type pending struct {
	Record
	// The traits are read again only when one of these changes.
	accessKeyID string
	identity    *identity.Identity
}

func (p *pending) size() int { return p.bytes + p.Traits.size() }

// NewRecorder returns a recorder that writes nothing until Run or Flush.
func NewRecorder(ctx context.Context, db *database.DB, log *slog.Logger, now func() time.Time) (*Recorder, error) {
	r := &Recorder{db: db, log: log, now: now, full: make(chan struct{}, 1), pending: map[Credential]*pending{}}
	return r, db.BeginUses(ctx, now())
}

// Consume is for audit.Trail.Follow.
func (r *Recorder) Consume(batch audit.Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range batch.Events {
		r.count(&batch.Events[i])
	}
	if batch.Lost > 0 {
		r.lostAt = r.now()
	}
	if r.bytes > maxPending/4 {
		select {
		case r.full <- struct{}{}:
		default:
		}
	}
}

func credentialOf(g *audit.Grounds) Credential {
	c := Credential{Owner: g.UserID, Key: g.KeyID}
	if g.Identity != nil {
		c.Owner = g.Identity.ID()
	} else if c.Owner == "" {
		c.Owner = anonymous
	}
	if s := g.Session; s != nil {
		c.InSession, c.Kind, c.Role, c.RoleID = true, s.Kind, s.RoleName, s.RoleID
	}
	return c
}

func (r *Recorder) count(e *audit.Event) {
	g := &e.Grounds
	// A denial shows that a credential of ours is in use. Anybody can be denied a sign-in.
	if e.Outcome != audit.Allowed && (e.Count > 0 || g.KeyID == "" && g.Session == nil) {
		return
	}
	credential := credentialOf(g)
	p := r.pending[credential]
	if r.bytes > maxPending && (p == nil || p.index[accessOf(e)] == nil) {
		r.lostAt = r.now()
		return
	}
	if p == nil {
		p = &pending{Record: Record{Credential: credential}}
		r.pending[credential] = p
	} else {
		r.bytes -= p.size()
	}
	if p.Who == "" || p.accessKeyID != e.AccessKeyID || p.identity != g.Identity {
		p.Traits, p.accessKeyID, p.identity = p.followedBy(traitsOf(e), e.Time), e.AccessKeyID, g.Identity
	}
	if e.Time.After(p.Last) {
		p.Last = e.Time
	}
	if (e.Outcome == audit.Allowed || isSoftened(e)) && !g.Open {
		access := accessOf(e)
		p.count(access, e)
		for _, action := range e.Also {
			p.count(Access{Action: action, Name: e.Resource, Way: access.Way & (Secure | SignIn | Copy | Everywhere)}, e)
		}
	}
	r.bytes += p.size()
}

// isSoftened knows a denial that policy let pass as a check of existence.
func isSoftened(e *audit.Event) bool {
	return e.Outcome == audit.Denied &&
		(e.Operation == "HeadObject" && e.Status == http.StatusNotFound || e.Operation == "ListObjects" && e.Status == http.StatusOK)
}

func accessOf(e *audit.Event) Access {
	a, g := Access{Action: e.Action, Name: e.Resource}, &e.Grounds
	mark := func(way Way, holds bool) {
		if holds {
			a.Way |= way
		}
	}
	mark(Secure, g.Secure)
	mark(Everywhere, g.Everywhere)
	mark(Ungranted, g.Ungranted)
	mark(SignIn, isSignIn(e) && !g.Ungranted)
	mark(Copy, e.Operation == "CopyObject")
	mark(ExistenceCheck, e.Operation == "HeadBucket" || e.Outcome == audit.Denied)
	if g.Listing && !a.Is(ExistenceCheck) {
		a.Name, a.Way = a.Name+"/"+e.Prefix, a.Way|Listing
		mark(NoPrefix, !g.HasPrefix)
		mark(ByFolder, g.Delimiter == "/")
		mark(OtherDelimiter, g.Delimiter != "/" && g.Delimiter != "")
	}
	return a
}

func (p *pending) count(access Access, e *audit.Event) {
	u := p.index[access]
	if u == nil {
		// A folder that has given way takes further names at once.
		u = p.holderOf(&Use{Access: access}, 0)
	}
	if u == nil {
		u = &Use{Access: access}
		u.Name = strings.Clone(u.Name)
		p.add(u)
	}
	p.bytes -= u.size()
	today := day{Last: e.Time.UnixMilli(), Count: 1}
	if e.Running {
		today.Count = 0 // it comes again when it ends
	}
	u.addDay(today)
	u.addSource(e.Source)
	p.bytes += u.size()
	p.coarsen()
}

// Run writes in batches until ctx ends.
func (r *Recorder) Run(ctx context.Context) {
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for full := r.full; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-full:
		}
		writing, cancel := context.WithTimeout(ctx, writeTimeout)
		err := r.Flush(writing)
		if err == nil {
			err = r.trimIfDue(writing)
		}
		if cancel(); err == nil {
			full = r.full
		} else if full != nil && ctx.Err() == nil {
			full = nil // only the ticker tries again
			r.log.Warn("the summary of use cannot be written; it waits in memory", "error", err)
		}
	}
}

// Close writes what is left, if the database takes it.
func (r *Recorder) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	if err := r.Flush(ctx); err != nil {
		r.log.Warn("stopping without writing all of the summary of use", "error", err)
	}
	return nil
}

// Flush writes all that has been counted. What it cannot write waits for the next time.
func (r *Recorder) Flush(ctx context.Context) error {
	r.flushing.Lock()
	defer r.flushing.Unlock()
	r.mu.Lock()
	batch, lostAt := make(map[string]*pending, len(r.pending)), r.lostAt
	for _, p := range r.pending {
		batch[p.id()] = p
	}
	r.pending, r.bytes = map[Credential]*pending{}, 0
	r.mu.Unlock()

	merge := func(id, body string) database.UseRow { return batch[id].mergeInto(id, body) }
	err := r.db.MergeUses(ctx, slices.Collect(maps.Keys(batch)), merge, func(id string) {
		r.untrimmed += batch[id].size()
		delete(batch, id)
	})
	if err == nil && !lostAt.IsZero() {
		err = r.db.NoteUseGap(ctx, database.GapOfLostEvents, lostAt)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil && r.lostAt.Equal(lostAt) {
		r.lostAt = time.Time{}
	}
	for _, p := range batch {
		r.putBack(p)
	}
	return err
}

func (r *Recorder) putBack(p *pending) {
	if newer := r.pending[p.Credential]; newer != nil {
		r.bytes -= newer.size()
		newer.merge(&p.Record)
		newer.coarsen()
		p = newer
	} else if r.bytes > maxPending {
		r.lostAt = r.now()
		return
	}
	r.pending[p.Credential] = p
	r.bytes += p.size()
}

func (r *Recorder) trimIfDue(ctx context.Context) error {
	r.flushing.Lock()
	defer r.flushing.Unlock()
	if r.untrimmed < ownerShare && time.Since(r.trimmed) < trimInterval {
		return nil
	}
	r.untrimmed, r.trimmed = 0, time.Now()
	return r.db.TrimUses(ctx, r.now().Add(-Retention), ownerShare, providerShare)
}
