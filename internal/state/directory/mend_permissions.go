package directory

import (
	"cmp"
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
)

// sides is one part of a parted record. base is that part at the fork, if that is known.
type sides[V any] struct {
	base, held, found V
	known             bool
}

func sidesOf[T, V any](p *parted[T], part func(*T) V) (s sides[V]) {
	get := func(record *T) (value V) {
		if record != nil {
			value = part(record)
		}
		return value
	}
	return sides[V]{get(p.base), get(p.held), get(p.found), p.base != nil || !p.merges}
}

func within[V, W any](s sides[V], part func(V) W) sides[W] {
	return sides[W]{part(s.base), part(s.held), part(s.found), s.known}
}

func textOf(d *Document) string {
	if d == nil {
		return ""
	}
	return d.text
}

// mergeDocuments takes the text of the one side that changed it, and otherwise allows only what both do.
// A lost change that plainly only gave access is left out. Nil is no policy.
func mergeDocuments(s sides[*Document]) *Document {
	base, held, found := textOf(s.base), textOf(s.held), textOf(s.found)
	switch {
	case s.known && held == base, policy.Within(found, held):
		return s.found
	case s.known && found == base, policy.Within(held, found):
		return s.held
	}
	if text := policy.Intersect(held, found); text != "" {
		return &Document{text: text}
	}
	return nil
}

// These stand in where a policy must have a statement and none is left.
var (
	allowsNothing = &Document{text: `{"Version":"2012-10-17","Statement":{"Sid":"AllowsNothing","Effect":"Deny","NotAction":"*","Resource":"*"}}`}
	trustsNobody  = &Document{text: `{"Version":"2012-10-17","Statement":{"Sid":"TrustsNobody","Effect":"Deny","Principal":"*","Action":"sts:*"}}`}
)

func (m *mender) mergePermissions(s sides[Permissions]) Permissions {
	result := Permissions{
		Inline:   map[string]*Document{},
		Attached: m.mergeAttached(within(s, func(p Permissions) []string { return p.Attached })),
		Boundary: m.mergeBoundary(within(s, func(p Permissions) string { return p.Boundary })),
	}
	for _, side := range []Permissions{s.held, s.found} {
		for name := range side.Inline {
			if merged := mergeDocuments(within(s, func(p Permissions) *Document { return p.Inline[name] })); merged != nil {
				result.Inline[name] = merged
			}
		}
	}
	return result
}

func (m *mender) mergeBoundary(s sides[string]) string {
	held, found := textOf(m.document(s.held)), textOf(m.document(s.found))
	switch {
	case s.held == "", s.held == s.found, s.known && s.held == s.base:
		return s.found
	case s.found == "":
		return s.held
	case policy.Within(found, held):
		return s.found
	case s.known && s.found == s.base, policy.Within(held, found):
		return s.held
	}
	return m.addPolicy(policy.Intersect(held, found))
}

func (m *mender) mergeAttached(s sides[[]string]) []string {
	names, denials := m.mergeNames(s, true, func(name string) []*Document { return []*Document{m.document(name)} })
	return append(names, denials...)
}

// mergeGroups goes by id, since either side may have renamed a group.
func (m *mender) mergeGroups(s sides[[]string]) (names, denials []string) {
	current := func(names []string, views ...*View) (renamed []string) {
		for _, name := range names {
			for _, view := range views {
				if group := Groups.Get(view, name); group != nil {
					if group = groupsByID.First(m.tx.View, group.ID); group != nil {
						renamed = append(renamed, group.Name)
					}
					break
				}
			}
		}
		return renamed
	}
	s.base, s.held, s.found = current(s.base, m.held, m.tx.base), current(s.held, m.held), current(s.found, m.tx.base)
	// A lost leaving always stands, since an outside authorizer may allow by a group that here only denies.
	return m.mergeNames(s, false, func(name string) []*Document {
		group := Groups.Get(m.tx.View, name)
		documents := slices.Collect(maps.Values(group.Inline))
		for _, attached := range group.Attached {
			documents = append(documents, m.document(attached))
		}
		return documents
	})
}

// mergeNames merges lists of policies or groups. If it cannot tell which side added or removed one that
// both allows and denies, it leaves that out, and returns new policies that have its denials.
func (m *mender) mergeNames(s sides[[]string], keepRemovedDenial bool, documentsOf func(string) []*Document) (names, denials []string) {
	all := slices.Concat(s.held, slices.DeleteFunc(slices.Clone(s.found), func(name string) bool { return slices.Contains(s.held, name) }))
	for _, name := range all {
		held, found, documents := slices.Contains(s.held, name), slices.Contains(s.found, name), documentsOf(name)
		allows, denies := anyHas(documents, policy.Allow), anyHas(documents, policy.Deny)
		var keep bool
		switch {
		case held && found, s.known && held == slices.Contains(s.base, name):
			keep = found
		case s.known && held:
			keep = denies || !allows // an outside authorizer may deny by a group with no policy
		case s.known:
			keep = keepRemovedDenial && denies && !allows
		case denies && allows:
			var text string
			for _, document := range documents {
				text = policy.Intersect(text, textOf(document))
			}
			denials = append(denials, m.addPolicy(text))
		default:
			keep = denies
		}
		if keep {
			names = append(names, name)
		}
	}
	return names, denials
}

// anyHas takes a document that does not compile for a Deny, as requests do.
func anyHas(documents []*Document, effect policy.Effect) bool {
	return slices.ContainsFunc(documents, func(document *Document) bool {
		if document == nil {
			return false
		}
		compiled, err := document.Compiled(policy.Identity)
		return effect == policy.Deny && (err != nil || compiled.HasDeny()) || effect == policy.Allow && err == nil && compiled.HasAllow()
	})
}

// document returns a managed policy's text, or nil. One side may have deleted it: see restorePoliciesInUse.
func (m *mender) document(name string) *Document {
	if managed := cmp.Or(m.tx.Policy(name), m.tx.base.Policy(name), m.held.Policy(name)); managed != nil {
		return managed.Document()
	}
	return nil
}

// restorePoliciesInUse brings back a policy that one side deleted and the other put to use.
func (m *mender) restorePoliciesInUse() {
	v := m.tx.View
	for _, p := range slices.Concat(slices.Collect(Policies.All(m.tx.base)), slices.Collect(Policies.All(m.held))) {
		if Policies.Get(v, p.Name) == nil && (UsersByPolicy.First(v, p.Name) != nil || GroupsByPolicy.First(v, p.Name) != nil ||
			RolesByPolicy.First(v, p.Name) != nil || GrantsByPolicy.First(v, p.Name) != nil) {
			Policies.Put(m.tx, p)
			m.report(Policies.kind+" "+p.Name, true, true)
		}
	}
}

// addPolicy stores a text as a new managed policy, and returns its name.
func (m *mender) addPolicy(text string) string {
	added := &Policy{Entity: m.tx.NewEntity(PolicyIDPrefix, "", ""), Description: "Made when the database lost changes, from what both histories allow."}
	added.Name = "failover-" + added.ID
	m.addVersion(added, &Document{text: cmp.Or(text, allowsNothing.text)})
	Policies.Put(m.tx, added)
	m.report(Policies.kind+" "+added.Name, true, true)
	return added.Name
}

// addVersion puts a text in force. The oldest version makes room if IAM's five are taken.
func (m *mender) addVersion(p *Policy, document *Document) {
	p.LastVersion = max(p.LastVersion, p.DefaultVersion) + 1
	p.Versions = append(slices.Clone(p.Versions[max(len(p.Versions)-4, 0):]), PolicyVersion{Number: p.LastVersion, Document: document, Created: m.tx.Now})
	p.DefaultVersion, p.Updated = p.LastVersion, m.tx.Now
}
