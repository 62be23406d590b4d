package authn

import (
	"cmp"

	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/state/directory"
)

// Rates returns the caller's limits. Each is the lowest of the user's, or else its groups', and of every
// role on the way here; if none of those has one, it is the default. So joining a group or assuming a role
// never lifts a limit that was set for the caller.
func (p *Principal) Rates(defaults quota.Rates) quota.Rates {
	if directory.CallerLimits.Len(p.View) == 0 {
		return defaults
	}
	var own, groups, roles directory.Limits
	if p.User != nil {
		p.lower(&own, &p.User.Entity)
		for _, name := range p.User.Groups {
			if group := directory.Groups.Get(p.View, name); group != nil {
				p.lower(&groups, &group.Entity)
			}
		}
	}
	if p.Role != nil {
		p.lower(&roles, &p.Role.Entity)
	}
	if p.Session != nil {
		for _, ancestor := range p.Session.Ancestors {
			if role := directory.Roles.Get(p.View, ancestor.RoleName); role != nil {
				p.lower(&roles, &role.Entity)
			}
		}
	}
	settle := func(own, groups, roles *int64, fallback int64) int64 {
		if limit := lowest(cmp.Or(own, groups), roles); limit != nil {
			return *limit
		}
		return fallback
	}
	return quota.Rates{
		RequestsPerSecond: settle(own.RequestsPerSecond, groups.RequestsPerSecond, roles.RequestsPerSecond, defaults.RequestsPerSecond),
		Concurrent:        settle(own.Concurrent, groups.Concurrent, roles.Concurrent, defaults.Concurrent),
		BytesPerSecond:    settle(own.BytesPerSecond, groups.BytesPerSecond, roles.BytesPerSecond, defaults.BytesPerSecond),
	}
}

// lower brings each of limits down to the entity's.
func (p *Principal) lower(limits *directory.Limits, entity *directory.Entity) {
	if set := directory.CallerLimits.Get(p.View, entity.ID); set != nil {
		limits.RequestsPerSecond = lowest(limits.RequestsPerSecond, set.RequestsPerSecond)
		limits.Concurrent = lowest(limits.Concurrent, set.Concurrent)
		limits.BytesPerSecond = lowest(limits.BytesPerSecond, set.BytesPerSecond)
	}
}

// lowest takes nil for unset, and zero for no limit.
func lowest(a, b *int64) *int64 {
	if a == nil || b != nil && *b != 0 && (*a == 0 || *b < *a) {
		return b
	}
	return a
}
