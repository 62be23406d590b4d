package directory

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/state/database"
)

// A failover to a standby that lagged, or a restore under running nodes, leaves a database that lacks
// changes which this node holds. The node then takes the database's state, and writes back each lost
// change that may have taken access away. mend_rules.go says which those are.

// namesLogged bounds each list of records in the log.
const namesLogged = 50

var errSettled = errors.New("there is nothing left to write back")

// mender writes back, in tx, what held has and the database has lost.
type mender struct {
	tx      *Tx
	held    *View
	history *database.History
	lost    map[int64]bool
	// fork is the last version that both sides had.
	fork int64
	// These name records, for the log.
	written, dropped, contested []string
}

// mend returns the view that follows both held and found, which is the database's.
func (d *Directory) mend(ctx context.Context, held, found *View, settled bool) (*View, error) {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.view.Load() != held {
		return nil, errOvertaken
	}
	m, err := &mender{held: held, lost: map[int64]bool{}}, errSettled
	if !settled {
		err = d.DB.Mend(ctx, held.version, found.version, func(missed database.Changes, history *database.History, version int64) (_ database.Mending, err error) {
			if found, err = d.advance(ctx, found, missed); err != nil {
				return database.Mending{}, err
			}
			if !history.Lacks(held.version) && found.version > held.version {
				return database.Mending{}, errSettled
			}
			m.tx, m.history = d.begin(found, version), history
			m.tx.reads = nil
			m.run()
			return database.Mending{Records: m.tx.records, Settles: slices.Collect(maps.Keys(m.lost))}, m.tx.err
		})
	}
	if err == nil {
		found = m.tx.View
	} else if !errors.Is(err, errSettled) {
		return nil, err
	}
	d.publish(found)
	d.forks.Add(1)
	first := func(names []string) []string { return names[:min(len(names), namesLogged)] }
	d.Log.Error("the database has lost changes that this node held, as after a failover or a restore; the directory was reloaded, "+
		"and what may have taken access away was written back, by this node or another", "held_version", held.version,
		"written_back", len(m.written), "written_back_records", first(m.written),
		"not_written_back", len(m.dropped), "not_written_back_records", first(m.dropped),
		"changed_in_both", len(m.contested), "changed_in_both_records", first(m.contested))
	return found, nil
}

func (m *mender) run() {
	m.isLost(m.held.version)
	m.fork = m.history.LastKept(m.held.version)
	// The rules for the others look at what is left of the policies.
	Policies.mend(m)
	m.mendPrincipals()
	for kind, table := range schema.kinds {
		if !slices.Contains([]string{Policies.kind, Groups.kind, Roles.kind, BucketPolicies.kind, Users.kind}, kind) {
			table.mend(m)
		}
	}
	m.restorePoliciesInUse()
	m.endRevokedShares()
	m.outrankLostTokens()
	for _, table := range resealers {
		table.resealLost(m)
	}
}

func (m *mender) isLost(version int64) bool {
	if m.history.Lacks(version) {
		m.lost[version] = true
	}
	return m.lost[version]
}

// parted is a record whose last change, as this node knows it, is lost. A nil record is absent.
type parted[T any] struct {
	held, found *T
	// base is the record at the fork, if this node remembers it.
	base *T
	// version is that of the lost change.
	version int64
	// contested says that the database has changed the record since, without knowing of that.
	contested bool
	// merges says that found may have such a change in it, perhaps by way of another node's write-back.
	merges bool
	// result is what the database is to have.
	result *T
}

func (t *Table[T]) mend(m *mender) {
	bases := t.atFork(m)
	t.eachLost(m, func(id string, version int64) {
		if p := (&parted[T]{held: t.Get(m.held, id), found: t.Get(m.tx.base, id), base: bases[id], version: version}); t.decide(m, id, p) {
			t.store(m, id, p)
		}
	})
}

// eachLost yields the ids whose last change is lost, with the version of that change.
func (t *Table[T]) eachLost(m *mender, yield func(id string, version int64)) {
	for _, slot := range []int{t.slot, t.graveyard} {
		m.held.trees[slot].Scan(func(id string, _ any) bool {
			if version := t.versionOf(m.held, id); m.isLost(version) {
				yield(id, version)
			}
			return true
		})
	}
	// A record too old for this node to have missed was deleted so long ago that no mark is left.
	m.tx.base.trees[t.slot].Scan(func(id string, value any) bool {
		if value.(*entry[T]).version <= m.held.floor && t.versionOf(m.held, id) == 0 {
			yield(id, m.held.floor)
		}
		return true
	})
}

// versionOf returns that of the last change to a record that the view knows of, or 0.
func (t *Table[T]) versionOf(v *View, id string) int64 {
	if stored, ok := v.get(t.slot, id).(*entry[T]); ok {
		return stored.version
	} else if deleted, ok := v.get(t.graveyard, id).(*stamp); ok {
		return deleted.version
	}
	return 0
}

// decide sets p.result, for the record that the database has under id. It reports false if a node that
// held more of the lost history has dealt with it.
func (t *Table[T]) decide(m *mender, id string, p *parted[T]) bool {
	stored := t.versionOf(m.tx.base, id)
	made := m.history.FirstMade(stored)
	if p.contested = made > p.version; p.contested && made != stored {
		return false
	}
	if p.merges = p.contested || stored > m.fork; !p.merges && p.found != nil {
		p.base = p.found
	}
	if p.result = p.held; p.merges && p.base != nil && p.held != nil && p.found != nil {
		p.result = mergeFields(m.tx, p)
	} else if p.contested {
		p.result = p.found
	}
	if !sameRecord(p.held, p.found) {
		m.narrow(p)
		m.report(t.kind+" "+id, p.contested, !sameRecord(p.result, p.found))
	}
	return true
}

// mergeFields takes each field from the side that changed it, or if both did from the later one.
func mergeFields[T any](tx *Tx, p *parted[T]) *T {
	fieldsOf := func(record *T) (fields map[string]json.RawMessage) {
		body, err := json.Marshal(record)
		tx.fail(errors.Join(err, json.Unmarshal(body, &fields)))
		return fields
	}
	base, held, found := fieldsOf(p.base), fieldsOf(p.held), fieldsOf(p.found)
	for _, name := range slices.Concat(slices.Collect(maps.Keys(base)), slices.Collect(maps.Keys(found))) {
		if !bytes.Equal(found[name], base[name]) && (p.contested || bytes.Equal(held[name], base[name])) {
			held[name] = found[name]
		}
	}
	merged := new(T)
	body, err := json.Marshal(held)
	tx.fail(errors.Join(err, json.Unmarshal(body, merged)))
	return merged
}

func (t *Table[T]) store(m *mender, id string, p *parted[T]) {
	// What stays as it was found is written too. Otherwise a node that missed the last lost change would
	// bring back the one before, such as a bucket that was opened and then shut.
	switch {
	case p.contested && sameRecord(p.result, t.Get(m.tx.View, id)):
	case p.result == nil:
		m.tx.write(database.Record{Kind: t.kind, ID: id})
	default:
		t.Put(m.tx, p.result)
	}
}

func (m *mender) report(name string, contested, written bool) {
	if contested {
		m.contested = append(m.contested, name)
	}
	if written {
		m.written = append(m.written, name)
	} else {
		m.dropped = append(m.dropped, name)
	}
}

func sameRecord[T any](a, b *T) bool {
	one, err := json.Marshal(a)
	other, otherErr := json.Marshal(b)
	return err == nil && otherErr == nil && bytes.Equal(one, other)
}

// outrankLostTokens makes the revocations of the database's own history end the tokens of the lost one,
// whose versions may be the higher.
func (m *mender) outrankLostTokens() {
	tx, last := m.tx, m.held.version
	for _, found := range slices.Collect(Revocations.All(tx.base)) {
		held, now := Revocations.Get(m.held, string(found.Target)), Revocations.Get(tx.View, string(found.Target))
		if now != nil && now.Version <= last && (held == nil || held.Version < found.Version) {
			raised := *now
			raised.Version = last + 1
			Revocations.Put(tx, &raised)
		}
	}
	for found := range Keys.All(tx.base) {
		held, now := Keys.Get(m.held, found.ID), Keys.Get(tx.View, found.ID)
		if now != nil && held != nil && now.SessionsFrom <= last && held.SessionsFrom < found.SessionsFrom {
			raised := *now
			raised.SessionsFrom = last + 1
			Keys.Put(tx, &raised)
		}
	}
}

// resealLost moves the secrets that were written back to a data key that the database has.
func (t sealedTable[T]) resealLost(m *mender) {
	for _, written := range m.tx.records {
		if written.Kind != t.kind || t.Get(m.tx.View, written.ID) == nil {
			continue
		}
		record := t.Edit(m.tx, written.ID)
		for _, s := range t.envelopes(record) {
			if s.envelope == nil {
				continue
			}
			if plain, err := m.held.Open(*s.envelope, s.binding); err == nil {
				*s.envelope = m.tx.Seal(plain, s.binding)
			}
		}
		t.Put(m.tx, record)
	}
}
