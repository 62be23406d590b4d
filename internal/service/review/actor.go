package review

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// filler stands for a name or value that a caller makes up.
const filler = "any-name"

// actor is someone whom a caller can be: a user, a role's session, or a holder of a grant. It may also be
// one that a caller could make, or one with rights that it could be given.
type actor struct {
	*authn.Principal
	Subject
	// own is the user or role, with its own permissions. For a grant it has only the grant's policies.
	own iamrules.Resource
	// chosenTag is the key of a tag whose value the caller has picked.
	chosenTag string
	// tagged has this actor with each tag that someone can choose.
	tagged map[string]*actor

	steps      []step
	stepsKnown bool
}

// cast is the actors of one review, and what is known of all of them.
type cast struct {
	users, roles, grantees []*actor
	// supposed has the users and roles that someone could make.
	supposed map[string]*actor
	// sharedTags are the principal tags that trust and bucket policies read.
	sharedTags  []string
	administers map[Subject]bool
	// potent are the managed policies that allow some way to more rights.
	potent []*directory.Policy
}

func (r *review) gatherActors() {
	r.supposed, r.administers = map[string]*actor{}, map[Subject]bool{}
	for user := range directory.Users.All(r.view) {
		r.users = append(r.users, r.userActor(user))
	}
	for role := range directory.Roles.All(r.view) {
		r.roles = append(r.roles, r.roleActor(role))
		r.sharedTags = append(r.sharedTags, r.compiled(role.Trust, policy.Trust).PrincipalTags()...)
	}
	for bucket := range directory.BucketPolicies.All(r.view) {
		r.sharedTags = append(r.sharedTags, r.compiled(bucket.Document, policy.Bucket).PrincipalTags()...)
	}
	r.sharedTags = distinctTags(r.sharedTags)
	for _, grant := range r.Rules.AllGrants(r.view) {
		r.addGrantee(grant)
	}
}

func (r *review) actors() []*actor { return slices.Concat(r.users, r.roles, r.grantees) }

func (r *review) userActor(user *directory.User) *actor {
	own := iamrules.Resource{ARN: r.view.UserARN(user), Tags: user.Tags, Permissions: user.Permissions}
	return &actor{Principal: r.orPowerless(r.Authenticator.ForUser(r.view, user)), Subject: Subject{"user", user.Name}, own: own}
}

func (r *review) roleActor(role *directory.Role) *actor {
	own := iamrules.Resource{ARN: r.view.RoleARN(role), Tags: role.Tags, Permissions: role.Permissions}
	return &actor{Principal: r.orPowerless(r.Authenticator.ForRole(r.view, role, filler)), Subject: Subject{"role", role.Name}, own: own}
}

// addGrantee takes grants in order of name, and joins those that the settings and the directory both have.
func (r *review) addGrantee(grant *directory.Grant) {
	if !r.Authenticator.KnowsProvider(r.view, grant.Provider) {
		return
	}
	if len(r.grantees) == 0 || r.grantees[len(r.grantees)-1].Name != grant.Name() {
		subject := filler
		if prefix, name := directory.SplitGrantee(grant.To); prefix == directory.ToSubject {
			subject = name
		}
		id := r.Authenticator.Stated(grant.Provider + ":" + subject)
		r.grantees = append(r.grantees, &actor{
			Principal: r.orPowerless(r.Authenticator.ForIdentity(r.view, id)), Subject: Subject{"grant", grant.Name()},
			own: iamrules.Resource{ARN: r.view.SubjectARN(id.ID())},
		})
	}
	a := r.grantees[len(r.grantees)-1]
	a.own.Permissions.Attached = slices.Concat(a.own.Permissions.Attached, grant.Policies)
	a.Policies = append(a.Policies, r.policiesOf(&directory.Permissions{Attached: grant.Policies})...)
}

// newcomer is a user with no rights, whom no policy names.
func (r *review) newcomer() *actor {
	return r.userActor(&directory.User{Entity: directory.Entity{Name: filler, ID: filler, Path: "/"}})
}

// orPowerless stands in for a principal whose policies cannot be read, as the requests of that one fail.
func (r *review) orPowerless(p *authn.Principal, err error) *authn.Principal {
	if r.err = cmp.Or(r.err, err); err != nil {
		return &authn.Principal{View: r.view}
	}
	return p
}

func (r *review) compiled(document *directory.Document, kind policy.Kind) *policy.Policy {
	compiled, err := document.Compiled(kind)
	if r.err = cmp.Or(r.err, err); err != nil {
		return new(policy.Policy)
	}
	return compiled
}

func (r *review) policiesOf(permissions *directory.Permissions) []authn.NamedPolicy {
	return r.orPowerless(r.Authenticator.ForGroup(r.view, &directory.Group{Permissions: *permissions})).Policies
}

// changed returns a copy of the actor, whose steps are yet to be found.
func (a *actor) changed(change func(*actor)) *actor {
	principal := *a.Principal
	principal.Policies, principal.Limits = slices.Clone(a.Policies), slices.Clone(a.Limits)
	changed := &actor{Principal: &principal, Subject: a.Subject, own: a.own, chosenTag: a.chosenTag}
	change(changed)
	return changed
}

// allPolicies includes the boundary.
func (a *actor) allPolicies() []authn.NamedPolicy {
	policies := slices.Clone(a.Policies)
	for _, limit := range a.Limits {
		policies = append(policies, limit.Policies...)
	}
	return policies
}

// mayAllow is a quick test of whether any of the actions is worth asking about.
func mayAllow(policies []authn.NamedPolicy, actions ...string) bool {
	return slices.ContainsFunc(policies, func(named authn.NamedPolicy) bool {
		return slices.ContainsFunc(actions, func(action string) bool { return named.Policy.MayAllow(action, nil) })
	})
}

// question is a request that an actor might make.
type question struct {
	action string
	also   []string
	on     iamrules.Resource
	// role is set to assume one.
	role *directory.Role
	// keys come before all others.
	keys authz.KeyMap
}

func (r *review) assuming(role *directory.Role) question {
	return question{action: "sts:AssumeRole", on: iamrules.Resource{ARN: r.view.RoleARN(role), Tags: role.Tags}, role: role}
}

// circumstances are the keys that are a matter of when, where and how a caller asks.
var circumstances = []string{
	"aws:sourceip", "aws:securetransport", "aws:currenttime", "aws:epochtime", "aws:useragent", "aws:referer",
	"aws:multifactorauthpresent", "aws:multifactorauthage", "aws:tokenissuetime", "aws:sourceidentity", "aws:tagkeys",
}

// could asks the evaluator, in the circumstances that suit the actor best.
func (r *review) could(a *actor, q question) bool {
	if q.role == nil && !mayAllow(a.Policies, q.action) {
		return false
	}
	req := &authz.Request{Call: r.call, Principal: a.Principal, Action: q.action, Also: q.also, Resource: q.on.ARN, Keys: authz.KeyMap{}}
	if q.role != nil {
		req.Role = &authz.Role{Name: q.role.Name, Record: q.role}
	}
	allowed, err := r.Decider.Suppose(r.ctx, req, func(key string) (policy.Value, bool) { return r.suppose(a, &q, key) })
	r.err = cmp.Or(r.err, err)
	return allowed
}

func (r *review) suppose(a *actor, q *question, key string) (policy.Value, bool) {
	if value, given := q.keys[key]; given {
		return value, true
	}
	service, _, _ := strings.Cut(key, ":")
	switch family, tag, _ := strings.Cut(key, "/"); family {
	case "aws:resourcetag", "iam:resourcetag":
		if value, found := (&directory.Entity{Tags: q.on.Tags}).Tag(tag); found {
			return policy.One(value), true
		}
		return policy.Value{}, true
	case "iam:permissionsboundary":
		if boundary := q.on.Permissions.Boundary; boundary != "" {
			return policy.One(iamrules.PolicyARN(r.view, boundary)), true
		}
		return policy.Value{}, true
	case "aws:principaltag":
		return policy.Favourable(), strings.EqualFold(tag, a.chosenTag)
	case "aws:requesttag":
		return policy.Favourable(), true
	}
	// Only a local user is sure to have no claims.
	isClaim := a.User == nil && !slices.Contains([]string{"aws", "iam", "s3"}, service)
	return policy.Favourable(), isClaim || service == "sts" || slices.Contains(circumstances, key)
}
