package engine

import (
	"slices"
	"strings"
)

// membership holds, for each user and group, every role that it has, directly or through nested roles.
type membership struct {
	userRoles, groupRoles map[string][]string
	userGroups            map[string][]string
	// synced is the same, under the names that usersync would give.
	synced *membership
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
	m.synced = &membership{
		userRoles: respell(m.userRoles, strings.ToLower), groupRoles: respell(m.groupRoles, SyncedGroup), userGroups: respell(m.userGroups, strings.ToLower),
	}
	return m
}

func respell(byName map[string][]string, spell func(string) string) map[string][]string {
	respelled := make(map[string][]string, len(byName))
	for name, values := range byName {
		respelled[spell(name)] = append(respelled[spell(name)], values...)
	}
	return respelled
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

	user := strings.ToLower(caller.User)
	caller.maybeGroups, caller.maybeRoles = m.synced.userGroups[user], slices.Clip(m.synced.userRoles[user])
	if len(m.groupRoles) > 0 {
		for _, group := range slices.Concat(caller.Groups, caller.maybeGroups) {
			caller.maybeRoles = append(caller.maybeRoles, m.synced.groupRoles[SyncedGroup(group)]...)
		}
	}
}
