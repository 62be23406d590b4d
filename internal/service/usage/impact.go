package usage

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/directory"
)

// unlikelyName stands for the names that a coarse use has lost. Only a star matches it.
const unlikelyName = "\uFFFF\uFFFF\uFFFF\uFFFF\uFFFF\uFFFF\uFFFF\uFFFF/\uFFFF"

// Impact is what a change would have done to past requests, the most frequent first.
type Impact struct {
	WouldDeny []Effect
	// Unjudged might be denied: the change bears on them, and the record lacks what would settle it.
	Unjudged []Effect
	// Omitted counts the rows of either list that did not fit.
	Omitted int
	// Replayed counts the requests.
	Replayed int64
	Coverage
}

// Effect is a row with what a change does to it.
type Effect struct {
	Row
	Reason string
	// AtMost says that some of the requests that are counted might still be allowed.
	AtMost bool
}

// Impact replays the use within a time against what a change makes of the caller's view. Nothing is stored.
func (s *Service) Impact(ctx context.Context, call *authz.Call, caller *authn.Principal, window time.Duration, change func(*directory.Tx) error) (Impact, error) {
	if err := s.AllowImpact(ctx, call, caller, window); err != nil {
		return Impact{}, err
	}
	after, err := s.Directory.Draft(caller.View, change)
	if err != nil {
		return Impact{}, err
	}
	return s.Compare(ctx, call, window, caller.View, after)
}

// AllowImpact decides whether the caller may Compare.
func (s *Service) AllowImpact(ctx context.Context, call *authz.Call, caller *authn.Principal, window time.Duration) error {
	return s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: ImpactAction, Resource: "*", Target: "the last " + units.FormatDuration(window)})
}

// Compare replays the use within a time under two views, and tells what only the second denies.
func (s *Service) Compare(ctx context.Context, call *authz.Call, window time.Duration, before, after *directory.View) (Impact, error) {
	reading, err := s.Read(ctx, call, window)
	if err != nil {
		return Impact{}, err
	}
	if s.Decider.Outside != nil {
		reading.Notef("An outside authorizer decides on S3 and on roles. It was not asked again, and is taken to allow what it did.")
	}
	c := &comparison{Reading: reading}
	err = reading.Each(ctx, func(record *Record) error {
		if err := c.compare(ctx, record, before, after); err != nil {
			return apierr.Unavailable("Replaying the use of "+record.Who, err)
		}
		return nil
	})
	if c.lapsed > 0 {
		reading.Notef("%d of the requests are denied with or without this change, and are not listed.", c.lapsed)
	}
	impact := Impact{WouldDeny: c.denied.top(), Unjudged: c.unjudged.top(), Replayed: c.replayed, Coverage: reading.Coverage}
	impact.Omitted = c.denied.omitted + c.unjudged.omitted
	return impact, err
}

type comparison struct {
	*Reading
	denied, unjudged tally
	replayed, lapsed int64
}

func (c *comparison) compare(ctx context.Context, record *Record, before, after *directory.View) error {
	was, gone := c.Actor(before, record)
	will, ended := c.Actor(after, record)
	if ended == nil && gone == nil && was.Key != nil && will.Key == nil {
		ended = fmt.Errorf("key %s has been deleted", record.Key)
	}
	for _, u := range record.Uses {
		count := max(u.Count(c.from), 1)
		c.replayed += count
		var err error
		switch {
		case gone != nil:
			c.lapsed += count
		case ended != nil:
			c.denied.add(Effect{Row: c.row(record, u), Reason: "after the change, " + ended.Error()})
		default:
			err = c.compareUse(ctx, was, will, u)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (c *comparison) compareUse(ctx context.Context, was, will *Actor, u *Use) error {
	trials := u.Trials()
	made := len(trials)
	for i := 0; u.Coarse && i < made; i++ {
		trials = append(trials, Trial{Access{Action: u.Action, Name: u.Name + unlikelyName, Way: u.Way}, trials[i].Source})
	}
	var denial string
	var doubts []string
	var denied, lapsed int
	for i, t := range trials {
		next, err := will.Judge(ctx, t)
		if err != nil {
			return err
		} else if next.Answer == Yes {
			continue
		}
		switch present, err := was.Judge(ctx, t); {
		case err != nil:
			return err
		case next.Answer == Maybe:
			doubts = append(doubts, next.Unknown...)
		case present.Answer != No && i < made:
			denial, denied = explain(&next.Decision), denied+1
		case present.Answer == No && !u.Coarse:
			lapsed++
		default:
			doubts = append(doubts, "the names in this folder")
		}
	}
	switch {
	case denied > 0:
		c.denied.add(Effect{Row: c.row(was.record, u), Reason: denial, AtMost: u.Coarse || denied < made})
	case lapsed == made:
		c.lapsed += max(u.Count(c.from), 1)
	case doubts != nil || u.Coarse || was.record.changedSince(policiesTrait, c.from):
		if doubts = doubtsAbout(was, will, u, doubts); doubts != nil {
			c.unjudged.add(Effect{Row: c.row(was.record, u), Reason: "it depends on what the record lacks: " + strings.Join(doubts, ", "), AtMost: true})
		}
	}
	return nil
}

// doubtsAbout drops the doubts about a use from which the change takes nothing, since that was allowed.
func doubtsAbout(was, will *Actor, u *Use, doubts []string) []string {
	whole := Trial{Access: u.Access}
	before, after := was.Bearing(whole), will.Bearing(whole)
	added, removed := without(after, before), without(before, after)
	denies := slices.ContainsFunc(added, func(b Bearing) bool { return b.Effect == policy.Deny })
	withdraws := slices.ContainsFunc(removed, func(b Bearing) bool { return b.Effect == policy.Allow })
	if !denies && !withdraws && len(will.Limits) <= len(was.Limits) && maps.Equal(was.Tags, will.Tags) {
		doubts = nil
	} else if u.Coarse && (denies || slices.ContainsFunc(added, func(b Bearing) bool { return b.HasExceptions() })) {
		doubts = append(doubts, "the names in this folder")
	}
	if was.record.changedSince(policiesTrait, was.reading.from) && slices.ContainsFunc(was.record.Policies, func(name string) bool {
		return was.View.Policy(name) != will.View.Policy(name)
	}) {
		doubts = append(doubts, "which sessions had which managed policies")
	}
	slices.Sort(doubts)
	return slices.Compact(doubts)
}

func without(statements, others []Bearing) []Bearing {
	return slices.DeleteFunc(slices.Clone(statements), func(b Bearing) bool {
		return slices.ContainsFunc(others, func(other Bearing) bool { return other.Layer == b.Layer && other.SameAs(b.Statement) })
	})
}

func explain(d *authz.Decision) string {
	switch {
	case d.Explicit && d.Statement != nil:
		return fmt.Sprintf("statement %d of %s denies it", d.Statement.Index+1, d.Policy.Name)
	case d.Layer == authz.RuleLayer:
		return d.Reason
	}
	return "no " + string(d.Layer) + " allows it"
}
