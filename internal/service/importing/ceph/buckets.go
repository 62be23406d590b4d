package ceph

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/importing"
)

const (
	maxBucketPolicy = 20 << 10
	// arnGrowth is allowed for what the server adds to each ARN: the account, a path, a new name.
	arnGrowth = 40
)

// bucketRule is a rule of a bucket's policy with its callers, kept for the keys that need it in their own policies.
type bucketRule struct {
	rule
	bucket  *bucket
	callers callers
}

func (t *translator) addBuckets() {
	uses := map[string]int{}
	for _, b := range t.buckets {
		uses[b.name]++
	}
	for _, b := range t.buckets {
		owner := t.userByID[b.owner]
		hasOwner := owner != nil && owner.tenant() == b.tenant
		switch {
		case b.tenant != "" && uses[b.name] > 1:
			t.note("buckets whose name another tenant has", "keylease has one set of bucket names. Rename them on RGW and import again.", b.label(), "user "+b.owner)
			continue
		case !hasOwner:
			t.note("owners of buckets", "The owner is no user of the bucket's tenant that comes over. Link the bucket to one on RGW and import again.", b.label())
		}
		added := importing.Bucket{Name: b.name, Policy: t.bucketPolicy(b)}
		if hasOwner {
			added.Owner, t.owned[b.owner] = b.owner, append(t.owned[b.owner], b)
		}
		if b.tenant != "" {
			t.note("tenant "+b.tenant, "Its buckets need a backend of their own, with a key of this tenant, that lists them in buckets. "+
				"Clients can no longer call them "+b.tenant+":BUCKET.", b.label())
		}
		if added.Owner != "" || added.Policy != "" {
			t.plan.Buckets = append(t.plan.Buckets, added)
		}
	}
	if t.buckets != nil {
		t.note("ACLs of objects", "keylease has none. A bucket's owner reads all in it, even what others uploaded, and nobody reads an object "+
			"because of its own ACL. Share such objects by a bucket policy.", "every bucket")
		t.note("batch deletes and part copies", "Ceph 16 denies some of these although a policy allows the same as single deletes, "+
			"or as a download and an upload. Here the two ways get one answer.", "every bucket")
	}
}

func (t *translator) bucketPolicy(b *bucket) string {
	// The policy's own actions stay open, so that it can be mended.
	closed := write(statement{deny: true, principal: everyone, actions: inBuckets &^ (getPolicy | putPolicy), resources: wholeBuckets(b.name)})
	if b.suspended {
		t.note("buckets of suspended users", "Their policies deny everyone. To open one, enable its user on RGW, import again, and delete the policy if it stays.", b.label())
		return closed
	}
	var statements []statement
	if b.policy != "" {
		rules, readable := t.rules(source{kind: policy.Bucket, what: "bucket policy", holder: b.label(), tenant: b.tenant}, b.policy)
		if !readable {
			t.note("bucket policy", unreadable+" It may hold a Deny, so the bucket is closed.", b.label())
			return closed
		}
		for _, r := range rules {
			statements = append(statements, t.policyStatements(b, r)...)
		}
	}
	statements = append(statements, t.aclStatements(b)...)
	if b.requesterPays {
		t.note("requester pays", "keylease's key does not say that it pays, so turn this off on RGW at the switch. Unsigned requests stay denied.", b.label())
		statements = append(statements, statement{deny: true, actions: inBuckets, resources: wholeBuckets(b.name)}.to(everyone, is("StringEquals", "aws:PrincipalType", "Anonymous")))
	}
	if b.block != nil {
		t.note("public access blocks", "What a block shuts out is left out, but the block is not set here. Put it again through keylease.", b.label())
	}
	text := write(statements...)
	if err := checkBucketPolicy(text); err != nil {
		t.note("bucket policy", "With the ACL, keylease cannot hold it ("+err.Error()+"). Only its Denies come over, or else the bucket is closed. Write it anew.", b.label())
		if text = write(slices.DeleteFunc(statements, func(s statement) bool { return !s.deny })...); checkBucketPolicy(text) != nil {
			return closed
		}
	}
	return text
}

// checkBucketPolicy finds what the server would refuse. To leave a policy out would lose its Denies.
func checkBucketPolicy(text string) error {
	if text == "" {
		return nil
	}
	room := maxBucketPolicy - arnGrowth*strings.Count(text, iamPrefix)
	_, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Bucket, Saving: true, MaxBytes: max(room, 1)})
	return err
}

func (t *translator) policyStatements(b *bucket, r rule) []statement {
	if r.statement = r.within(b.name); r.actions == 0 {
		return nil
	}
	large := r.deny != r.allBut
	who := t.callers(r, large)
	switch {
	case !r.deny && b.block != nil && b.block.restricts && !t.pacific && (who.everyone || r.allBut):
		return nil
	case r.allBut && who.subusers != nil:
		r.note("NotPrincipal cannot name one subuser, which is a key here, so all its user's keys get the lesser right.")
		if large {
			who.users = append(who.users, who.parents()...)
		}
		who.subusers = nil
	}
	t.bucketRules = append(t.bucketRules, bucketRule{r, b, who})
	if roles := t.rolesOpenTo(who.users); large && roles != nil && !who.everyone {
		r.note("On RGW it follows a user into a role's session. Here it holds for all sessions of the roles " + strings.Join(roles, ", ") + ".")
		who.roles = append(who.roles, roles...)
	}
	if !r.deny && !r.allBut {
		// The policies of the user's other keys take this away from them.
		for _, id := range who.parents() {
			who.users, t.lentTo[id] = append(slices.Clip(who.users), id), true
		}
	}
	if r.deny && (who.everyone || r.allBut || who.tenants != nil) {
		t.note("Denies that may bind keylease's own key on RGW", "RGW goes on applying them to keylease's requests, which have its address and name. "+
			"At the switch, after the last import, save such a policy and delete it on RGW. keylease enforces its own copy.", b.label())
	}
	if r.deny && t.admins != nil {
		r.statement = r.when(is("ArnNotEquals", "aws:PrincipalArn", arns(t.admins, nil)...))
	}
	return t.addressed(r, who)
}

// within cuts a statement to what can apply in one bucket. A bucket's policy may deny nothing else.
func (s statement) within(name string) statement {
	if s.except {
		s.actions &= inBuckets | features
		return s
	}
	var reach actions
	var kept []string
	for _, resource := range s.resources {
		first, _, hasKey := strings.Cut(resource, "/")
		var reaches actions
		if matches(first, name) && !hasKey {
			reaches = onBuckets | features
		}
		// A * may run on past the bucket's name.
		if head, _, hasStar := strings.Cut(first, "*"); hasKey && matches(first, name) || hasStar && matches(head+"*", name) {
			reaches |= onObjects
		}
		if reach |= reaches; reaches != 0 {
			kept = append(kept, resource)
		}
	}
	s.actions, s.resources = s.actions&reach, kept
	return s
}

func (t *translator) aclStatements(b *bucket) (statements []statement) {
	grant := func(p permission) statement {
		return statement{actions: p.inBucketACL(), resources: wholeBuckets(b.name)}
	}
	grantees := map[permission][]string{}
	for id, p := range b.acl.users {
		if id != b.owner && t.userByID[id] != nil {
			grantees[p] = append(grantees[p], id)
		}
	}
	for _, p := range slices.Sorted(maps.Keys(grantees)) {
		statements = append(statements, grant(p).to(&principal{AWS: arns(grantees[p], nil)}))
	}
	public, signed := b.groupPermissions()
	if b.acl.referers {
		t.note("Swift's Referer grants", "They are left out, and so is what the ACL gives to everyone. Write a bucket policy on aws:Referer.", b.label())
	}
	if (public|signed)&mayRead != 0 {
		t.note("public-read and authenticated-read buckets", "On RGW that allows listing, and each object's own ACL decides its download. "+
			"Listing comes over. If the objects are public too, allow s3:GetObject in the bucket's policy.", b.label())
	}
	if statements != nil || public|signed != 0 {
		t.note("ACLs of buckets", "Their grants are now part of the bucket's policy. To put a private ACL does not end them, and to put another policy does.", b.label())
	}
	// No ACL gives anything to a role.
	return append(statements, grant(public).to(everyone, is("StringNotEquals", "aws:PrincipalType", "AssumedRole")),
		grant(signed).to(everyone, is("Null", "aws:PrincipalTag/"+t.tenantTag(), "false"), is("StringEquals", "aws:PrincipalType", "User")))
}

func (b *bucket) groupPermissions() (public, signed permission) {
	if b.acl.referers || b.block != nil && b.block.ignoresACLs {
		return 0, 0
	}
	return b.acl.groups[allUsers], b.acl.groups[authenticatedUsers]
}

// withoutPolicies returns what a user may do in the bucket by its ACL and by owning it.
func (b *bucket) withoutPolicies(id string) actions {
	public, signed := b.groupPermissions()
	p := b.acl.users[id] | public | signed
	if id != b.owner {
		return p.inBucketACL()
	}
	return (p | mayReadACP | mayWriteACP).inBucketACL() | fullControl.inObjectACL() | ownerOnly
}
