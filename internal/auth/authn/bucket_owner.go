package authn

import "github.com/keylease/keylease/internal/state/directory"

// AsOwner returns whose the caller's buckets are: its role's while it acts as one, and otherwise its origin's.
// It is empty for an anonymous caller, and for a role that only an outside authorizer knows.
func (p *Principal) AsOwner() directory.Owner {
	switch {
	case p.Role != nil:
		return directory.OwnerOfRole(p.Role)
	case p.RoleName() != "":
		return ""
	case p.User != nil:
		return directory.OwnerOfUser(p.User)
	case p.Identity != nil:
		return directory.OwnerOfIdentity(p.Identity)
	}
	return ""
}

// Owns reports whether a bucket is the caller's. That grants nothing by itself.
func (p *Principal) Owns(bucket string) bool {
	owner := p.View.OwnerOf(bucket)
	return owner != "" && owner == p.AsOwner()
}
