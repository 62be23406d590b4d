package engine

import "slices"

// membership holds, for each user and group, every role that it has, directly or through nested roles.
type membership struct {
	userRoles, groupRoles map[string][]string
	userGroups            map[string][]string
}

func newMembership(bundle *Bundle) membership {
	m := membership{userRoles: map[string][]string{}, groupRoles: map[string][]string{}, userGroups: bundle.UserStore.Groups}
	containers := map[string][]string{}
	for _, role := range bundle.Roles.Roles {
		for _, member := range role.Roles {
			containers[member.Name] = append(containers[member.Name], role.Name)
		}
	}
	for _, role := range bundle.Roles.Roles {
		held := withContainers(role.Name, containers)
		for _, user := range role.Users {
			m.userRoles[user.Name] = append(m.userRoles[user.Name], held...)
		}
		for _, group := range role.Groups {
			m.groupRoles[group.Name] = append(m.groupRoles[group.Name], held...)
		}
	}
	return m
}

// withContainers ends even if roles contain each other.
func withContainers(role string, containers map[string][]string) []string {
	held, seen := []string{role}, map[string]bool{role: true}
	for i := 0; i < len(held); i++ {
		for _, container := range containers[held[i]] {
			if !seen[container] {
				held, seen[container] = append(held, container), true
			}
		}
	}
	return held
}

// AddMemberships gives a user the groups and roles that Ranger holds for it. A role's session gets none, as in Ozone.
func (e *Engine) AddMemberships(caller *Caller) {
	if caller.User == "" {
		return
	}
	m := &e.members
	caller.Groups = append(slices.Clip(caller.Groups), m.userGroups[caller.User]...)
	caller.Roles = slices.Concat(caller.Roles, m.userRoles[caller.User], m.groupRoles[publicGroup])
	for _, group := range caller.Groups {
		caller.Roles = append(caller.Roles, m.groupRoles[group]...)
	}
}
