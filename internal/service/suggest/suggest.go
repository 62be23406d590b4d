// Package suggest writes the smallest readable policy that allows what a user, role or key has done.
//
// The names that were used become wishes, with what varies in them left open. policy.Narrow cuts each wish to
// the present rights. The real decider then tries every use under the result, and what fails is reported.
package suggest

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// Action is the right to ask for a suggestion.
const Action = "keylease:Suggest"

const (
	maxUses  = 100_000
	maxRules = 5000
	// maxNamed bounds the notes that name a use which the policy does not allow.
	maxNamed = 10
)

var errTooMuch = apierr.Validation("The recorded use is too varied for one policy; ask about a shorter time, or about one key.")

// Service is safe for concurrent use.
type Service struct{ Usage *usage.Service }

// Suggestion is a policy to take the place of a user's or role's own, or of a key's.
type Suggestion struct {
	Policy string
	usage.Coverage
}

// deed is a use, and its caller with only the layers that the suggestion must keep within.
type deed struct {
	*usage.Use
	actor *usage.Actor
}

// Suggest looks at the use within a time. Zero means all that is kept.
func (s *Service) Suggest(ctx context.Context, call *authz.Call, caller *authn.Principal, subject usage.Subject, window time.Duration) (Suggestion, error) {
	if subject.Kind == usage.OfBucket {
		return Suggestion{}, apierr.Validation("A policy can be suggested for a user, a role or a key.")
	}
	reading, err := s.Usage.ReadAbout(ctx, call, caller, Action, subject, window)
	if err != nil {
		return Suggestion{}, err
	}
	w := &writer{Reading: reading, forKey: subject.Kind == usage.OfKey, outside: s.Usage.Decider.Outside != nil}
	if w.outside {
		w.Notef("An outside authorizer decides on S3 and on roles, so this policy can narrow those as a key's or session's, but grants none.")
	}
	err = reading.Each(ctx, func(record *usage.Record) error {
		if subject.Kind == usage.OfUser && record.Role != "" {
			return nil // that took the role's rights
		}
		return w.gather(ctx, caller.View, record)
	})
	if err != nil {
		return Suggestion{}, err
	}
	text, err := w.write(ctx)
	if err == nil && text == "" {
		err = apierr.New(http.StatusNotFound, "NoRecordedUse", "Since %s, %s has done nothing that needs a policy and is still allowed. "+
			"Let it run, and ask again.", reading.Since.Format(time.RFC3339), subject)
	}
	return Suggestion{text, reading.Coverage}, err
}

// writer makes one suggestion.
type writer struct {
	*usage.Reading
	forKey, outside bool
	deeds           []deed
	unmet           int
}

func (w *writer) gather(ctx context.Context, view *directory.View, record *usage.Record) error {
	actor, gone := w.Actor(view, record)
	if gone != nil {
		return nil //nolint:nilerr // a caller that cannot come back needs no rights
	}
	actor = actor.With(func(p *authn.Principal) {
		p.Limits = slices.DeleteFunc(slices.Clone(p.Limits), func(l authn.Limit) bool {
			return l.Layer == authn.SessionLayer || l.Layer == authn.KeyLayer && !w.forKey
		})
	})
	if !w.forKey && (w.outside || directory.BucketPolicies.Len(view)+directory.Roles.Len(view) > 0) {
		w.noteDenies(actor.Policies)
	}
	for _, u := range record.Uses {
		if u.Is(usage.Ungranted | usage.SignIn) {
			continue
		}
		if u.Coarse {
			w.NoteCoarse()
		}
		switch best, err := judge(ctx, actor, u); {
		case err != nil:
			return err
		case best == usage.No && !u.Coarse:
			w.Notef("Some of what was done is no longer allowed, and is left out.")
		case len(w.deeds) == maxUses:
			return errTooMuch
		default:
			w.deeds = append(w.deeds, deed{u, actor})
		}
	}
	return ctx.Err()
}

// noteDenies is for a caller to whom something else may grant rights. The suggestion has only the Denies that bear on its own Allows.
func (w *writer) noteDenies(policies []authn.NamedPolicy) {
	for _, named := range policies {
		if slices.ContainsFunc(named.Policy.Statements(), func(s *policy.Statement) bool { return s.Effect == policy.Deny }) {
			w.Notef("Keep the Deny statements of %s: they also hold back what buckets, roles or an outside authorizer grant.", named.Name)
		}
	}
}

// judge returns the best answer for a use's trials.
func judge(ctx context.Context, actor *usage.Actor, u *usage.Use) (best usage.Answer, err error) {
	for _, trial := range u.Trials() {
		verdict, err := actor.Judge(ctx, trial)
		if err != nil {
			return usage.No, err
		}
		best = max(best, verdict.Answer)
	}
	return best, nil
}

// write returns "" if nothing needs an Allow.
func (w *writer) write(ctx context.Context) (string, error) {
	wishes, rules := newWishes(w.deeds), ruleSet{}
	for _, d := range w.deeds {
		for _, action := range append([]string{d.Action}, d.Implied()...) {
			trial := d.Trials()[0]
			trial.Action = action
			if !isSafeToName(ctx, d, trial) {
				continue
			}
			wish := wishes.of(d.Use)
			wish.Example = d.actor.Query(trial)
			rules.add(policy.Narrow(wish, w.layers(d.actor, trial)))
		}
		if len(rules) > maxRules {
			return "", errTooMuch
		} else if ctx.Err() != nil {
			return "", ctx.Err()
		}
	}
	text := rules.document()
	if text == "" {
		return "", nil
	}
	compiled, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Identity, AnyKey: true})
	if err != nil {
		return "", fmt.Errorf("reading the suggested policy: %w", err)
	}
	if len(text) > iamrules.MaxDocumentSize {
		w.Notef("The policy is longer than one may be; ask about a shorter time, or join some of its folders.")
	}
	return text, w.check(ctx, compiled)
}

// isSafeToName guards an action that a wildcard grants only along with others. Their conditions would be lost
// if it were named, so it must be allowed whatever the circumstances.
func isSafeToName(ctx context.Context, d deed, trial usage.Trial) bool {
	if action, _ := vocabulary.FindAction(trial.Action); len(action.Equivalents) == 0 {
		return true
	}
	isByWildcard := func(b usage.Bearing) bool {
		actions, _ := b.ElementsFor(d.actor.Query(trial), false)
		return b.Effect == policy.Allow && !slices.ContainsFunc(actions, func(action string) bool { return strings.Contains(action, ":") })
	}
	if !slices.ContainsFunc(d.actor.Bearing(trial), isByWildcard) {
		return true
	}
	trial.Source = ""
	verdict, err := d.actor.Judge(ctx, trial)
	return err == nil && verdict.Answer == usage.Yes
}

// layers returns the sets of policies of which each must allow what the suggestion does.
func (w *writer) layers(actor *usage.Actor, trial usage.Trial) (layers [][]*policy.Policy) {
	add := func(named []authn.NamedPolicy) {
		var layer []*policy.Policy
		for _, p := range named {
			layer = append(layer, p.Policy)
		}
		layers = append(layers, layer)
	}
	req := actor.Request(trial)
	// A key's policy also narrows the roles that the key assumes, and those keep their own policies.
	inRole := w.forKey && actor.RoleName() != ""
	switch {
	case inRole, req.Role != nil && (w.forKey || w.outside), w.outside && strings.HasPrefix(trial.Action, "s3:"):
	case req.Role != nil:
		add(actor.Policies)
	default:
		add(usage.Grants(req))
	}
	for _, limit := range actor.Limits {
		if !inRole || limit.Layer == authn.KeyLayer {
			add(limit.Policies)
		}
	}
	return layers
}

// check puts the suggestion in its place, and notes each use that it would then deny.
func (w *writer) check(ctx context.Context, compiled *policy.Policy) error {
	suggested := []authn.NamedPolicy{{Name: "the suggestion", Policy: compiled}}
	for _, d := range w.deeds {
		actor := d.actor.With(func(p *authn.Principal) {
			if w.forKey {
				p.Limits = append(slices.Clip(p.Limits), authn.Limit{Layer: authn.KeyLayer, Policies: suggested})
			} else {
				p.Policies = suggested
			}
		})
		best, err := judge(ctx, actor, d.Use)
		if err != nil {
			return err
		} else if best != usage.No {
			continue
		}
		if w.unmet++; w.unmet <= maxNamed {
			w.Notef("The policy does not allow %s on %s: no statement for it could be shown to stay within the present rights.", d.Action, d.Example())
		}
	}
	if w.unmet > maxNamed {
		w.Notef("It does not allow %d further uses, for the same reason.", w.unmet-maxNamed)
	}
	return nil
}
