package usage

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// The rights to read the summary, and to replay it under a change.
const (
	UsedAction   = "keylease:GetUsage"
	ImpactAction = "keylease:SimulateImpact"
)

// Service reads the summary. It is safe for concurrent use.
type Service struct {
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	Subjects      *subjects.Service
	// Gather has every node write what it has counted, and returns the names of those that did not.
	Gather func(context.Context) (silent []string, err error)
}

// Kind is what a Subject is.
type Kind string

// The kinds.
const (
	OfUser   Kind = "user"
	OfRole   Kind = "role"
	OfKey    Kind = "key"
	OfBucket Kind = "bucket"
)

// Subject is whose use is asked about. A user may be an outside identity, as PROVIDER:NAME.
type Subject struct {
	Kind Kind
	Name string
}

func (s Subject) String() string { return fmt.Sprintf("%s %.200s", s.Kind, s.Name) }

// Coverage says how far an answer can be trusted.
type Coverage struct {
	// Since is how far back it sees.
	Since time.Time
	// Notes are sentences on what it may lack.
	Notes []string
}

// Notef adds a note, once.
func (c *Coverage) Notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(c.Notes, note) {
		c.Notes = append(c.Notes, note)
	}
}

// Reading is one pass over the summary. It is decided by whoever asks for it.
type Reading struct {
	Coverage
	// Short says that the summary began after the time that was asked for.
	Short bool

	service *Service
	call    *authz.Call
	filter  database.UseFilter
	// from is the time that was asked for. Since may be later, by another node's clock even later than some uses.
	from time.Time
	gaps map[string]time.Time
	// requestKeys remembers comesFromRequest.
	requestKeys map[[2]string]bool
}

// Read begins a pass over what has happened, on any node, within a time before the call. Zero means all that is kept.
func (s *Service) Read(ctx context.Context, call *authz.Call, window time.Duration) (*Reading, error) {
	silent, err := s.Gather(ctx)
	r := &Reading{service: s, call: call, from: call.Time.Add(-Retention).UTC(), requestKeys: map[[2]string]bool{}}
	if err == nil {
		r.gaps, err = s.Directory.DB.UseGaps(ctx)
	}
	if err != nil {
		return nil, apierr.Unavailable("The summary of use", err)
	}
	if window > 0 && window < Retention {
		r.from = call.Time.Add(-window).UTC()
	}
	r.Since = later(r.from, r.gaps[database.GapBeforeStart])
	if r.Short = window > 0 && r.Since.After(call.Time.Add(-window)); r.Short {
		r.Notef("The record of use reaches back only to %s.", stamp(r.Since))
	}
	if len(silent) > 0 {
		r.Notef("These nodes did not report in time, so their latest requests may be missing: %s.", strings.Join(silent, ", "))
	}
	if end := r.gaps[database.GapOfLostEvents]; end.After(r.from) {
		r.Notef("Some requests up to %s were not counted, because a node could not keep up or reach the database.", stamp(end))
	}
	return r, nil
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Narrow keeps the pass to one subject's records.
func (r *Reading) Narrow(ctx context.Context, view *directory.View, subject Subject) error {
	switch {
	case subject.Kind == OfBucket && subject.Name != "":
		r.filter.Bucket = subject.Name
	case subject.Kind == OfKey && directory.Keys.Get(view, subject.Name) != nil:
		r.filter.KeyID, r.filter.Owner = subject.Name, directory.Keys.Get(view, subject.Name).Owner()
	case subject.Kind == OfRole && directory.Roles.Get(view, subject.Name) != nil:
		r.filter.RoleID = directory.Roles.Get(view, subject.Name).ID
	case subject.Kind == OfUser && directory.Users.Get(view, subject.Name) != nil:
		r.filter.Owner = directory.Users.Get(view, subject.Name).ID
	case subject.Kind == OfUser && strings.Contains(subject.Name, ":"):
		match, err := r.service.Subjects.Find(ctx, view, subject.Name)
		if err != nil {
			return err
		}
		r.filter.Owner = match.ID()
		return match.Problem
	default:
		return apierr.New(http.StatusNotFound, "NoSuchEntity", "There is no %s; check the name.", subject)
	}
	return nil
}

// Each visits the records, with only the uses that are in the window.
func (r *Reading) Each(ctx context.Context, visit func(*Record) error) (stopped error) {
	r.noteDropped()
	r.filter.Since = r.from
	err := r.service.Directory.DB.EachUse(ctx, r.filter, func(body string) error {
		record, err := decode(body)
		if err != nil {
			r.Notef("A credential's record is damaged, and was left out.")
			return nil //nolint:nilerr // its next request mends it
		}
		record.Uses = slices.DeleteFunc(record.Uses, func(u *Use) bool { return u.Last().Before(r.from) })
		if stopped = r.completeGroups(ctx, record); stopped == nil {
			stopped = visit(record)
		}
		return stopped
	})
	if err != nil && stopped == nil {
		return apierr.Unavailable("The summary of use", err)
	}
	return stopped
}

// completeGroups takes them from the latest sign-in. A token has only the groups that mattered when it was made,
// and a change may make others matter.
func (r *Reading) completeGroups(ctx context.Context, record *Record) error {
	id := record.Identity
	if id == nil || record.Key != "" || !record.InSession {
		return nil
	}
	latest, err := r.service.Subjects.History.Latest(ctx, id)
	if err != nil {
		return apierr.Unavailable("The record of sign-ins", err)
	}
	if !latest.At.IsZero() && latest.Omitted == 0 {
		id.Groups, id.Roles = latest.Groups, latest.Roles
	}
	return nil
}

func (r *Reading) noteDropped() {
	var end time.Time
	for scope, at := range r.gaps {
		owner, ofOwner := strings.CutPrefix(scope, database.OwnerGap)
		if ofOwner && (r.filter.Owner == "" || r.filter.Owner == owner) || strings.HasPrefix(scope, database.ProviderGap) {
			end = later(end, at)
		}
	}
	if end.After(r.from) {
		r.Notef("Some credentials that were last used by %s have been dropped from the record, for lack of room.", stamp(end))
	}
}

// LastUses is when each user, role and key was last used. One that is missing has not been since Since.
type LastUses struct {
	// Users is by a user's id or PROVIDER:SUBJECT, Roles by id.
	Users, Roles, Keys map[string]time.Time
	Since              time.Time
}

// LastUses is not decided: the caller must have been allowed to see whom it shows.
func (s *Service) LastUses(ctx context.Context) (LastUses, error) {
	r, err := s.Read(ctx, &authz.Call{Time: s.Decider.Now()}, 0)
	if err != nil {
		return LastUses{}, err
	}
	return r.LastUses(ctx)
}

// LastUses looks past the pass's window and subject.
func (r *Reading) LastUses(ctx context.Context) (LastUses, error) {
	last := LastUses{Users: map[string]time.Time{}, Roles: map[string]time.Time{}, Keys: map[string]time.Time{}, Since: r.Since}
	err := r.service.Directory.DB.EachLastUse(ctx, func(row database.UseRow) {
		last.Users[row.Owner] = later(last.Users[row.Owner], row.UsedAt)
		last.Roles[row.RoleID] = later(last.Roles[row.RoleID], row.UsedAt)
		last.Keys[row.KeyID] = later(last.Keys[row.KeyID], row.UsedAt)
	})
	if err != nil {
		return LastUses{}, apierr.Unavailable("The summary of use", err)
	}
	delete(last.Roles, "")
	delete(last.Keys, "")
	return last, nil
}
