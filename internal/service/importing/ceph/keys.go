package ceph

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/importing"
)

// maxKeyStatements is the most that a key's policy may have.
const maxKeyStatements = 50

// addKeys is given what the user's own policies allow.
func (t *translator) addKeys(u *user, allows []statement) {
	for _, k := range u.Keys {
		if k.ID == t.reader {
			t.note("key "+k.ID, "It is the key that read the site. Delete it from RGW after the last import.", "user "+u.ID)
			continue
		}
		added := importing.Key{ID: k.ID, Secret: importing.Secret{String: k.Secret}, User: u.ID, Disabled: bool(u.Suspended || k.Active != nil && !*k.Active)}
		var subuser string
		if k.User != u.ID {
			subuser, added.Description = k.User, "subuser "+k.User
		}
		if !u.overrides() {
			added.Policy = t.keyPolicy(u, k.ID, subuser, allows)
		}
		t.plan.Keys = append(t.plan.Keys, added)
	}
}

// usable returns what a subuser may use of the rights that come from ACLs and from owning.
func (u *user) usable(subuser string) actions {
	if subuser == "" {
		return inBuckets
	}
	var p permission
	for _, known := range u.Subusers {
		if known.ID == subuser {
			for name := range strings.SplitSeq(known.Permissions, ", ") {
				p |= permissionNames[name]
			}
		}
	}
	return p.inBucketACL() | p.inObjectACL() | ownerOnly
}

// keyPolicy narrows a user's rights to one key's, or is "" if they are the same. A subuser's permissions do not limit
// what policies allow, so it repeats those. It also keeps from the key what bucket policies give only to other subusers.
func (t *translator) keyPolicy(u *user, id, subuser string, allows []statement) string {
	if subuser == "" && !t.lentTo[u.ID] {
		return ""
	}
	usable := u.usable(subuser)
	base := statement{actions: usable, resources: everywhere}
	var denies, apart []statement
	var others []*bucket
	for _, r := range t.bucketRules {
		switch mine := slices.Contains(r.callers.subusers, subuser); {
		case r.deny && mine:
			denies = append(denies, r.confined())
		case !r.deny && !mine && slices.Contains(r.callers.parents(), u.ID) && !r.callers.names(u) &&
			!r.bucket.withoutPolicies(u.ID).has(usable&r.actions) && !slices.Contains(others, r.bucket):
			others = append(others, r.bucket)
			apart = append(apart, statement{actions: r.bucket.withoutPolicies(u.ID) & usable, resources: wholeBuckets(r.bucket.name)})
		}
	}
	if usable == inBuckets && denies == nil && others == nil {
		return ""
	}
	if others != nil {
		base.resources, base.except = nil, true
		for _, b := range others {
			base.resources = append(base.resources, wholeBuckets(b.name)...)
		}
	}
	statements := slices.Concat(denies, []statement{{actions: createBucket | sessions, resources: everywhere}, base}, apart, allows)
	for _, r := range t.bucketRules {
		if !r.deny && (!usable.has(r.actions) || slices.Contains(others, r.bucket)) &&
			(r.callers.names(u) != r.allBut || slices.Contains(r.callers.subusers, subuser)) {
			statements = append(statements, r.confined())
		}
	}
	for size, i := 0, 0; i < len(statements); i++ {
		if size += len(statements[i].expanded()); size > maxKeyStatements && !statements[i].deny {
			t.note("what policies give to subusers", "A key's policy has 50 statements at most, so these keys lack some of it. Give them users of their own.", "key "+id)
			statements = statements[:i]
		}
	}
	return write(statements...)
}

// confined returns the rule as a statement that, outside the bucket's policy, still reaches no other bucket.
func (r bucketRule) confined() statement {
	s := r.statement
	if !s.except && !slices.ContainsFunc(s.resources, func(resource string) bool {
		first, _, _ := strings.Cut(resource, "/")
		return first != r.bucket.name
	}) {
		return s
	}
	if !s.except && (slices.Contains(s.resources, "*") || slices.Contains(s.resources, r.bucket.name+"*")) {
		s.resources = wholeBuckets(r.bucket.name)
		return s
	}
	r.note("A subuser's key cannot repeat its NotResource or wildcard bucket, so there a Deny covers the whole bucket and an Allow is left out.")
	if s.resources, s.except = wholeBuckets(r.bucket.name), false; !s.deny {
		s.actions = 0
	}
	return s
}
