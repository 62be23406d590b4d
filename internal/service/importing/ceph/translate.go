package ceph

import (
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/importing"
)

type translator struct {
	*Site
	plan      *importing.Plan
	userByID  map[string]*user
	roleByARN map[string]*role
	admins    []string
	// divided says that some buckets are out of the default tenant's reach.
	divided bool
	// trusted has, by role, who may assume it.
	trusted map[string]callers

	owned       map[string][]*bucket // by owner
	bucketRules []bucketRule
	// lentTo has the users that a bucket policy names for the sake of a subuser.
	lentTo      map[string]bool
	policyNames map[string]bool
	omissions   map[[2]string]int // indexes in plan.LeftOut
}

// Plan translates the site. name is the one by which its imports are told from another site's.
func (s *Site) Plan(name string) *importing.Plan {
	t := &translator{
		Site: s, plan: &importing.Plan{Site: name}, userByID: map[string]*user{}, roleByARN: map[string]*role{}, trusted: map[string]callers{},
		owned: map[string][]*bucket{}, lentTo: map[string]bool{}, policyNames: map[string]bool{}, omissions: map[[2]string]int{},
	}
	for _, u := range s.users {
		t.divided = t.divided || u.tenant() != "" || u.Account != ""
		if u.Account != "" {
			t.note("users of accounts", "Ceph's accounts are not read. Give these users keys and policies anew.", "user "+u.ID)
			continue
		}
		if t.userByID[u.ID] = u; u.overrides() {
			t.admins = append(t.admins, u.ID)
		}
	}
	for _, r := range s.roles {
		t.roleByARN[r.ARN] = r
	}
	if s.rolesHidden {
		t.note("roles", "RGW did not show them. If it has any, give the reading key's user the cap roles=read and import again.")
	}
	// Buckets depend on whom the roles trust, and users on their buckets.
	for _, r := range s.roles {
		t.addRole(r)
	}
	t.addBuckets()
	for _, u := range s.users {
		if t.userByID[u.ID] != nil {
			t.addUser(u)
		}
	}
	return t.plan
}

// note lists an omission once, with all whom it affects.
func (t *translator) note(what, why string, affects ...string) {
	i, known := t.omissions[[2]string{what, why}]
	if !known {
		i = len(t.plan.LeftOut)
		t.omissions[[2]string{what, why}] = i
		t.plan.LeftOut = append(t.plan.LeftOut, importing.Omission{What: what, Why: why})
	}
	listed := &t.plan.LeftOut[i].Affects
	for _, who := range affects {
		// Notes on one holder come together.
		if !slices.Contains((*listed)[max(len(*listed)-1, 0):], who) {
			*listed = append(*listed, who)
		}
	}
}

// managed returns the name of a policy of the plan, which it adds at its first use.
func (t *translator) managed(name string, statements ...statement) string {
	if name = t.plan.Site + "-" + name; !t.policyNames[name] {
		t.policyNames[name] = true
		t.plan.Policies = append(t.plan.Policies, importing.Policy{Name: name, Document: write(statements...)})
	}
	return name
}

// inline translates the policies of a user or role, and also returns what they allow.
func (t *translator) inline(holder, tenant string, documents []document, grantable actions) (policies []importing.Policy, allows []statement) {
	for _, d := range documents {
		from := source{kind: policy.Identity, what: "policy " + d.name, holder: holder, tenant: tenant}
		rules, readable := t.rules(from, d.text)
		var statements []statement
		for _, r := range rules {
			if r.deny {
				statements = append(statements, r.statement)
			} else if r.actions &= grantable; r.actions != 0 {
				s := r.when(t.withinTenant(tenant)...)
				statements, allows = append(statements, s), append(allows, s)
			}
		}
		if !readable {
			t.note(from.what, unreadable+" It may hold a Deny, so all of S3 is denied.", holder)
			statements = []statement{{deny: true, actions: allOfS3, resources: everywhere}}
		}
		if text := write(statements...); text != "" {
			policies = append(policies, importing.Policy{Name: d.name, Document: text})
		}
	}
	return policies, allows
}

const unreadable = "It has comments, a repeated key or something else that is not plain JSON; mend it on RGW and import again."

// withinTenant keeps an Allow to one tenant's buckets, as RGW does. Here they share one set of names.
func (t *translator) withinTenant(tenant string) []test {
	const owner = "keylease:BucketOwner"
	switch {
	case tenant != "":
		return []test{is("ArnLike", owner, iamPrefix+"*:user"+t.tenantPath(tenant)+"*")}
	case t.divided:
		return []test{is("Null", owner, "false"), is("ArnNotLike", owner, iamPrefix+"*:user"+t.tenantPath("*")+"*")}
	}
	return nil
}

// tenantPath is the IAM path of a tenant's users. The default tenant's keep the ARNs that they had.
func (t *translator) tenantPath(tenant string) string {
	if tenant == "" {
		return "/"
	}
	return "/" + t.tenantTag() + "/" + tenant + "/"
}
