package accessfile

import (
	"slices"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// section is how one kind of record is made to match a file.
type section[T any] struct {
	kind     iamrules.Kind
	table    *directory.Table[T]
	idPrefix string
	entity   func(*T) *directory.Entity
	facts    func(*T) facts
	// complete resolves the names in wanted, and carries over what a file cannot say from stored,
	// which is the zero record if there is none.
	complete func(p *plan, at place, stored, wanted *T)
	save     func(*directory.Tx, *T) error
	// purge deletes a record with what depends on it.
	purge func(*directory.Tx, *T)
	// dependents, if set, says what that is.
	dependents func(*directory.View, *T) facts
}

var policySection = section[directory.Policy]{
	kind: iamrules.Policy, table: directory.Policies, idPrefix: directory.PolicyIDPrefix, facts: policyFacts, save: iamrules.SavePolicy, purge: iamrules.PurgePolicy,
	entity: func(p *directory.Policy) *directory.Entity { return &p.Entity },
	complete: func(p *plan, _ place, stored, wanted *directory.Policy) {
		document := wanted.Document()
		wanted.Versions, wanted.Updated = slices.Clone(stored.Versions), stored.Updated
		wanted.DefaultVersion, wanted.LastVersion = stored.DefaultVersion, stored.LastVersion
		if len(stored.Versions) == 0 || keep(stored.Document(), document) == document {
			iamrules.ReplaceDocument(wanted, document, p.tx.Now)
		}
	},
}

var groupSection = section[directory.Group]{
	kind: iamrules.Group, table: directory.Groups, idPrefix: directory.GroupIDPrefix, facts: groupFacts, save: iamrules.SaveGroup,
	purge:  iamrules.PurgeGroup,
	entity: func(g *directory.Group) *directory.Entity { return &g.Entity },
	complete: func(p *plan, at place, stored, wanted *directory.Group) {
		p.completePermissions(at, &stored.Permissions, &wanted.Permissions)
	},
}

var roleSection = section[directory.Role]{
	kind: iamrules.Role, table: directory.Roles, idPrefix: directory.RoleIDPrefix, facts: roleFacts, save: iamrules.SaveRole, purge: iamrules.PurgeRole,
	entity: func(r *directory.Role) *directory.Entity { return &r.Entity },
	complete: func(p *plan, at place, stored, wanted *directory.Role) {
		p.completePermissions(at, &stored.Permissions, &wanted.Permissions)
		wanted.Trust = keep(stored.Trust, wanted.Trust)
		if refusal, found := p.outlawed[wanted.Trust]; found && !p.isFull() {
			p.problems = append(p.problems, refusal)
		}
	},
}

var userSection = section[directory.User]{
	kind: iamrules.User, table: directory.Users, idPrefix: directory.UserIDPrefix, facts: userFacts, save: iamrules.SaveUser, purge: iamrules.PurgeUser,
	entity: func(u *directory.User) *directory.Entity { return &u.Entity },
	complete: func(p *plan, at place, stored, wanted *directory.User) {
		p.completePermissions(at, &stored.Permissions, &wanted.Permissions)
		for i, name := range wanted.Groups {
			wanted.Groups[i] = p.groupName(at.in("groups"), name)
		}
	},
	dependents: func(view *directory.View, u *directory.User) (lost facts) {
		for key := range directory.KeysByOwner.Of(view, u.ID) {
			lost.add("key", key.ID)
		}
		for device := range directory.MFADevicesByUser.Of(view, u.ID) {
			lost.add("MFA device", device.Name)
		}
		return lost
	},
}

func (s section[T]) storedFacts(p *plan, stored *T) facts {
	return append(s.facts(stored), limitFacts(directory.CallerLimits.Get(p.tx.View, s.entity(stored).ID))...)
}

func (s section[T]) prune(p *plan, wanted []*T) {
	kept := make(map[*T]bool, len(wanted))
	for _, record := range wanted {
		kept[s.table.Get(p.tx.View, s.entity(record).Name)] = true
	}
	for _, stored := range slices.Collect(s.table.All(p.tx.View)) {
		if kept[stored] {
			continue
		}
		change := Change{Action: Delete, Kind: s.kind, Name: s.entity(stored).Name, Removed: s.storedFacts(p, stored)}
		if s.dependents != nil {
			change.Removed = append(change.Removed, s.dependents(p.tx.View, stored)...)
		}
		s.purge(p.tx, stored)
		p.changes = append(p.changes, change)
	}
}

// match does nothing after a problem in an earlier section, which would only cause more here.
func (s section[T]) match(p *plan, wanted []*T) {
	if p.err() != nil {
		return
	}
	for _, record := range wanted {
		s.matchOne(p, record)
	}
}

func (s section[T]) matchOne(p *plan, wanted *T) {
	e := s.entity(wanted)
	at, change := place{sectionOf[s.kind], e.Name}, Change{Action: Update, Kind: s.kind, Name: e.Name}
	stored, known := s.table.Get(p.tx.View, e.Name), len(p.problems)
	var was facts
	if stored == nil {
		stored, change.Action = new(T), Create
		*s.entity(stored) = p.tx.NewEntity(s.idPrefix, e.Name, e.Path)
	} else {
		was = s.storedFacts(p, stored)
	}
	if name := s.entity(stored).Name; name != e.Name {
		p.failf(at, "this %s exists as %s, and names ignore case; spell it that way", s.kind.Noun(), name)
	}
	e.ID, e.Created = s.entity(stored).ID, s.entity(stored).Created
	if s.complete(p, at, stored, wanted); len(p.problems) > known || p.isFull() {
		return
	}

	limits := p.limits[entryName{s.kind, e.Name}]
	is := append(s.facts(wanted), limitFacts(limits)...)
	change.Added, change.Removed = is.without(was), was.without(is)
	if change.Action == Update && change.Added == nil && change.Removed == nil {
		return
	}
	if err := s.save(p.tx, wanted); err != nil {
		p.refuse(at, err)
	}
	saveLimits(p.tx, e, limits)
	p.changes = append(p.changes, change)
}
