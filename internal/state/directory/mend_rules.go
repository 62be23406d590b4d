package directory

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// narrow decides what becomes of a lost change. Almost any change may have taken access away, so a
// kind that has no rule here is written back as it is held, but for fields that have a later change.
// The rules leave out what can only give access, and keep what takes it away from both sides.
func (m *mender) narrow(record any) {
	switch p := record.(type) {
	case *parted[DataKey]:
		p.result = p.found
	case *parted[SealingKey]:
		p.result = p.found
	case *parted[Imported]:
		p.result = p.found // so that the import can be run again
	case *parted[Revocation]:
		if p.held != nil {
			p.result = new(*cmp.Or(p.result, p.held))
			p.result.Version = m.afterBoth(p.held.Version)
		}
	case *parted[Key]:
		m.narrowKey(p)
	case *parted[User]:
		m.narrowUser(p)
	case *parted[Role]:
		m.narrowRole(p)
	case *parted[Group]:
		m.narrowGroup(p)
	case *parted[Policy]:
		m.narrowPolicy(p)
	case *parted[OIDCProvider]:
		if inBoth(p, func(o *OIDCProvider) (string, time.Time) { return o.Created.String(), o.Created }) && p.merges {
			p.result.Audiences = slices.DeleteFunc(slices.Clone(p.found.Audiences), func(audience string) bool {
				return !slices.Contains(p.held.Audiences, audience) && (p.base == nil || slices.Contains(p.base.Audiences, audience))
			})
		}
	case *parted[SAMLProvider]:
		inBoth(p, func(s *SAMLProvider) (string, time.Time) { return s.Created.String(), s.Created })
	case *parted[MFADevice]:
		if p.held == nil {
			inBoth(p, func(d *MFADevice) (string, time.Time) { return d.ID, d.Created })
		}
	case *parted[Share]:
		inBoth(p, func(s *Share) (string, time.Time) { return s.ID, s.Created })
	case *parted[Grant]:
		p.result = new(*cmp.Or(p.held, p.found))
		if p.result.Policies = m.mergeAttached(sidesOf(p, func(g *Grant) []string { return g.Policies })); len(p.result.Policies) == 0 {
			p.result = nil
		}
	case *parted[BucketPolicy]:
		p.result = new(*cmp.Or(p.held, p.found))
		p.result.Confined = p.result.Confined || p.found != nil && p.found.Confined
		if p.result.Document = mergeDocuments(sidesOf(p, func(b *BucketPolicy) *Document { return b.Document })); p.result.Document == nil {
			p.result = nil
		}
	case *parted[Block]:
		p.result = cmp.Or(p.result, p.found, p.held)
	case *parted[AccessBlock]:
		held, found := cmp.Or(p.held, p.found), cmp.Or(p.found, p.held)
		p.result = new(*cmp.Or(p.result, found))
		p.result.BlockPolicy, p.result.Restrict = held.BlockPolicy || found.BlockPolicy, held.Restrict || found.Restrict
	}
}

// afterBoth raises a lost revocation's version, so that it also ends the sessions that were issued in
// ignorance of it.
func (m *mender) afterBoth(version int64) int64 { return max(version, m.tx.base.version+1) }

// inBoth is the rule for what lets someone in: it stays only if both sides have it, or the database
// has made it since. If both have it, the result is a copy that may be changed.
func inBoth[T any](p *parted[T], identify func(*T) (id string, created time.Time)) bool {
	if p.found == nil {
		p.result = nil
		return false
	}
	id, created := identify(p.found)
	if p.held != nil {
		if heldID, _ := identify(p.held); heldID == id {
			p.result = new(*p.result)
			return true
		}
	}
	if p.result = nil; p.contested && created.UnixMicro() > p.version {
		p.result = p.found
	}
	return false
}

func (m *mender) narrowKey(p *parted[Key]) {
	if !inBoth(p, func(k *Key) (string, time.Time) { return k.Owner() + k.Created.String(), k.Created }) {
		if !p.contested && p.held != nil && p.held.Disabled && p.held.Kerberos() {
			p.result = p.held // it keeps its principal from getting another
		}
		return
	}
	key := p.result
	key.Disabled, key.SessionsFrom = p.held.Disabled || p.found.Disabled, p.found.SessionsFrom
	if p.held.SessionsFrom > p.found.SessionsFrom || m.history.Lacks(p.held.SessionsFrom) {
		key.SessionsFrom = m.afterBoth(p.held.SessionsFrom)
	}
	if p.contested {
		// Either secret may be one that the other side replaced because it had leaked.
		held, _ := m.held.KeySecret(p.held, p.held.Secret)
		found, _ := m.tx.KeySecret(p.found, p.found.Secret)
		key.Disabled = key.Disabled || !held.Equal(found)
		key.Expires = key.EndingBy(p.held.Expires).EndingBy(p.found.Expires).Expires
	}
}

func (m *mender) narrowUser(p *parted[User]) {
	if !inBoth(p, func(u *User) (string, time.Time) { return u.ID, u.Created }) {
		return
	}
	groups, denials := m.mergeGroups(sidesOf(p, func(u *User) []string { return u.Groups }))
	p.result.Groups, p.result.Tags = groups, mergeTags(sidesOf(p, func(u *User) []Tag { return u.Tags }))
	p.result.Permissions = m.mergePermissions(sidesOf(p, func(u *User) Permissions { return u.Permissions }))
	p.result.Attached = append(p.result.Attached, denials...)
}

func (m *mender) narrowRole(p *parted[Role]) {
	if !inBoth(p, func(r *Role) (string, time.Time) { return r.ID, r.Created }) {
		return
	}
	p.result.Tags = mergeTags(sidesOf(p, func(r *Role) []Tag { return r.Tags }))
	p.result.Permissions = m.mergePermissions(sidesOf(p, func(r *Role) Permissions { return r.Permissions }))
	p.result.Trust = cmp.Or(mergeDocuments(sidesOf(p, func(r *Role) *Document { return r.Trust })), trustsNobody)
	if p.base == nil || p.base.MaxSessionSeconds != p.held.MaxSessionSeconds {
		p.result.MaxSessionSeconds = min(p.held.MaxSessionSeconds, p.found.MaxSessionSeconds)
	}
}

func (m *mender) narrowGroup(p *parted[Group]) {
	switch {
	case p.found == nil && p.base != nil:
		p.result = nil // it has been deleted since, perhaps under an earlier name
	case p.found == nil && Groups.Get(m.tx.base, p.held.Name) != nil:
		p.result = p.held // another has taken its name
	case p.found == nil, p.held == nil && p.base == nil:
	case p.held != nil || p.contested || m.joinedSinceFork(p.found):
		// A deleted group that is in use again is kept, for what it denies.
		p.result = new(*cmp.Or(p.result, p.found))
		p.result.Permissions = m.mergePermissions(sidesOf(p, func(g *Group) Permissions { return g.Permissions }))
	}
}

func (m *mender) joinedSinceFork(group *Group) bool {
	return slices.ContainsFunc(slices.Collect(UsersByGroup.Of(m.tx.base, group.Name)), func(member *User) bool {
		return Users.versionOf(m.tx.base, anyCase(member.Name)) > m.fork
	})
}

func (m *mender) narrowPolicy(p *parted[Policy]) {
	if p.held == nil || p.found == nil {
		return
	}
	document := cmp.Or(mergeDocuments(sidesOf(p, (*Policy).Document)), allowsNothing)
	// Versions are one side's, since both may have used a number.
	if p.result = new(*p.found); !p.merges && document == p.held.Document() {
		p.result = new(*p.held)
	}
	p.result.Tags = mergeTags(sidesOf(p, func(p *Policy) []Tag { return p.Tags }))
	if p.result.LastVersion = max(p.held.LastVersion, p.found.LastVersion); document != p.result.Document() {
		m.addVersion(p.result, document)
	}
}

// mergeTags takes from held each tag that the database is known to have left as it was.
func mergeTags(s sides[[]Tag]) []Tag {
	untouched := func(tag Tag) bool {
		sameKey := func(other Tag) bool { return strings.EqualFold(other.Key, tag.Key) }
		base, found := slices.IndexFunc(s.base, sameKey), slices.IndexFunc(s.found, sameKey)
		return s.known && (base < 0 && found < 0 || base >= 0 && found >= 0 && s.base[base] == s.found[found])
	}
	touched := func(tag Tag) bool { return !untouched(tag) }
	return append(slices.DeleteFunc(slices.Clone(s.held), touched), slices.DeleteFunc(slices.Clone(s.found), untouched)...)
}
