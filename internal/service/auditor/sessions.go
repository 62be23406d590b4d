package auditor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/session"
)

const maxSessions = 10_000

// Session is one that a node would accept now.
type Session struct {
	AccessKeyID, ARN string
	// Holder is the user, or the PROVIDER:NAME, with whom its chain began.
	Holder          string
	Role, Name      string
	OriginKey       string
	Source          string
	Console         bool
	Issued, Expires time.Time
}

// Live is sessions by holder, and each holder's by age.
type Live struct {
	Sessions []Session
	// Omitted counts the oldest ones, if there are too many.
	Omitted int
	Gaps    []string
}

// Sessions lists the live sessions of holder, which is read as Query.Who is. It needs keylease:ListSessions.
func (s *Service) Sessions(ctx context.Context, call *authz.Call, caller *authn.Principal, holder string) (*Live, error) {
	if err := checkTerms(holder); err != nil {
		return nil, err
	}
	if err := s.begin(ctx, call, caller, "keylease:ListSessions", holder); err != nil {
		return nil, err
	}
	defer s.end()
	_, gaps, err := s.callRoll(ctx, sessionsTopic, "")
	if err != nil {
		return nil, err
	}
	view, err := s.Authenticator.Directory.View()
	if err != nil {
		return nil, err
	}
	live, wanted, unlisted := &Live{Gaps: gaps}, resolveWho(view, holder), 0
	err = s.Ledger.eachPage(ctx, func(stored page) {
		unlisted += stored.Unlisted
		for _, r := range stored.Sessions {
			// No key made the id once a restore has ended all sessions.
			if !r.Expires.After(call.Time) || !wanted.matches(&audit.Event{AccessKeyID: r.AccessKeyID, Principal: r.ARN, Origin: r.Origin}) ||
				!view.SessionCreatedBy(r.AccessKeyID, r.Creator) {
				continue
			}
			if p, err := s.Authenticator.ForSession(view, r.session()); err == nil && (p.Key == nil || !p.Key.Expired(call.Time)) {
				live.Sessions = append(live.Sessions, r.describe())
			}
		}
		if len(live.Sessions) > 2*maxSessions {
			live.trim()
		}
	})
	if err != nil {
		return nil, apierr.Unavailable("The database", err)
	}
	if unlisted > 0 {
		live.Gaps = append(live.Gaps, fmt.Sprintf("Up to %d more sessions are live that were issued too fast to be listed; the audit trail has them.", unlisted))
	}
	live.trim()
	slices.SortFunc(live.Sessions, func(a, b Session) int { return cmp.Or(strings.Compare(a.Holder, b.Holder), a.Issued.Compare(b.Issued)) })
	return live, nil
}

func (l *Live) trim() {
	if surplus := len(l.Sessions) - maxSessions; surplus > 0 {
		slices.SortFunc(l.Sessions, func(a, b Session) int { return b.Issued.Compare(a.Issued) })
		l.Sessions, l.Omitted = l.Sessions[:maxSessions], l.Omitted+surplus
	}
}

func (r *record) describe() Session {
	return Session{
		AccessKeyID: r.AccessKeyID, ARN: r.ARN, Holder: Holder(r.Origin), Role: r.RoleName, Name: r.Name, OriginKey: r.Origin.AccessKeyID,
		Source: r.Source, Console: r.Kind == session.Console, Issued: r.Issued.UTC(), Expires: r.Expires.UTC(),
	}
}

// Holder names an origin for people.
func Holder(origin audit.Origin) string {
	if origin.Subject == "" {
		return origin.User
	}
	return origin.Provider + ":" + cmp.Or(origin.User, origin.Subject)
}
