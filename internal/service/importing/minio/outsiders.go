package minio

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	needsLDAP = "It belongs to MinIO's LDAP directory; name the provider that keylease has for it with --ldap-provider."
	needsOIDC = "It belongs to MinIO's OpenID provider; name the provider that keylease has for it with --oidc-provider."
)

// isDN tells an LDAP name from a local one, which cannot have "=".
func isDN(name string) bool { return strings.Contains(name, "=") }

func (s *serviceAccount) isOutsiders() bool {
	return isDN(s.Parent) || s.claim("ldapUser") != "" || s.claim("sub") != "" || s.claim("roleArn") != ""
}

// addGrants turns the mappings of everyone who is not a local user or group into grants.
func (t *translator) addGrants() {
	for _, name := range sortedKeys(t.groupMappings) {
		if _, local := t.groups[name]; !local && isDN(name) {
			t.grant(t.LDAPProvider, directory.ToGroup+name, t.groupMappings[name].Policy, needsLDAP)
		} else if !local {
			t.grant(t.OIDCProvider, directory.ToGroup+name, t.groupMappings[name].Policy, needsOIDC)
		}
	}
	// A parent of OpenID sign-ins is a digest. Only its service accounts say whose it is.
	subjects, policies := map[string]string{}, map[string]string{}
	for _, id := range sortedKeys(t.serviceAccounts) {
		if account := t.serviceAccounts[id]; !isDN(account.Parent) && account.claim("sub") != "" && account.claim("roleArn") == "" {
			subjects[account.Parent] = account.claim("sub")
			policies[account.Parent] = cmp.Or(policies[account.Parent], account.policyClaim())
		}
	}
	for _, mappings := range []map[string]mapping{t.userMappings, t.stsMappings} {
		for parent, m := range mappings {
			if _, local := t.users[parent]; !local {
				policies[parent] = cmp.Or(m.Policy, policies[parent])
			}
		}
	}
	var unnamed, remembered []string
	for _, parent := range sortedKeys(policies) {
		switch {
		case isDN(parent):
			t.grant(t.LDAPProvider, directory.ToSubject+parent, policies[parent], needsLDAP)
		case subjects[parent] != "":
			t.grant(t.OIDCProvider, directory.ToSubject+subjects[parent], policies[parent], needsOIDC)
			remembered = append(remembered, directory.ToSubject+subjects[parent])
		case policies[parent] != "":
			unnamed = append(unnamed, parent+" ("+policies[parent]+")")
		}
	}
	if remembered != nil && t.OIDCProvider != "" {
		t.leaveOut("policies from OpenID tokens", "MinIO read them anew at each sign-in. Here the last ones are a grant, "+
			"which the provider cannot take away; delete it when the person should lose them.", remembered...)
	}
	if unnamed != nil && t.OIDCClaim == "" {
		t.leaveOut("past sign-ins", "The export does not say who these are. If their tokens name their policies, give --oidc-provider and --oidc-claim.", unnamed...)
	}
	if t.OIDCClaim != "" {
		for _, p := range t.plan.Policies {
			t.grant(t.OIDCProvider, strings.TrimSuffix(t.OIDCClaim, "s")+":"+p.Name, p.Name, needsOIDC)
		}
	}
}

// policyClaim returns the policies that the sign-in's token named, as in a mapping.
func (s *serviceAccount) policyClaim() string {
	var names []string
	_ = json.Unmarshal(s.Claims["policy"], &names) // or else it is text
	return cmp.Or(strings.Join(names, ","), s.claim("policy"))
}

func (t *translator) grant(provider, to, list, whyNot string) {
	names := t.policiesIn(list, to)
	switch {
	case names == nil:
	case provider == "":
		t.leaveOut("the policies of "+to, whyNot, to)
	default:
		t.plan.Grants = append(t.plan.Grants, importing.Grant{Provider: provider, To: to, Policies: names})
		if slices.ContainsFunc(names, func(name string) bool { return strings.Contains(t.translated[name].text, importing.NameKey) }) {
			t.leaveOut("aws:username of "+to, "Only local users keep it. An Allow that uses it does not apply, and a Deny does; use ldap:username or jwt:sub.", to)
		}
	}
}

// outsider returns the owner of an LDAP or OpenID service account, or why it has none here.
func (t *translator) outsider(account *serviceAccount) (owner *importing.Outsider, why string) {
	if dn := account.claim("ldapUser"); dn != "" || isDN(account.Parent) {
		login := account.claim("ldapUsername")
		switch {
		case t.LDAPProvider == "":
			return nil, needsLDAP
		case login == "":
			return nil, "The export lacks its owner's login name; use 'keylease key import --subject'."
		}
		claims := map[string]string{"user": strings.ToLower(cmp.Or(dn, account.Parent))}
		return &importing.Outsider{Provider: t.LDAPProvider, Subject: login, Groups: account.Groups, Claims: claims}, ""
	}
	switch {
	case t.OIDCProvider == "":
		return nil, needsOIDC
	case account.claim("roleArn") != "":
		return nil, "Its rights are a role policy in MinIO's settings, which are not exported; grant them, and use 'keylease key import --subject'."
	}
	owner = &importing.Outsider{
		Provider: t.OIDCProvider, Subject: account.claim("sub"), Name: account.claim("preferred_username"), Groups: account.Groups, Claims: map[string]string{},
	}
	for _, name := range singleClaims {
		if value := account.claim(name); value != "" {
			owner.Claims[name] = value
		}
	}
	return owner, ""
}
