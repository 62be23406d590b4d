package usage

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
)

const (
	// maxRows bounds an answer, and maxRowsCounted the memory that it takes to make one.
	maxRows        = 1000
	maxRowsCounted = 50 * maxRows
)

// Row is what someone did, with one key or role, by one action, in one place.
type Row struct {
	Who, Key, Role string
	Action         string
	// Resource ends in * where it stands for a folder's names. For a listing it ends in the prefix.
	Resource string
	Count    int64
	Last     time.Time
	// Sources has the first few addresses, and "…" if there were others.
	Sources []string
	// Coarse says that the record has had to drop the names within Resource.
	Coarse bool
}

// Report is what a subject did, or what was done in a bucket, the most frequent first.
type Report struct {
	Rows []Row
	// Omitted counts the rows that did not fit.
	Omitted int
	Last    time.Time
	Coverage
}

// Used tells what a subject did within a time, folder by folder. Zero means all that is kept.
func (s *Service) Used(ctx context.Context, call *authz.Call, caller *authn.Principal, subject Subject, window time.Duration) (Report, error) {
	reading, err := s.ReadAbout(ctx, call, caller, UsedAction, subject, window)
	if err != nil {
		return Report{}, err
	}
	var report Report
	var rows tally
	err = reading.Each(ctx, func(record *Record) error {
		for _, u := range record.Uses {
			bucket, key := SplitS3(u.Example())
			if subject.Kind == OfBucket && bucket != subject.Name {
				continue
			}
			row := reading.row(record, u)
			if name := strings.LastIndexByte(u.Name, '/') + 1; key != "" && !u.Coarse && !u.Is(Listing) {
				row.Resource = u.Name[:name] + "*"
			}
			rows.add(Effect{Row: row})
			report.Last = later(report.Last, row.Last)
		}
		return nil
	})
	for _, effect := range rows.top() {
		report.Rows = append(report.Rows, effect.Row)
	}
	report.Omitted, report.Coverage = rows.omitted, reading.Coverage
	return report, err
}

// ReadAbout begins a pass over one subject's records, for a caller who is allowed the action.
func (s *Service) ReadAbout(ctx context.Context, call *authz.Call, caller *authn.Principal, action string, subject Subject, window time.Duration) (*Reading, error) {
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: "*", Target: subject.String()}); err != nil {
		return nil, err
	}
	reading, err := s.Read(ctx, call, window)
	if err != nil {
		return nil, err
	}
	return reading, reading.Narrow(ctx, caller.View, subject)
}

func (r *Reading) row(record *Record, u *Use) Row {
	row := Row{
		Who: record.Who, Key: record.Key, Role: record.Role, Action: u.Action, Resource: u.Name,
		Count: max(u.Count(r.from), 1), Last: u.Last(), Sources: slices.Clone(u.Sources), Coarse: u.Coarse,
	}
	if u.Coarse {
		row.Resource += "*"
		r.NoteCoarse()
	}
	if u.OtherSources {
		row.Sources = append(row.Sources, "…")
	}
	return row
}

// NoteCoarse says that the answer rests on a coarse use.
func (r *Reading) NoteCoarse() {
	r.Notef("The record was coarsened: a credential used more names than it holds, so for some it has only the folder.")
}

// tally sums up effects that differ only in count, time and sources.
type tally struct {
	effects map[[6]string]*Effect
	omitted int
}

func (t *tally) add(e Effect) {
	id := [6]string{e.Who, e.Key, e.Role, e.Action, e.Resource, e.Reason}
	sum := t.effects[id]
	if sum == nil {
		if len(t.effects) == maxRowsCounted {
			t.top()
		} else if t.effects == nil {
			t.effects = map[[6]string]*Effect{}
		}
		t.effects[id] = &e
		return
	}
	sum.Count, sum.Last = sum.Count+e.Count, later(sum.Last, e.Last)
	sum.Coarse, sum.AtMost = sum.Coarse || e.Coarse, sum.AtMost || e.AtMost
	if sum.Sources = slices.Compact(slices.Sorted(slices.Values(append(sum.Sources, e.Sources...)))); len(sum.Sources) > maxSources {
		sum.Sources = append(sum.Sources[:maxSources], "…")
	}
}

// top drops all but the most frequent, and returns those.
func (t *tally) top() (effects []Effect) {
	ids := slices.SortedFunc(maps.Keys(t.effects), func(a, b [6]string) int {
		return cmp.Or(cmp.Compare(t.effects[b].Count, t.effects[a].Count), slices.Compare(a[:], b[:]))
	})
	for i, id := range ids {
		if i < maxRows {
			effects = append(effects, *t.effects[id])
		} else {
			delete(t.effects, id)
			t.omitted++
		}
	}
	return effects
}
