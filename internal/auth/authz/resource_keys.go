package authz

import (
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

// resourceKey supplies the keys that describe a user or role, for an operation that has none of its own.
func (e *evaluation) resourceKey(key string) policy.Value {
	name, tag, _ := strings.Cut(key, "/")
	if !policy.DescribesHolder(key) {
		return policy.Value{}
	}
	view := e.req.Principal.View
	entity, permissions := holderOf(view, e.req.Resource)
	if entity == nil {
		// "*" may stand for a tagged user: the owner of a session that is given by its id, or any in a file.
		if equivalents, _ := equivalentsOf(e.req.Action); e.req.Resource == "*" && e.req.Need == Grant && len(equivalents) > 0 {
			return policy.Unknown()
		}
		return policy.Value{}
	}
	if name != "iam:permissionsboundary" {
		value, found := entity.Tag(tag)
		return when(found, value)
	}
	if boundary := view.Policy(permissions.Boundary); boundary != nil {
		return policy.One(view.PolicyARN(boundary))
	}
	return policy.Value{}
}

func holderOf(view *directory.View, arn string) (*directory.Entity, *directory.Permissions) {
	if name, ok := view.ParseIAMARN(arn, "user"); ok {
		if user := directory.Users.Get(view, name.Name); user != nil {
			return &user.Entity, &user.Permissions
		}
	} else if name, ok := view.ParseIAMARN(arn, "role"); ok {
		if role := directory.Roles.Get(view, name.Name); role != nil {
			return &role.Entity, &role.Permissions
		}
	}
	return nil, nil
}
