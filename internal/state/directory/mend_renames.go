package directory

import (
	"cmp"
	"maps"
	"slices"
)

var groupsByID = newIndex(Groups, exactCase, func(g *Group) []string { return []string{g.ID} })

// mendByID is Table.mend for users and groups, which either side may have renamed.
// renamed hears of each name or path that one side had and the result has not.
func mendByID[T any](m *mender, byID *Index[T], entity func(*T) *Entity, renamed func(was, now *Entity)) {
	t, partings := byID.table, map[string]*parted[T]{}
	atFork, bases := t.atFork(m), map[string]*T{}
	for _, base := range atFork {
		bases[entity(base).ID] = base
	}
	t.eachLost(m, func(name string, version int64) {
		for _, record := range []*T{t.Get(m.held, name), t.Get(m.tx.base, name), atFork[name]} {
			if record == nil {
				continue
			}
			id := entity(record).ID
			p := &parted[T]{held: byID.First(m.held, id), found: byID.First(m.tx.base, id), base: bases[id], version: version}
			// One that is held is dealt with under the name that it is held by.
			if p.held != nil && p.held == t.Get(m.held, name) || p.held == nil && p.found != nil {
				partings[id] = p
			}
		}
	})
	// Deletions come first, since they free names.
	ids := slices.Sorted(maps.Keys(partings))
	for _, deletions := range []bool{true, false} {
		for _, id := range ids {
			if p := partings[id]; (p.held == nil) == deletions && t.decide(m, t.fold(t.id(cmp.Or(p.found, p.held))), p) {
				storeByID(m, t, p, entity, renamed)
			}
		}
	}
}

func storeByID[T any](m *mender, t *Table[T], p *parted[T], entity func(*T) *Entity, renamed func(was, now *Entity)) {
	was := entity(cmp.Or(p.found, p.held))
	takenByOther := func(name string) bool {
		holder := t.Get(m.tx.View, name)
		return holder != nil && entity(holder).ID != was.ID
	}
	if p.result == nil {
		if !takenByOther(was.Name) {
			t.store(m, t.fold(was.Name), p)
		}
		return
	}
	p.result = new(*p.result)
	now := entity(p.result)
	for _, name := range []string{was.Name, was.ID} {
		if takenByOther(now.Name) {
			now.Name = name
		}
	}
	if t.fold(now.Name) != t.fold(was.Name) && !takenByOther(was.Name) {
		t.Delete(m.tx, was.Name)
	}
	t.store(m, t.fold(now.Name), p)
	for _, side := range []*T{p.found, p.held} {
		if side != nil && (entity(side).Name != now.Name || entity(side).Path != now.Path) {
			renamed(entity(side), now)
		}
	}
}

// mendPrincipals mends groups and users, and keeps what names them true. Policies must have been mended.
func (m *mender) mendPrincipals() {
	mendByID(m, groupsByID, func(g *Group) *Entity { return &g.Entity }, func(was, now *Entity) {
		if stored := Groups.Get(m.tx.base, was.Name); stored == nil || stored.ID != was.ID {
			return
		}
		for member := range UsersByGroup.Of(m.tx.base, was.Name) {
			user := Users.Edit(m.tx, member.Name)
			user.Groups[slices.IndexFunc(member.Groups, func(name string) bool { return anyCase(name) == anyCase(was.Name) })] = now.Name
			Users.Put(m.tx, user)
		}
	})
	Roles.mend(m)
	BucketPolicies.mend(m)
	var moves [][2]*Entity
	mendByID(m, UsersByID, func(u *User) *Entity { return &u.Entity }, func(was, now *Entity) { moves = append(moves, [2]*Entity{was, now}) })
	for _, move := range moves {
		if holder := Users.Get(m.tx.View, move[0].Name); holder == nil || holder.ID == move[0].ID {
			m.tx.Rebind(move[0], move[1])
		}
	}
}
