package ceph

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/importing"
)

func (t *translator) addRole(r *role) {
	holder := "role " + r.id()
	rules, readable := t.rules(source{kind: policy.Trust, what: "trust policy", holder: holder, tenant: r.tenant()}, r.Trust)
	if !readable {
		t.note("trust policy", unreadable+" Until then, nobody can assume the role.", holder)
	}
	var trust []statement
	for _, rule := range rules {
		rule.actions &= assumeRole | webIdentity
		trust = append(trust, t.trustStatements(r, rule)...)
	}
	added := importing.Role{Name: r.id(), Path: r.Path, MaxSessionSeconds: r.MaxSession, Trust: write(trust...)}
	if added.Trust == "" {
		added.Trust = write(statement{deny: true, principal: everyone, actions: assumeRole})
	}
	added.Inline, _ = t.inline(holder, r.tenant(), r.policies, inBuckets|createBucket)
	t.plan.Roles = append(t.plan.Roles, added)
	t.note("what a role's session has of its user", "On RGW a session also has the aws:username and bucket policy rights of the user who assumed the role, "+
		"and its new buckets are that user's. Here it is the role alone, and no more than a subuser's key allows. Live sessions do not come over.", holder)
}

func (t *translator) trustStatements(of *role, r rule) (statements []statement) {
	large := r.deny != r.allBut
	who := t.callers(r, large)
	if who.anonymous = false; large {
		who.users = append(who.users, who.parents()...)
	} else if who.subusers != nil {
		r.note("A role cannot trust one subuser, which is a key here. Trust its user, or give it a user of its own.")
	}
	for _, issuer := range who.issuers {
		audiences := t.audiences[issuer]
		switch s := r.to(&principal{Federated: []string{iamPrefix + ":oidc-provider/" + issuer}}); {
		case r.allBut:
		case r.deny:
			statements = append(statements, s)
		case audiences == nil:
			r.note(fmt.Sprintf("RGW shows no client ids of the provider %q, so the role does not trust it. The reading key needs the cap oidc-provider=read.", issuer))
		default:
			// The server's provider may accept more clients than RGW's did.
			statements = append(statements, s.when(is("ForAnyValue:StringEquals", "jwt:aud", audiences...)))
			t.note("OpenID provider "+issuer, "Its tokens work once web_identity.providers has this issuer, with the audiences "+strings.Join(audiences, ", ")+".", "role "+of.id())
		}
	}
	if !r.deny {
		// To RGW "everyone" is the site's users, and not keylease's others.
		if r.actions &= assumeRole; who.everyone || r.allBut {
			r.statement = r.when(is("Null", "aws:PrincipalTag/"+t.tenantTag(), "false"), is("StringEquals", "aws:PrincipalType", "User"))
		}
		known := t.trusted[of.id()]
		t.trusted[of.id()] = callers{
			everyone: known.everyone || r.actions != 0 && (who.everyone || r.allBut || who.roles != nil),
			users:    slices.Concat(known.users, who.users), tenants: slices.Concat(known.tenants, who.tenants),
		}
	}
	return append(statements, t.addressed(r, who)...)
}

// rolesOpenTo returns the roles that any of these users may be able to assume.
func (t *translator) rolesOpenTo(users []string) (ids []string) {
	for _, r := range t.roles {
		if slices.ContainsFunc(users, func(id string) bool { return t.trusted[r.id()].names(t.userByID[id]) }) {
			ids = append(ids, r.id())
		}
	}
	return ids
}
