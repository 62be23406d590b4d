package ceph

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// principals is a Principal element as RGW has it.
type principals struct{ AWS, Federated oneOrMore[string] }

func (p *principals) UnmarshalJSON(text []byte) error {
	if text[0] != '{' {
		return json.Unmarshal(text, &p.AWS)
	}
	type fields principals
	return json.Unmarshal(text, (*fields)(p))
}

// callers are whom a Principal names, by their ids at the site.
type callers struct {
	everyone, anonymous                      bool
	tenants, users, subusers, roles, issuers []string
}

// callers resolves a rule's principals. With large, it errs towards more of them.
func (t *translator) callers(r rule, large bool) (found callers) {
	for _, name := range slices.Concat(r.who.AWS, r.who.Federated) {
		tenant, resource, isARN := strings.Cut(strings.Replace(strings.TrimPrefix(name, iamPrefix), "arn:aws:sts::", "", 1), ":")
		kind, id, _ := strings.Cut(resource, "/")
		uid, subuser, _ := strings.Cut(qualified(tenant, "$", id), ":")
		roleName, _, _ := strings.Cut(id, "/")
		// To RGW, user/TENANT$UID is nobody.
		isUser := kind == "user" && t.userByID[uid] != nil && t.userByID[uid].tenant() == tenant
		switch {
		case name == "*":
			found.everyone = true
		case !isARN || resource == "root":
			found.tenants = append(found.tenants, tenant)
			// RGW counts an unsigned request as one of the default tenant's.
			if found.anonymous = found.anonymous || tenant == "" && large; tenant == "" && !large && r.actions&inBuckets != 0 {
				r.note("On RGW the default tenant includes unsigned requests. Here it is only that tenant's users.")
			}
		case kind == "user" && uid == "anonymous":
			found.anonymous = true
		case isUser && (subuser == "" || subuser == "*"):
			found.users = append(found.users, uid)
		case isUser:
			found.subusers = append(found.subusers, uid+":"+subuser)
		case kind == "role" && t.roleByARN[name] != nil:
			found.roles = append(found.roles, t.roleByARN[name].id())
		case kind == "assumed-role" && large && slices.ContainsFunc(t.roles, func(known *role) bool { return known.id() == qualified(tenant, "$", roleName) }):
			found.roles = append(found.roles, qualified(tenant, "$", roleName))
			r.note(fmt.Sprintf("%s stands for all sessions of that role.", name))
		case kind == "oidc-provider" && r.actions&webIdentity != 0:
			found.issuers = append(found.issuers, id)
		default:
			r.note(fmt.Sprintf("The principal %q is no user or role that comes over, so it is left out.", name))
		}
	}
	return found
}

// addressed returns the statements that apply a rule to these callers, its subusers and issuers aside.
func (t *translator) addressed(r rule, who callers) (statements []statement) {
	named := arns(who.users, who.roles)
	tenants := is("StringEquals", "aws:PrincipalTag/"+t.tenantTag(), tenantTagValues(who.tenants)...)
	switch {
	case r.allBut && who.everyone:
		return nil
	case r.allBut:
		s := r.to(everyone)
		if named != nil {
			s = s.when(is("ArnNotEquals", "aws:PrincipalArn", named...))
		}
		if tenants.operator = "StringNotEquals"; who.tenants != nil {
			s = s.when(tenants)
		}
		if who.anonymous {
			s = s.when(is("StringNotEquals", "aws:PrincipalType", "Anonymous"))
		}
		return []statement{s}
	case who.everyone:
		return []statement{r.to(everyone)}
	}
	if named != nil {
		statements = append(statements, r.to(&principal{AWS: named}))
	}
	if who.tenants != nil {
		// A role's session could choose its own tags.
		statements = append(statements, r.to(everyone, tenants, is("StringEquals", "aws:PrincipalType", "User")))
	}
	if who.anonymous {
		statements = append(statements, r.to(everyone, is("StringEquals", "aws:PrincipalType", "Anonymous")))
	}
	return statements
}

// names reports whether these callers include every key of a user.
func (c callers) names(u *user) bool {
	return c.everyone || slices.Contains(c.users, u.ID) || slices.Contains(c.tenants, u.tenant())
}

// parents returns the users of the subusers.
func (c callers) parents() (ids []string) {
	for _, subuser := range c.subusers {
		id, _, _ := strings.Cut(subuser, ":")
		ids = append(ids, id)
	}
	return ids
}

// tenantTag is the tag by which a policy knows this site's users, and their tenants.
func (t *translator) tenantTag() string { return t.plan.Site + "-tenant" }

func tenantTagValues(tenants []string) (values []string) {
	for _, tenant := range tenants {
		values = append(values, "/"+tenant) // never empty, which a policy takes for absent
	}
	return values
}
