package ceph

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/importing"
)

const defaultMaxBuckets = 1000

func (t *translator) addUser(u *user) {
	added := importing.User{Name: u.ID, Path: t.tenantPath(u.tenant()), Tags: map[string]string{t.tenantTag(): tenantTagValues([]string{u.tenant()})[0]}}
	added.Policies = []string{t.ownerPolicy(u)}
	if u.MaxBuckets == 0 || len(t.owned[u.ID]) < u.MaxBuckets {
		added.Policies = append(added.Policies, t.managed("create-buckets", statement{actions: createBucket, resources: everywhere}))
	}
	if name, masked := t.opMaskPolicy(u); masked {
		added.Policies = append(added.Policies, name)
	}
	var allows []statement
	if u.overrides() {
		added.Policies = append(added.Policies, t.managed("admin", statement{actions: inBuckets, resources: everywhere}))
	} else {
		added.Inline, allows = t.inline("user "+u.ID, u.tenant(), u.policies, inBuckets)
	}
	t.plan.Users = append(t.plan.Users, added)
	t.addKeys(u, allows)
	t.noteLosses(u)
}

// ownerPolicy is own-buckets, but lets an owner make a bucket public, as RGW does.
func (t *translator) ownerPolicy(u *user) string {
	owns := is("Bool", "keylease:OwnsBucket", "true")
	name, rest := "owner", statement{actions: allOfS3, resources: everywhere}
	var statements []statement
	var lessened []string
	for _, b := range t.owned[u.ID] {
		// An ACL can be written so that it leaves the owner out.
		if has := b.withoutPolicies(u.ID); has != inBuckets {
			lessened = append(lessened, b.name)
			statements = append(statements, statement{actions: has, resources: wholeBuckets(b.name)}.when(owns))
			name, rest.resources, rest.except = "owner-"+u.ID, wholeBuckets(lessened...), true
		}
	}
	return t.managed(name, append(statements, rest.when(owns, is("Bool", "keylease:ExposesData", "false")),
		statement{actions: putPolicy, resources: everywhere}.when(owns))...)
}

func (t *translator) opMaskPolicy(u *user) (name string, masked bool) {
	has := strings.Split(u.OpMask, ", ")
	var denied actions
	name = "no"
	for _, kind := range slices.Sorted(maps.Keys(opKinds)) {
		if !slices.Contains(has, kind) {
			name, denied = name+"-"+kind, denied|opKinds[kind]
		}
	}
	if denied == 0 {
		return "", false
	}
	if denied.has(tagBucket) && !denied.has(putObject|deleteObjects) {
		t.note("op masks", "Here, to set or delete a bucket's tags needs both write and delete, and a copy needs read too.", "user "+u.ID)
	} else if denied.has(getObjects) && !denied.has(putObject) {
		t.note("op masks", "Here a copy needs read as well as write.", "user "+u.ID)
	}
	return t.managed(name, statement{deny: true, actions: denied, resources: everywhere}), true
}

func (t *translator) noteLosses(u *user) {
	note := func(applies bool, what, why string) {
		if applies {
			t.note(what, why, "user "+u.ID)
		}
	}
	note(u.overrides(), "admin and system users", "They reach every bucket but a suspended user's, and get no IAM rights and only the roles that trust them. Multisite sync must go to RGW directly.")
	note(len(u.Caps) > 0, "caps", "keylease does not serve RGW's admin API, and caps give no IAM rights here. Send such calls to RGW directly.")
	note(len(u.SwiftKeys) > 0, "Swift keys", "keylease serves only S3. Send Swift clients to RGW directly.")
	note(u.MaxBuckets > 0 && u.MaxBuckets != defaultMaxBuckets, "max_buckets", "keylease does not count buckets. A user who is at the limit can make none, and the others any number.")
	note(bool(u.UserQuota.Enabled || u.BucketQuota.Enabled), "quotas", "RGW goes on applying them to the buckets that are there. "+
		"A new bucket counts against keylease's user instead; link it to its owner on RGW.")
	note(u.Type == "keystone" || u.Type == "ldap", "users of Keystone and LDAP", "RGW does not hold their secrets. Add the provider to keylease, and make each the owner of its buckets.")
	note(u.tenant() != "" && !slices.ContainsFunc(t.roles[:min(len(t.roles), 1)], func(r *role) bool { return r.tenant() == u.tenant() }),
		"roles and new buckets of tenants", "RGW shows a key only its own tenant's roles; make the others anew. A tenant's new buckets go to the backend that matches their names.")
}
