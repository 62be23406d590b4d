package authn

import "github.com/keylease/keylease/internal/state/directory"

// ForGroup returns a principal with just a group's policies, for simulations. No credential has it.
func (a *Authenticator) ForGroup(view *directory.View, group *directory.Group) (*Principal, error) {
	b := a.build(view)
	b.name(User, view.GroupARN(group), "")
	b.addPolicies("group", group.Name, &group.Permissions)
	return b.finish()
}
