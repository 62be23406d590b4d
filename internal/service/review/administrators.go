package review

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/iamrules"
)

const (
	// An administrator is whoever can come to apply an access file, and so give anyone any right.
	applyAction         = "keylease:Apply"
	administratorPolicy = "AdministratorAccess"
	// maxGrants is how many changes of rights, each building on the last, a route may have.
	maxGrants = 2
)

// route is the steps by which an actor comes to administer.
type route struct {
	how []string
	// unintended says that some step is not one that a trust policy offers.
	unintended bool
}

func (w route) then(how ...string) route { return route{slices.Concat(w.how, how), true} }

func (r *review) checkAdministrators() {
	for _, a := range r.actors() {
		way, found := r.routeOf(a, 1)
		if !found {
			way, found = r.routeOf(a, maxGrants)
		}
		if !found {
			continue
		}
		r.administers[a.Subject] = true
		finding := Finding{
			Severity: Info, Check: Administrator, Subject: a.Subject, Message: "it is an administrator",
			Fix: "If that is not meant, take away the policy that allows " + applyAction + ".",
		}
		if way.how != nil {
			finding.Message = "it is in effect an administrator: it can " + strings.Join(way.how, ", then ")
			finding.Fix = "If that is not meant, narrow the trust policy, or the right to assume the role."
		}
		if way.unintended {
			finding.Severity = High
			finding.Fix = "Narrow the resources of those actions, or require a boundary. If it is meant to administer, attach " + administratorPolicy + "."
		}
		r.add(finding)
	}
}

func (r *review) applies(a *actor) bool {
	return r.could(a, question{action: applyAction, on: iamrules.Resource{ARN: "*"}})
}

// routeOf searches breadth first among all whom the actor can act as. If none administers, it tries
// what each of them can give to each.
func (r *review) routeOf(start *actor, grants int) (route, bool) {
	if r.applies(start) {
		return route{}, true
	}
	reached, ways := []*actor{start}, map[*actor]route{start: {}}
	for i := 0; i < len(reached); i++ {
		for _, s := range r.stepsOf(reached[i]) {
			if _, seen := ways[s.to]; seen {
				continue
			}
			before := ways[reached[i]]
			way := route{slices.Concat(before.how, []string{s.how}), before.unintended || !s.intended}
			if r.applies(s.to) {
				return way, true
			}
			reached, ways[s.to] = append(reached, s.to), way
		}
	}
	for _, by := range reached {
		if grants == 0 || !mayAllow(by.Policies, grantingActions...) {
			continue
		}
		for _, target := range reached {
			if how, found := r.promotion(by, target, grants-1); found {
				extra := slices.DeleteFunc(slices.Clone(ways[target].how), func(step string) bool { return slices.Contains(ways[by].how, step) })
				return ways[by].then(extra...).then(how...), true
			}
		}
	}
	return route{}, false
}

// promotion finds how by can change target's rights so that it administers, with the fewest changes first.
func (r *review) promotion(by, target *actor, grants int) (how []string, found bool) {
	if r.ctx.Err() != nil {
		return nil, false
	}
	if how, found = r.byGain(by, target, grants); found {
		return how, true
	}
	free, freeing := r.freed(by, target)
	if freeing == nil {
		return nil, false
	}
	if way, found := r.routeOf(free, grants); found {
		return slices.Concat(freeing, way.how), true
	}
	how, found = r.byGain(by, free, grants)
	return slices.Concat(freeing, how), found
}

func (r *review) byGain(by, target *actor, grants int) ([]string, bool) {
	for policies, how := range r.gains(by, target) {
		stronger := target.changed(func(a *actor) { a.Policies = append(a.Policies, policies...) })
		if way, found := r.routeOf(stronger, grants); found {
			return append([]string{how}, way.how...), true
		}
	}
	return nil, false
}
