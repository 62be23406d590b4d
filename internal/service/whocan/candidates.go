package whocan

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// filler stands for a name that is not known. The keys that would show it are left open.
const filler = "any-name"

func (q *question) considerEveryone() {
	named := q.namedInPolicies()
	q.findRoles(named)
	q.consider(&actor{Principal: authn.ForAnonymous(q.view), Kind: "public", Name: "anyone, with no credentials", ARN: "*"})
	for _, r := range q.roles {
		q.consider(r.actor)
	}
	waysOfUsers := q.considerUsers()
	q.considerGrants()
	q.considerSubjects(named)
	q.considerKeys(waysOfUsers)
	q.considerShares()
}

// namedInPolicies returns the last field of each ARN that the bucket's policy or a trust policy allows.
// Sessions and subjects have no record, and may be known only from there.
func (q *question) namedInPolicies() (names []string) {
	gather := func(document *directory.Document, kind policy.Kind) {
		if compiled, err := document.Compiled(kind); err == nil { // otherwise the decider fails the search, if it matters
			for _, arn := range compiled.AllowedARNs() {
				names = append(names, arn.Resource)
			}
		}
	}
	if stored := directory.BucketPolicies.Get(q.view, q.bucket); stored != nil {
		gather(stored.Document, policy.Bucket)
	}
	for _, name := range names {
		if rest, isFederated := strings.CutPrefix(name, "federated-user/"); isFederated {
			q.note("The bucket's policy names the federated user " + rest + ". Whoever comes to have that name is not here.")
		}
	}
	for role := range directory.Roles.All(q.view) {
		gather(role.Trust, policy.Trust)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// A principal that cannot be built is left out, here and below, since its own requests fail in the same way.
func (q *question) considerUsers() map[string][]Way {
	ways := map[string][]Way{}
	for user := range directory.Users.All(q.view) {
		if p, err := q.Authenticator.ForUser(q.view, user); err == nil {
			before := len(q.Principals)
			q.consider(&actor{Principal: p, Kind: "user", Name: user.Name, ARN: p.ARN, mayTag: mayAllow(p.Policies, "sts:TagSession")})
			ways[user.ID] = slices.Clone(q.Principals[before:])
		}
	}
	return ways
}

func (q *question) considerKeys(waysOfUsers map[string][]Way) {
	now := q.access.Call.Time
	for key := range directory.Keys.All(q.view) {
		if key.Disabled || key.Expired(now) || q.Authenticator.Paused(key, now) {
			continue
		}
		switch p, err := q.Authenticator.ForKey(q.view, key); {
		case err != nil:
		case p.User != nil && key.Policy == nil && len(key.Ceilings) == 0:
			for _, way := range waysOfUsers[p.User.ID] {
				way.Kind, way.Name = "key", key.ID
				q.addWay(way)
			}
		default:
			q.consider(&actor{Principal: p, Kind: "key", Name: key.ID, ARN: p.ARN, mayTag: mayAllow(p.Policies, "sts:TagSession")})
		}
	}
}

// considerShares follows no roles, since the holder of a link can do nothing but download.
func (q *question) considerShares() {
	folder, isFolder := strings.CutSuffix(q.key, "*")
	for link := range directory.Shares.All(q.view) {
		asked := link.Key == q.key || isFolder && strings.HasPrefix(link.Key, folder)
		if q.Action != "s3:GetObject" || link.Bucket != q.bucket || !asked || link.Expired(q.access.Call.Time) {
			continue
		}
		if p, err := q.Authenticator.ForShare(q.view, link); err == nil {
			a := &actor{Principal: p, Kind: "share", Name: link.ID, ARN: link.Maker}
			download := q.access
			download.Key, download.Resource = link.Key, link.ARN()
			if found := q.imagine(a, download); found.Allowed {
				q.add(a, trip{}, found)
				q.note("A share link is here even while links are off, its downloads are used up, or its maker may not assume its role; 'keylease share list' tells.")
			}
		}
	}
}

// considerGrants asks about anyone whom a provider signs in, and then about a holder of each grant and no other.
func (q *question) considerGrants() {
	for _, provider := range q.Authenticator.ProviderNames(q.view) {
		if a := q.member(provider, nil, nil); a != nil {
			a.Kind, a.Name = "provider", provider
			q.consider(a)
		}
	}
	grants := q.Rules.AllGrants(q.view)
	for len(grants) > 0 {
		grant, held := grants[0], directory.Permissions{}
		for ; len(grants) > 0 && grants[0].Name() == grant.Name(); grants = grants[1:] {
			held.Attached = append(held.Attached, grants[0].Policies...)
		}
		var a *actor
		switch prefix, name := directory.SplitGrantee(grant.To); prefix {
		case directory.ToSubject:
		case directory.ToRole:
			a = q.member(grant.Provider, nil, []string{name})
		case directory.ToGroup:
			a = q.member(grant.Provider, []string{name}, nil)
		default:
			a = q.member(grant.Provider, []string{name}, []string{name})
		}
		// A pattern over subjects matches no made-up member, so the policies are added by hand.
		if granted, err := q.Authenticator.ForGroup(q.view, &directory.Group{Permissions: held}); a != nil && err == nil {
			a.Policies = slices.DeleteFunc(a.Policies, func(named authn.NamedPolicy) bool { return slices.Contains(granted.Policies, named) })
			a.Kind, a.Name, a.Policies = "grant", grant.Name(), append(granted.Policies, a.Policies...)
			q.consider(a)
		}
	}
}

// member stands for all of a provider's identities that have just these groups and roles; with neither, for those that have any.
func (q *question) member(provider string, groups, roles []string) *actor {
	id := q.subjects.Stated(q.view, provider+":"+filler)
	if id == nil || !q.Authenticator.KnowsProvider(q.view, provider) {
		return nil
	}
	id.Groups, id.Roles, id.Claims, id.Withheld = groups, roles, nil, []string{identity.OtherClaims}
	a := q.outsider(id, groups == nil && roles == nil)
	if a != nil {
		a.ARN, a.vague = id.ProviderARN, append(a.vague, subjectKeys...)
	}
	return a
}

// considerSubjects asks about those who have signed in, and those whom only a grant, a policy or the bucket's owner names.
func (q *question) considerSubjects(named []string) {
	named = append(named, string(q.view.OwnerOf(q.bucket)))
	for grant := range directory.Grants.All(q.view) {
		if subject, found := strings.CutPrefix(grant.To, directory.ToSubject); found {
			named = append(named, "subject/"+grant.Provider+":"+subject)
		}
	}
	seen := map[string]bool{}
	consider := func(id *identity.Identity, anyGroups bool) {
		if id == nil || seen[id.ID()] || q.Authenticator.Admit(q.view, id) != nil {
			return
		}
		seen[id.ID()] = true
		if a := q.outsider(id, anyGroups); a != nil {
			q.consider(a)
		}
	}
	for tracked := range directory.Subjects.All(q.view) {
		consider(tracked.Identity, false)
	}
	err := q.subjects.EachKnown(q.ctx, q.view, func(id *identity.Identity, lacksGroups bool) {
		if lacksGroups {
			q.note("Some subjects have more groups than the record of sign-ins keeps, so the grants of the others are not counted for them.")
		}
		consider(id, lacksGroups)
	})
	q.err = cmp.Or(q.err, err)
	for _, name := range named {
		if text, isSubject := strings.CutPrefix(name, "subject/"); isSubject {
			consider(q.subjects.Stated(q.view, text), true)
		}
	}
}

func (q *question) outsider(id *identity.Identity, anyGroups bool) *actor {
	p, err := q.Authenticator.ForIdentity(q.view, id)
	if err != nil {
		return nil
	}
	a := &actor{Principal: p, Kind: "subject", Name: id.ID(), ARN: p.ARN, mayTag: true, signsIn: broker.SignInAction(id)}
	if anyGroups {
		for _, namespace := range append([]string{"keylease"}, id.Namespaces...) {
			a.vague = append(a.vague, namespace+":groups", namespace+":roles")
		}
	}
	// The record of sign-ins does not say in which Keystone projects someone acts.
	if strings.HasPrefix(string(q.view.OwnerOf(q.bucket)), string(directory.OwnerOfProject(id.Provider+":"))) {
		a.vague = append(a.vague, authz.OwnsBucket)
	}
	return a
}
