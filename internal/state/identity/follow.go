package identity

import "slices"

// IsStated reports whether an operator described the identity, and no provider.
func (id *Identity) IsStated() bool { return slices.Contains(id.Withheld, OtherClaims) }

// Following returns the identity with the groups and roles of a later word from its provider, or itself if it has them.
// One that an operator stated may have been given less on purpose, so it only loses groups.
func (id *Identity) Following(later *Identity) *Identity {
	next := *id
	next.Groups, next.Roles = later.Groups, later.Roles
	if id.IsStated() {
		next.Groups = slices.DeleteFunc(slices.Clone(id.Groups), func(group string) bool { return !slices.Contains(later.Groups, group) })
		next.Roles = id.Roles
	}
	if sameNames(next.Groups, id.Groups) && sameNames(next.Roles, id.Roles) {
		return id
	}
	// A claim that they were read from must not go on showing the old ones. Other claims may describe just one sign-in.
	next.Claims = slices.Clone(id.Claims)
	for i, claim := range id.Claims {
		if !id.IsStated() && id.holdsMembers(claim) {
			next.Claims[i].Values = nil
			if at := slices.IndexFunc(later.Claims, func(c Claim) bool { return c.Name == claim.Name }); at >= 0 {
				next.Claims[i] = later.Claims[at]
			}
		}
	}
	return &next
}

func (id *Identity) holdsMembers(claim Claim) bool {
	holds := func(members []string) bool {
		return len(members) > 0 && !slices.ContainsFunc(members, func(member string) bool { return !slices.Contains(claim.Values, member) })
	}
	return claim.Name == "groups" || claim.Name == "roles" || holds(id.Groups) || holds(id.Roles)
}

func sameNames(a, b []string) bool {
	return slices.Equal(a, b) || slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// SharesScope reports whether two words on one subject speak of the same memberships. Keystone's roles
// hold in one project, and an application credential has only some of them.
func (id *Identity) SharesScope(other *Identity) bool {
	for _, key := range [...]string{"keystone:project_id", "keystone:delegation_id"} {
		own, known := id.Attribute(key)
		if others, _ := other.Attribute(key); known && !slices.Equal(own, others) {
			return false
		}
	}
	return true
}
