package auditor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/state/audit"
)

// MaxEvents is the most that one search returns, and its default.
const MaxEvents = 10_000

const maxTerm = 2048

// Query selects events. Each part that is set must match.
type Query struct {
	// Who is a user, a role, an outside identity or an access key id.
	Who         string
	Bucket, Key string
	// Action may have wildcards, and may name an operation.
	Action       string
	Since, Until time.Time
	Limit        int
}

// Found is the newest events that match, oldest first.
type Found struct {
	Events []audit.Event
	// More says that there are older ones.
	More bool
	Gaps []string
}

func checkTerms(terms ...string) error {
	for _, term := range terms {
		if len(term) > maxTerm || !utf8.ValidString(term) {
			return apierr.Validation("A name to search for must be UTF-8 of at most %d bytes.", maxTerm)
		}
	}
	return nil
}

func (q *Query) check() error {
	switch _, err := path.Match(q.Action, ""); {
	case err != nil:
		return apierr.Validation("The action must be a name such as s3:GetObject, in which * and ? are wildcards.")
	case strings.ContainsAny(q.Bucket, "/:"):
		return apierr.Validation("The bucket must be a bare name; give the object's name as the key.")
	case q.Limit < 0 || q.Limit > MaxEvents:
		return apierr.Validation("The limit must be from 1 to %d; search again with an earlier end for more.", MaxEvents)
	case !q.Until.IsZero() && q.Until.Before(q.Since):
		return apierr.Validation("The search ends before it begins; swap since and until.")
	}
	return checkTerms(q.Who, q.Bucket, q.Key, q.Action)
}

// String tells the trail what was searched for.
func (q *Query) String() string {
	var parts []string
	for _, part := range [][2]string{{"who", q.Who}, {"action", q.Action}, {"bucket", q.Bucket}, {"key", q.Key}} {
		if part[1] != "" {
			parts = append(parts, part[0]+" "+part[1])
		}
	}
	return strings.Join(parts, ", ")
}

// Search reads the archive, and the files of each node that does not ship there. It needs keylease:SearchAudit. progress may be nil.
func (s *Service) Search(ctx context.Context, call *authz.Call, caller *authn.Principal, q Query, progress archive.Progress) (*Found, error) {
	if err := q.check(); err != nil {
		return nil, err
	}
	if err := s.begin(ctx, call, caller, "keylease:SearchAudit", q.String()); err != nil {
		return nil, err
	}
	defer s.end()
	q.Limit = cmp.Or(q.Limit, MaxEvents)
	c := newCollector(question{Query: q, Caller: resolveWho(caller.View, q.Who)})
	if s.Archive != nil {
		c.Archive = s.Archive.Bucket
	}
	err := s.askNodes(ctx, c)
	if err == nil && s.Archive != nil {
		if unread := c.scanArchive(ctx, s.Archive, progress); unread != nil {
			c.Archive = ""
			c.gaps = slices.Insert(c.gaps, 0, fmt.Sprintf("The archive cannot be read, so only what the nodes still hold is shown: %v.", unread))
			err = cmp.Or(ctx.Err(), s.askNodes(ctx, c))
		}
	}
	if err != nil {
		return nil, err
	}
	return c.found(), nil
}

func (s *Service) askNodes(ctx context.Context, c *collector) error {
	asked, err := json.Marshal(c.question)
	if err != nil {
		return apierr.Validation("The times must lie in the years 1 to 9999.")
	}
	answers, gaps, err := s.callRoll(ctx, searchTopic, string(asked))
	c.merge(localAnswer{Gaps: gaps})
	for i := 0; i < len(answers) && err == nil; i++ {
		var local localAnswer
		err = json.Unmarshal([]byte(answers[i]), &local)
		c.merge(local)
	}
	return err
}

func (c *collector) scanArchive(ctx context.Context, from *archive.Archive, progress archive.Progress) error {
	return from.Scan(ctx, archive.Scan{
		Since: c.since, Until: c.Until, Key: c.Key, AccessKeyID: c.Caller.Key, Lines: c.take, Progress: progress,
		Unreadable: func(name string, why error) {
			c.addGap(fmt.Sprintf("The archive's file %s cannot be read: %v. Run 'keylease audit verify'.", name, why))
		},
	})
}

// ParseTime reads a bound of a search: how long ago, a date in UTC, or a time. Empty text is no bound.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := units.ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339Nano} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("want how long ago, such as 12h or 7d, a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z")
}
