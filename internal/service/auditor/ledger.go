package auditor

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// issuedSessions is the kind of the tickets that each hold a page, until its last session expires.
const issuedSessions = "issued-sessions"

const (
	writeEvery   = 250 * time.Millisecond
	writeTimeout = 30 * time.Second
	pageSize     = 1000
	maxUnwritten = 50_000
	// In an hour a node lists perOwner sessions of one owner, but perOwnerInFlood once it has listed flood in all.
	perOwner, perOwnerInFlood, flood = 50_000, 20, 250_000
	maxOwners                        = 100_000
)

// record is what a token would tell of its session's life, and nothing secret. Later releases must read it.
type record struct {
	AccessKeyID string             `json:"id"`
	ARN         string             `json:"arn"`
	Creator     string             `json:"creator"`
	Source      string             `json:"source,omitempty"`
	Origin      audit.Origin       `json:"origin"`
	ByIdentity  bool               `json:"by_identity,omitempty"`
	Roles       []string           `json:"roles,omitempty"`
	Kind        session.Kind       `json:"kind,omitempty"`
	Issued      time.Time          `json:"issued"`
	Expires     time.Time          `json:"expires"`
	Version     int64              `json:"version"`
	Ancestors   []session.Ancestor `json:"ancestors,omitempty"`
	RoleName    string             `json:"role,omitempty"`
	RoleID      string             `json:"role_id,omitempty"`
	Name        string             `json:"name,omitempty"`
	PolicyNames []string           `json:"policies,omitempty"`
}

// session returns enough of the session to learn whether it has been ended.
func (r *record) session() *session.Session {
	s := &session.Session{
		AccessKeyID: r.AccessKeyID, Kind: r.Kind, Issued: r.Issued, Expires: r.Expires, Version: r.Version, OriginKey: r.Origin.AccessKeyID,
		Ancestors: r.Ancestors, RoleName: r.RoleName, RoleID: r.RoleID, Name: r.Name, PolicyNames: r.PolicyNames,
	}
	if r.ByIdentity {
		s.Identity = &identity.Identity{Provider: r.Origin.Provider, Subject: r.Origin.Subject, Name: r.Origin.User, Roles: r.Roles}
	}
	return s
}

type page struct {
	Sessions []record `json:"sessions"`
	// Unlisted counts the sessions for which there was no room.
	Unlisted int `json:"unlisted,omitempty"`
}

// Ledger is the history of issued sessions. No decision depends on it, and issuing never waits for it.
type Ledger struct {
	DB  *database.DB
	Log *slog.Logger
	Now func() time.Time

	mu        sync.Mutex
	unwritten []record
	unlisted  int
	// lastUnlisted is when the last unlisted session expires.
	lastUnlisted time.Time
	hour         time.Time
	listed       int
	byOwner      map[string]int

	writing sync.Mutex   // so that a reader's flush waits for one under way
	zipper  *gzip.Writer // is kept, since it takes a megabyte
}

// Note is the Broker's OnIssue.
func (l *Ledger) Note(issue broker.Issue) {
	s, caller := issue.Session, issue.Caller
	r := record{
		AccessKeyID: s.AccessKeyID, ARN: issue.ARN, Creator: issue.Creator, Origin: audit.Origin{AccessKeyID: s.OriginKey},
		ByIdentity: s.Identity != nil, Kind: s.Kind, Issued: s.Issued, Expires: s.Expires, Version: s.Version,
		Ancestors: s.Ancestors, RoleName: s.RoleName, RoleID: s.RoleID, Name: strings.Clone(s.Name), PolicyNames: s.PolicyNames,
	}
	if issue.Source.IsValid() {
		r.Source = issue.Source.String()
	}
	if id := caller.Identity; id != nil {
		// The names are copied, since a JWT's are parts of its whole text.
		r.Origin.Provider, r.Origin.Subject, r.Origin.User = id.Provider, strings.Clone(id.Subject), strings.Clone(id.Name)
	} else if caller.User != nil {
		r.Origin.User = caller.User.Name
	}
	if s.Identity != nil {
		r.Roles = s.Identity.Roles
	}
	owner := caller.Owner()

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.hasRoom(owner, s.Issued) {
		l.unwritten = append(l.unwritten, r)
	} else if l.unlisted++; s.Expires.After(l.lastUnlisted) {
		l.lastUnlisted = s.Expires
	}
}

// hasRoom bounds the table, in such a way that one owner's flood hides nobody else's sessions.
func (l *Ledger) hasRoom(owner string, now time.Time) bool {
	if l.byOwner == nil || now.Sub(l.hour) >= time.Hour {
		l.hour, l.listed, l.byOwner = now, 0, map[string]int{}
	}
	allowance := perOwner
	if l.listed >= flood || len(l.unwritten) >= maxUnwritten/2 {
		allowance = perOwnerInFlood
	}
	count := l.byOwner[owner]
	if count >= allowance || len(l.unwritten) >= maxUnwritten || count == 0 && len(l.byOwner) >= maxOwners {
		return false
	}
	l.listed, l.byOwner[owner] = l.listed+1, count+1
	return true
}

// Run writes in batches until ctx ends, and once more then.
func (l *Ledger) Run(ctx context.Context) {
	for ticks, failing, running := time.Tick(writeEvery), false, true; running; {
		select {
		case <-ctx.Done():
			running = false
		case <-ticks:
		}
		writeCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
		err := l.flush(writeCtx)
		if cancel(); err != nil && !failing {
			l.Log.Warn("storing which sessions were issued", "error", err)
		}
		failing = err != nil
	}
}

// flush leaves what it could not write for the next time.
func (l *Ledger) flush(ctx context.Context) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	records, unlisted, lastUnlisted := l.unwritten, l.unlisted, l.lastUnlisted
	l.mu.Unlock()
	written := 0
	defer func() { l.forget(written) }()
	for written < len(records) || unlisted > 0 {
		p := page{records[written:min(len(records), written+pageSize)], unlisted}
		if err := l.write(ctx, p, lastUnlisted); err != nil {
			return err
		}
		l.mu.Lock()
		l.unlisted -= unlisted
		l.mu.Unlock()
		written, unlisted, lastUnlisted = written+len(p.Sessions), 0, time.Time{}
	}
	return nil
}

// forget keeps the room of the records that have been written, for as long as sessions keep coming.
func (l *Ledger) forget(written int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unwritten = slices.Delete(l.unwritten, 0, written); written == 0 && len(l.unwritten) == 0 {
		l.unwritten = nil
	}
}

func (l *Ledger) write(ctx context.Context, p page, expires time.Time) error {
	id := rand.Text()
	for _, r := range p.Sessions {
		if r.Expires.After(expires) {
			expires = r.Expires
		}
	}
	if len(p.Sessions) > 0 {
		id = p.Sessions[0].AccessKeyID // so that a page whose first write did succeed is not stored twice
	}
	var packed bytes.Buffer
	if l.zipper == nil {
		l.zipper, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	}
	l.zipper.Reset(&packed)
	if err := errors.Join(json.NewEncoder(l.zipper).Encode(p), l.zipper.Close()); err != nil {
		return err
	}
	return l.DB.PutTicket(ctx, database.Ticket{Kind: issuedSessions, ID: id, Body: base64.StdEncoding.EncodeToString(packed.Bytes()), Expires: expires})
}

func (l *Ledger) eachPage(ctx context.Context, visit func(page)) error {
	var unzipper gzip.Reader
	return l.DB.EachTicket(ctx, issuedSessions, l.Now(), func(id, body string) error {
		var p page
		err := unzipper.Reset(base64.NewDecoder(base64.StdEncoding, strings.NewReader(body)))
		if err == nil {
			err = json.NewDecoder(&unzipper).Decode(&p)
		}
		if err != nil {
			return fmt.Errorf("the stored sessions %s are damaged: %w", id, err)
		}
		visit(p)
		return nil
	})
}
