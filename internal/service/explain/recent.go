package explain

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
)

// The sizes of a page of denials.
const (
	DefaultPageSize = 50
	MaxPageSize     = 1000
)

const maxFilterLength = 2048

var cursorShape = regexp.MustCompile(`^([0-9]{1,18})-([0-9A-F]{16}/[0-9]{1,9})$`)

// Filter selects denials. Its zero value is the first page of all that are kept.
type Filter struct {
	Since time.Duration
	// Outcome is denied or refused. Service is s3, sts, iam or keylease.
	Outcome, Service string
	// These match any part, in any case: Who of the caller's ARN, origin, access key id or address, and
	// Action of the action or operation.
	Who, Action, Resource string
	Limit                 int
	After                 string
}

func (f *Filter) search(now time.Time) (search database.FailureSearch, err error) {
	cursor := cursorShape.FindStringSubmatch(f.After)
	switch {
	case !slices.Contains([]audit.Outcome{"", audit.Denied, audit.Refused}, audit.Outcome(f.Outcome)):
		return search, apierr.Validation("The outcome must be denied (by policy) or refused (for any other cause).")
	case !slices.Contains([]string{"", authz.S3, authz.STS, authz.IAM, authz.Keylease}, f.Service):
		return search, apierr.Validation("The service must be s3, sts, iam or keylease.")
	case f.Limit < 0 || f.Limit > MaxPageSize:
		return search, apierr.Validation("The limit must be from 1 to %d; ask for further pages to get more.", MaxPageSize)
	case max(len(f.Who), len(f.Action), len(f.Resource)) > maxFilterLength:
		return search, apierr.Validation("A filter may have %d bytes at most; give a part of the text.", maxFilterLength)
	case cursor == nil && f.After != "":
		return search, apierr.Validation(`"after" must be the "next" of the page before.`)
	case cursor != nil:
		at, _ := strconv.ParseInt(cursor[1], 10, 64) // its shape has been checked
		search.BeforeAt, search.BeforeID = time.UnixMicro(at), cursor[2]
	}
	search.Labels = database.Labels{Outcome: f.Outcome, Service: f.Service, Who: f.Who, Action: f.Action, Resource: f.Resource}
	search.Since, search.Limit = now.Add(-f.period()), cmp.Or(f.Limit, DefaultPageSize)
	return search, checkPeriod(f.period())
}

func (f *Filter) period() time.Duration { return cmp.Or(f.Since, Retention) }

func checkPeriod(period time.Duration) error {
	if period <= 0 || period > Retention {
		return apierr.Validation("The period must be above zero and %.0f hours at most; older requests are in the audit trail.", Retention.Hours())
	}
	return nil
}

// Denials lists the denied and refused requests of all nodes. It needs keylease:ListDenials.
func (s *Service) Denials(ctx context.Context, call *authz.Call, caller *authn.Principal, filter Filter) (*DenialPage, error) {
	j := s.Journal
	search, err := filter.search(j.Now())
	if err != nil {
		return nil, err
	}
	if err := s.decide(ctx, call, caller, "keylease:ListDenials", ""); err != nil {
		return nil, err
	}
	// So that a denial from a moment ago is listed.
	if err := j.writeBatch(ctx); err != nil {
		return nil, storeOutage(err)
	}
	activity, err := j.activity(ctx, filter.period())
	if err != nil {
		return nil, err
	}
	size := search.Limit
	search.Limit++
	failures, err := j.DB.SearchFailures(ctx, search)
	if err != nil {
		return nil, storeOutage(err)
	}

	page := &DenialPage{Denials: []Denial{}, Dropped: activity.Dropped}
	if len(failures) > size {
		failures = failures[:size]
		page.Next = fmt.Sprintf("%d-%s", failures[size-1].At.UnixMicro(), failures[size-1].ID)
	}
	for _, failure := range failures {
		p, err := decodePart(failure)
		if err != nil {
			return nil, err
		}
		denial := Denial{requestOf(&p.Steps[0].Event), decisionOf(&p.Steps[0].Event)}
		denial.nameKeyOwner(caller.View)
		page.Denials = append(page.Denials, denial)
	}
	// A request's parts have one time, and so are neighbours.
	page.Denials = slices.CompactFunc(page.Denials, func(a, b Denial) bool { return a.RequestID == b.RequestID })
	return page, nil
}

// Activity counts the requests of all nodes in each minute of the period up to now.
// It needs keylease:GetStatus.
func (s *Service) Activity(ctx context.Context, call *authz.Call, caller *authn.Principal, period time.Duration) (*Activity, error) {
	if err := checkPeriod(period); err != nil {
		return nil, err
	}
	if err := s.decide(ctx, call, caller, "keylease:GetStatus", ""); err != nil {
		return nil, err
	}
	return s.Journal.activity(ctx, period)
}

func (j *Journal) activity(ctx context.Context, period time.Duration) (*Activity, error) {
	if err := j.writeCounts(ctx); err != nil {
		return nil, storeOutage(err)
	}
	activity := &Activity{Minutes: make([]Minute, (period+time.Minute-1)/time.Minute)}
	first := j.Now().UTC().Truncate(time.Minute).Add(-time.Duration(len(activity.Minutes)-1) * time.Minute)
	for i := range activity.Minutes {
		activity.Minutes[i].Start = first.Add(time.Duration(i) * time.Minute)
	}
	stored, err := j.DB.CountsSince(ctx, first)
	if err != nil {
		return nil, storeOutage(err)
	}
	var worst int64
	for _, counts := range stored {
		// A node whose clock is ahead writes minutes that have not begun here.
		minute := &activity.Minutes[min(int(counts.Minute.Sub(first)/time.Minute), len(activity.Minutes)-1)]
		// A request that was allowed in one minute and failed in the next is taken from the later one.
		minute.Allowed += max(counts.Allowed, 0)
		minute.Denied += counts.Denied
		minute.Refused += counts.Refused
		if activity.Count += counts.Dropped; counts.Dropped > worst {
			worst, activity.MostlyFrom = counts.Dropped, counts.Noisiest
		}
	}
	return activity, nil
}
