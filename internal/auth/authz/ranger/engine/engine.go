// Package engine evaluates Apache Ranger's access policies, with no I/O.
//
// Each test of a policy is yes, no or maybe. Maybe is what cannot be evaluated here, such as a script:
// it is enough for a denial and not enough for a grant, so it never widens access.
package engine

import (
	"net/netip"
	"slices"
	"time"
)

// truth is ordered, so that min is "and" and max is "or".
type truth uint8

const (
	no truth = iota
	maybe
	yes
)

func (t truth) not() truth { return yes - t }

func truthOf(holds bool) truth {
	if holds {
		return yes
	}
	return no
}

// Caller is who asks, and in what circumstances.
type Caller struct {
	// User is empty for a session that is judged as a role alone.
	User   string
	Groups []string
	Roles  []string
	// Address is not valid if it is unknown.
	Address netip.Addr
	// Action is what action-matches conditions see, such as GetObject. They see VersionAction as well,
	// such as GetObjectVersion, so that a denial holds under either name.
	Action, VersionAction string
	Time                  time.Time

	// These are what Ranger holds for names that resemble the caller's.
	maybeGroups, maybeRoles []string
}

// Element is one level of a resource. An empty Value stands for all of the level's values.
type Element struct{ Level, Value string }

// Result is the answer on one access type. With no Policy, none had an opinion, or the caller is a super user.
type Result struct {
	Allowed bool
	Policy  *Citation
}

// Citation identifies a policy.
type Citation struct{ ID, Name string }

// Engine is a compiled bundle. It is safe for concurrent use.
type Engine struct {
	// Warnings tells what in the bundle is not evaluated as Ranger would.
	Warnings []string

	accessBits              map[string]accessSet
	indexes                 map[string]*index // by the name of a request's last level
	members                 membership
	superUsers, superGroups names
	// grantees are the items that allow something.
	grantees []item
}

// accessSet has a bit for each access type.
type accessSet uint64

type policy struct {
	Citation
	priority    int
	order       int
	conditions  []condition
	schedules   []schedule
	denyAllElse bool

	allow, allowExceptions, deny, denyExceptions []item
}

type item struct {
	accesses             accessSet
	everyone, owner      bool
	narrows              bool
	users, groups, roles names
	conditions           []condition
}

// names is sorted.
type names []string

func newNames(list []string) names { return slices.Sorted(slices.Values(list)) }

func (n names) has(name string) bool {
	_, found := slices.BinarySearch(n, name)
	return found
}

func (n names) hasAny(list []string) bool { return len(n) > 0 && slices.ContainsFunc(list, n.has) }

// Decide answers for one access type on a resource, given from its top level down. The highest priority
// with an opinion wins, and within it a denial.
func (e *Engine) Decide(caller *Caller, resource []Element, accessType string) Result {
	if e.isSuperUser(caller) {
		return Result{Allowed: true}
	}
	if len(resource) == 0 {
		return Result{}
	}
	index := e.indexes[resource[len(resource)-1].Level]
	if index == nil || len(index.levels) != len(resource) {
		return Result{}
	}
	values := make([]string, 0, 4)
	for i, level := range index.levels {
		if level.name != resource[i].Level {
			return Result{}
		}
		values = append(values, level.fold(resource[i].Value))
	}

	access := e.accessBits[accessType]
	var best *policy
	var allowed bool
	for _, scope := range index.appendCandidates(make([]*scope, 0, 16), values) {
		covered := scope.covers(values, caller.User)
		if covered == no {
			continue
		}
		if allows, decides := scope.policy.opinion(caller, access, covered); decides && scope.policy.outranks(allows, best, allowed) {
			best, allowed = scope.policy, allows
		}
	}
	if best == nil {
		return Result{}
	}
	return Result{Allowed: allowed, Policy: &best.Citation}
}

// GivesAnything reports whether any policy allows the caller something, on any resource and in any circumstances.
func (e *Engine) GivesAnything(caller *Caller) bool {
	return e.isSuperUser(caller) || slices.ContainsFunc(e.grantees, func(it item) bool { return it.accesses != 0 && it.names(caller) == yes })
}

func (e *Engine) isSuperUser(caller *Caller) bool {
	return e.superUsers.has(caller.User) || e.superGroups.hasAny(caller.Groups)
}

func (p *policy) outranks(allows bool, other *policy, otherAllows bool) bool {
	switch {
	case other == nil:
		return true
	case p.priority != other.priority:
		return p.priority > other.priority
	case allows != otherAllows:
		return !allows
	}
	return p.order < other.order
}

func (p *policy) opinion(caller *Caller, access accessSet, covered truth) (allows, decides bool) {
	applies := min(covered, allHold(p.conditions, caller), inForce(p.schedules, caller.Time))
	if applies == no {
		return false, false
	}
	if matchExcept(p.deny, p.denyExceptions, caller, access) != no {
		return false, true
	}
	if matchExcept(p.allow, p.allowExceptions, caller, access) == yes {
		return true, applies == yes
	}
	return false, p.denyAllElse
}

func matchExcept(items, exceptions []item, caller *Caller, access accessSet) truth {
	matched := matchAny(items, caller, access)
	if matched == no {
		return no
	}
	return min(matched, matchAny(exceptions, caller, access).not())
}

func matchAny(items []item, caller *Caller, access accessSet) truth {
	best := no
	for i := 0; i < len(items) && best != yes; i++ {
		if it := &items[i]; it.accesses&access != 0 {
			if named := it.names(caller); named != no {
				best = max(best, min(named, allHold(it.conditions, caller)))
			}
		}
	}
	return best
}

func (it *item) names(caller *Caller) truth {
	switch {
	case it.everyone || it.users.has(caller.User) || it.groups.hasAny(caller.Groups) || it.roles.hasAny(caller.Roles):
		return yes
	case it.owner && caller.User != "":
		return maybe // a gateway does not know who owns what
	case it.narrows && it.resembles(caller):
		return maybe
	}
	return no
}
