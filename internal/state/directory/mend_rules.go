package directory

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
)

// narrow decides what becomes of a lost change. Almost any change may have taken access away, so a
// kind that has no rule here is written back as it is held, unless the database has a later change.
// The rules leave out what can only give access, and keep what takes it away from both sides.
func (m *mender) narrow(record any) {
	switch p := record.(type) {
	case *parted[DataKey]:
		p.result = p.found
	case *parted[SealingKey]:
		p.result = p.found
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
		if inBoth(p, func(r *Role) (string, time.Time) { return r.ID, r.Created }) {
			p.result.Permissions = m.narrowerPermissions(&p.held.Permissions, &p.found.Permissions, p.contested)
		}
	case *parted[Group]:
		if p.held != nil && p.found != nil {
			p.result = new(*p.result)
			p.result.Permissions = m.narrowerPermissions(&p.held.Permissions, &p.found.Permissions, p.contested)
		}
	case *parted[OIDCProvider]:
		inBoth(p, func(o *OIDCProvider) (string, time.Time) { return o.Created.String(), o.Created })
	case *parted[SAMLProvider]:
		inBoth(p, func(s *SAMLProvider) (string, time.Time) { return s.Created.String(), s.Created })
	case *parted[Grant]:
		m.narrowGrant(p)
	case *parted[BucketPolicy]:
		if p.found == nil && p.result != nil && !hasEffect(p.result.Document, policy.Bucket, policy.Deny) {
			p.result = nil
		} else if p.held == nil && !hasEffect(p.found.Document, policy.Bucket, policy.Allow) {
			p.result = p.found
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
	}
}

func (m *mender) narrowUser(p *parted[User]) {
	merged := *p
	if p.held != nil && p.found == nil {
		// One side may have renamed the user. If it was this one, the old name is a lost deletion.
		if merged.found = UsersByID.First(m.tx.base, p.held.ID); merged.found != nil && p.contested {
			merged.result = merged.found
		} else if merged.found != nil {
			Users.Delete(m.tx, merged.found.Name)
		}
	}
	if inBoth(&merged, func(u *User) (string, time.Time) { return u.ID, u.Created }) {
		merged.result.Permissions = m.narrowerPermissions(&merged.held.Permissions, &merged.found.Permissions, p.contested)
		merged.result.Groups = slices.DeleteFunc(slices.Clone(merged.held.Groups), func(name string) bool {
			return !slices.Contains(merged.found.Groups, name) && (p.contested && !m.groupHas(name, policy.Deny) || m.groupOnlyAllows(name))
		})
		// A lost leaving always stands, since an outside authorizer may allow by a group that here only denies.
		for _, name := range merged.found.Groups {
			if p.contested && !slices.Contains(merged.held.Groups, name) && m.groupHas(name, policy.Deny) && !m.groupHas(name, policy.Allow) {
				merged.result.Groups = append(merged.result.Groups, name)
			}
		}
	}
	p.result = merged.result
}

func (m *mender) narrowGrant(p *parted[Grant]) {
	held, found := cmp.Or(p.held, new(Grant)), cmp.Or(p.found, new(Grant))
	p.result = new(*cmp.Or(p.held, p.found))
	if p.result.Policies = m.narrowerPolicies(held.Policies, found.Policies); len(p.result.Policies) == 0 {
		p.result = nil
	}
}

// narrowerPermissions keeps a policy that only held has if it denies anything, and one that only found
// has if it allows nothing. Of two texts or two boundaries, the later stands.
func (m *mender) narrowerPermissions(held, found *Permissions, contested bool) Permissions {
	result := Permissions{Inline: map[string]*Document{}, Attached: m.narrowerPolicies(held.Attached, found.Attached)}
	for name, document := range held.Inline {
		if found.Inline[name] != nil || hasEffect(document, policy.Identity, policy.Deny) {
			result.Inline[name] = document
		}
	}
	for name, document := range found.Inline {
		if shared := held.Inline[name] != nil; shared && contested || !shared && !hasEffect(document, policy.Identity, policy.Allow) {
			result.Inline[name] = document
		}
	}
	if result.Boundary = held.Boundary; (held.Boundary == "" || contested) && m.tx.Policy(found.Boundary) != nil {
		result.Boundary = found.Boundary
	}
	return result
}

func (m *mender) narrowerPolicies(held, found []string) []string {
	names := slices.DeleteFunc(slices.Clone(held), func(name string) bool { return !slices.Contains(found, name) && !m.policyHas(name, policy.Deny) })
	for _, name := range found {
		if !slices.Contains(held, name) && m.policyHas(name, policy.Deny) && !m.policyHas(name, policy.Allow) {
			names = append(names, name)
		}
	}
	return names
}

func (m *mender) policyHas(name string, effect policy.Effect) bool {
	managed := m.tx.Policy(name)
	return managed != nil && hasEffect(managed.Document(), policy.Identity, effect)
}

// groupOnlyAllows is false for a group with no policy, which an outside authorizer may deny by.
func (m *mender) groupOnlyAllows(name string) bool {
	return m.groupHas(name, policy.Allow) && !m.groupHas(name, policy.Deny)
}

func (m *mender) groupHas(name string, effect policy.Effect) bool {
	group := Groups.Get(m.tx.View, name)
	return group != nil && (slices.ContainsFunc(group.Attached, func(name string) bool { return m.policyHas(name, effect) }) ||
		slices.ContainsFunc(slices.Collect(maps.Values(group.Inline)), func(d *Document) bool { return hasEffect(d, policy.Identity, effect) }))
}

// hasEffect takes a document that does not compile for a Deny, as requests do.
func hasEffect(document *Document, kind policy.Kind, effect policy.Effect) bool {
	compiled, err := document.Compiled(kind)
	if err != nil {
		return effect == policy.Deny
	}
	return effect == policy.Deny && compiled.HasDeny() || effect == policy.Allow && compiled.HasAllow()
}
