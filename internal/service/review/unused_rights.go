package review

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// maxListed bounds a list of names in a message.
const maxListed = 8

// held is a statement as a user or role has it, by id, or a grant, by name.
type held struct {
	holder    string
	statement *policy.Statement
}

// exercise is what was used of a statement: its elements as written, and for each of its actions those that it stood for.
type exercise struct {
	actions   map[string]map[string]bool
	resources map[string]bool
}

// gatherExercised credits each use to every Allow that may have covered it. A role that was assumed counts as used.
func (i *idleness) gatherExercised() (map[held]*exercise, error) {
	exercised := map[held]*exercise{}
	return exercised, i.reading.Each(i.ctx, func(record *usage.Record) error {
		actor, gone := i.reading.Actor(i.view, record)
		if gone != nil {
			return nil //nolint:nilerr // it holds no rights
		}
		holders := i.holdersOf(actor)
		for _, u := range record.Uses {
			trial := usage.Trial{Access: u.Access}
			if role := actor.Request(trial).Role; role != nil && role.Record != nil && u.Last().After(i.last.Roles[role.Record.ID]) {
				i.last.Roles[role.Record.ID] = u.Last()
			}
			for _, trial.Action = range append(u.Implied(), u.Action) {
				for _, b := range actor.Bearing(trial) {
					actions, resources := b.ElementsFor(actor.Query(trial), trial.Spread())
					for _, holder := range holders {
						credit(exercised, held{holder, b.Statement}, trial.Action, actions, resources)
					}
				}
			}
		}
		return i.ctx.Err()
	})
}

func credit(exercised map[held]*exercise, to held, action string, actions, resources []string) {
	if exercised[to] == nil {
		exercised[to] = &exercise{map[string]map[string]bool{}, map[string]bool{}}
	}
	for _, written := range actions {
		if exercised[to].actions[written] == nil {
			exercised[to].actions[written] = map[string]bool{}
		}
		exercised[to].actions[written][action] = true
	}
	for _, written := range resources {
		exercised[to].resources[written] = true
	}
}

// holdersOf returns whose rights an actor uses. An outside identity uses each grant that it may match.
func (i *idleness) holdersOf(a *usage.Actor) (holders []string) {
	switch {
	case a.Role != nil:
		return []string{a.Role.ID}
	case a.User != nil:
		return []string{a.User.ID}
	case a.Identity == nil:
		return nil
	}
	for _, grantee := range i.grantees {
		if provider, to, _ := strings.Cut(grantee.Name, ":"); provider == a.Identity.Provider && i.Authenticator.MayHold(a.Identity, &directory.Grant{Provider: provider, To: to}) {
			holders = append(holders, grantee.Name)
		}
	}
	return holders
}

func (i *idleness) checkStatements(a *actor, exercised map[held]*exercise, holder string) {
	seen := map[*policy.Policy]bool{}
	for _, named := range a.Policies {
		if seen[named.Policy] {
			continue
		}
		seen[named.Policy] = true
		for _, s := range named.Policy.Statements() {
			if unused := describeUnused(s, exercised[held{holder, s}]); s.Effect == policy.Allow && unused != nil {
				i.add(Finding{
					Severity: i.severity, Check: UnusedStatement, Subject: a.Subject, Policy: named.Name, Line: s.Line,
					Message: fmt.Sprintf("since %s, %s", i.reading.Since.Format(time.RFC3339), strings.Join(unused, "; ")),
					Fix:     "Narrow the policy; 'keylease suggest' writes one from what a user, role or key has used.",
				})
			}
		}
	}
}

func describeUnused(s *policy.Statement, used *exercise) (unused []string) {
	actions, resources := s.Elements()
	if used == nil {
		return []string{"nothing has used its Allow of " + list(actions) + " on " + list(resources)}
	}
	if idle := slices.DeleteFunc(slices.Clone(actions), func(action string) bool { return used.actions[action] != nil }); len(idle) > 0 {
		unused = append(unused, "nothing has used "+list(idle))
	}
	for _, action := range actions {
		if strings.ContainsAny(action, "*?") && used.actions[action] != nil {
			unused = append(unused, "of "+action+" it has needed only "+list(slices.Sorted(maps.Keys(used.actions[action]))))
		}
	}
	if idle := slices.DeleteFunc(resources, func(resource string) bool { return used.resources[resource] }); len(idle) > 0 {
		unused = append(unused, "nothing has used "+list(idle))
	}
	return unused
}

func list(names []string) string {
	if len(names) > maxListed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return strings.Join(names, ", ")
}
