package whocan

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

const assumeRole = "sts:AssumeRole"

// role is a session of a role, whoever assumed it: any session, or one that a policy names.
type role struct {
	*actor
	trust *policy.Policy
	// path is the last field of the role's ARN.
	path string
	// taking is the request for it, but for its principal.
	taking authz.Request
	access authz.Possibility
	// next are the roles on the way to the access that it could assume.
	next []hop
}

type hop struct {
	to *role
	authz.Possibility
}

// trip is the way to a role.
type trip struct {
	to         *role
	via        []string
	conditions []authz.Condition
}

// findRoles finds the roles that have the access, then those that can assume one of them, and so on.
func (q *question) findRoles(named []string) {
	var all []*role
	for record := range directory.Roles.All(q.view) {
		all = q.appendRole(all, record, filler)
	}
	for _, name := range named {
		if parts := strings.SplitN(name, "/", 3); len(parts) == 3 && parts[0] == "assumed-role" {
			all = q.appendRole(all, directory.Roles.Get(q.view, parts[1]), parts[2])
		}
	}
	for _, r := range all {
		if r.access = q.imagine(r.actor, q.access); r.access.Allowed {
			q.roles = append(q.roles, r)
		}
	}
	for i := 0; i < len(q.roles); i++ {
		to := q.roles[i]
		for _, from := range all {
			if step := q.take(from.actor, to); step.Allowed && from != to {
				if !from.access.Allowed && from.next == nil {
					q.roles = append(q.roles, from)
				}
				from.next = append(from.next, hop{to, step})
			}
		}
	}
}

func (q *question) appendRole(roles []*role, record *directory.Role, session string) []*role {
	if record == nil {
		return roles
	}
	p, err := q.Authenticator.ForRole(q.view, record, session)
	trust, trustErr := record.Trust.Compiled(policy.Trust)
	if err != nil || trustErr != nil {
		return roles
	}
	p.Identity = &identity.Identity{Provider: filler, Subject: filler} // an outside authorizer is always told of an origin
	a := &actor{Principal: p, Kind: "role", Name: record.Name + "/" + session, ARN: p.ARN, anyOrigin: true}
	if a.mayTag = q.Decider.Outside != nil || trust.AllowsSomeone("sts:TagSession"); session == filler {
		a.Name, a.ARN, a.vague = record.Name, p.PrincipalARN, []string{"aws:userid"}
	}
	taking := authz.Request{
		Call: q.assuming, Action: assumeRole, Resource: p.PrincipalARN, Role: &authz.Role{Name: record.Name, Record: record}, Keys: tagsOf(record),
	}
	return append(roles, &role{actor: a, trust: trust, path: "role" + record.Path + record.Name, taking: taking})
}

func tagsOf(record *directory.Role) authz.KeyMap {
	keys := authz.KeyMap{}
	for _, tag := range record.Tags {
		key := strings.ToLower(tag.Key)
		keys["aws:resourcetag/"+key], keys["iam:resourcetag/"+key] = policy.One(tag.Value), policy.One(tag.Value)
	}
	return keys
}

// take asks whether an actor could assume a role with its credentials, or else sign in to it.
func (q *question) take(a *actor, to *role) (step authz.Possibility) {
	if q.Decider.Outside != nil || a.mayAssume(to) {
		step = q.imagine(a, to.taking)
	}
	if a.signsIn == "" || step.Allowed && step.Conditions == nil || q.Decider.Outside == nil && !to.trust.AllowsSomeone(a.signsIn) {
		return step
	}
	applicant, signIn := *a, to.taking
	applicant.Principal, signIn.Action = authn.ForApplicant(q.view, a.Identity), a.signsIn
	if other := q.imagine(&applicant, signIn); other.Allowed {
		return other
	}
	return step
}

// mayAssume spares the decider most of the pairs of a principal and a role. It is false only where the decider would deny.
func (a *actor) mayAssume(to *role) bool {
	if a.roleStarts == nil {
		a.roleStarts = []string{}
		for _, named := range a.Policies {
			a.roleStarts = append(a.roleStarts, named.Policy.ResourceStarts(assumeRole)...)
		}
	}
	return slices.ContainsFunc(a.roleStarts, func(start string) bool { return strings.HasPrefix(to.path, start) }) || to.trust.AllowsByName(&a.Names)
}

// followRoles adds an actor's ways through roles, shortest first.
func (q *question) followRoles(origin *actor) {
	var trips []trip
	paths := 0
	isNew := func(r *role) bool {
		return r.actor != origin && !slices.ContainsFunc(trips, func(t trip) bool { return t.to == r })
	}
	arrive := func(from trip, to *role, step authz.Possibility) {
		if !step.Allowed {
			return
		}
		t := trip{to, append(slices.Clip(from.via), to.ARN), slices.Concat(from.conditions, step.Conditions)}
		trips = append(trips, t)
		if access := q.asOrigin(origin, to, to.access, q.access); access.Allowed {
			if paths++; paths <= maxPaths {
				q.add(origin, t, access)
			}
		}
	}
	for _, to := range q.roles {
		if paths <= maxPaths && to.actor != origin {
			arrive(trip{}, to, q.take(origin, to))
		}
	}
	for i := 0; i < len(trips); i++ {
		for _, next := range trips[i].to.next {
			if paths <= maxPaths && isNew(next.to) {
				arrive(trips[i], next.to, q.asOrigin(origin, trips[i].to, next.Possibility, next.to.taking))
			}
		}
	}
	if paths > maxPaths {
		q.note("Some have more than three ways through roles; the three shortest are shown. Every role on a way is listed itself.")
	}
}

// asOrigin decides a role's request again for one origin, if that could differ from what holds for any:
// a session keeps its origin's claims, and the limits of the key that made it.
func (q *question) asOrigin(origin *actor, r *role, general authz.Possibility, req authz.Request) authz.Possibility {
	keyLimits := slices.DeleteFunc(slices.Clone(origin.Limits), func(limit authn.Limit) bool { return limit.Layer != authn.KeyLayer })
	if !general.Allowed || origin.anyOrigin || general.Conditions == nil && len(keyLimits) == 0 && q.Decider.Outside == nil {
		return general
	}
	session, p := *r.actor, *r.Principal
	p.User, p.Identity, p.Limits = origin.User, origin.Identity, slices.Concat(p.Limits, keyLimits)
	session.Principal, session.anyOrigin = &p, false
	session.vague = slices.Concat(session.vague, slices.DeleteFunc(slices.Clone(origin.vague), func(key string) bool {
		return strings.HasPrefix(key, "aws:") || key == authz.OwnsBucket // those are the role's now
	}))
	return q.imagine(&session, req)
}
