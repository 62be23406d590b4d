package directory

import (
	"encoding/json"
	"iter"
	"strings"

	"github.com/keylease/keylease/internal/state/database"
)

// schema is filled as the package's tables are declared, and is constant from then on.
var schema = struct {
	kinds map[string]kind
	trees int
	// graveyards is the slots of the tables' deletions.
	graveyards []int
}{kinds: map[string]kind{}}

// kind is a Table of any type.
type kind interface {
	// apply returns the stamp that it gave the record.
	apply(*View, database.Record) (*stamp, error)
	// place is apply for a view that is being loaded, and so has no such record yet.
	place(placements, database.Record) error
	mend(*mender)
}

// stamp is the version of the change that wrote or deleted a record, by which a lost one is known.
type stamp struct{ version int64 }

// entry is what a table's tree holds.
type entry[T any] struct {
	record T
	stamp
}

func newSlot() int {
	schema.trees++
	return schema.trees - 1
}

// Table is one kind of record, in the order of its ids. Records are stored as JSON, so their
// field tags are a format that later releases must read.
type Table[T any] struct {
	kind string
	slot int
	// graveyard is the slot of the stamps of recent deletions.
	graveyard int
	fold      func(string) string
	id        func(*T) string
	indexes   []*Index[T]
}

// How a table compares ids. IAM names ignore case.
var (
	exactCase = func(id string) string { return id }
	anyCase   = strings.ToLower
)

func newTable[T any](kind string, fold func(string) string, id func(*T) string) *Table[T] {
	t := &Table[T]{kind: kind, slot: newSlot(), graveyard: newSlot(), fold: fold, id: id}
	schema.kinds[kind], schema.graveyards = t, append(schema.graveyards, t.graveyard)
	return t
}

// Get returns the record with this id, or nil. The record must not be changed: see Edit.
func (t *Table[T]) Get(v *View, id string) *T {
	if stored, ok := v.get(t.slot, t.fold(id)).(*entry[T]); ok {
		return &stored.record
	}
	return nil
}

// Len returns the number of records.
func (t *Table[T]) Len(v *View) int {
	v.note(read{slot: t.slot, scope: emptiness})
	return v.trees[t.slot].Len()
}

// All yields every record. Collect them before changing the table in the same Tx.
func (t *Table[T]) All(v *View) iter.Seq[*T] { return t.From(v, "") }

// From yields the records whose ids are at or after start.
func (t *Table[T]) From(v *View, start string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		v.ascend(t.slot, "", t.fold(start), func(value any) bool { return yield(&value.(*entry[T]).record) })
	}
}

// Edit returns a deep copy of the record with this id, to change and Put, or nil.
func (t *Table[T]) Edit(tx *Tx, id string) *T {
	record := t.Get(tx.View, id)
	if record == nil {
		return nil
	}
	clone := new(T)
	body, err := json.Marshal(record)
	tx.fail(err)
	tx.fail(json.Unmarshal(body, clone))
	return clone
}

// Put adds a copy of the record, in place of any with the same id.
func (t *Table[T]) Put(tx *Tx, record *T) {
	body, err := json.Marshal(record)
	tx.fail(err)
	id := t.fold(t.id(record))
	tx.note(read{slot: t.slot, key: id})
	tx.write(database.Record{Kind: t.kind, ID: id, Body: body})
	tx.noteOwnerConditions(body)
}

// Delete removes the record with this id, if there is one.
func (t *Table[T]) Delete(tx *Tx, id string) {
	if t.Get(tx.View, id) != nil {
		tx.write(database.Record{Kind: t.kind, ID: t.fold(id)})
	}
}

func (t *Table[T]) decode(stored *database.Record) (*entry[T], error) {
	fresh := &entry[T]{stamp: stamp{stored.Version}}
	if err := json.Unmarshal(stored.Body, &fresh.record); err != nil {
		return nil, err
	}
	if id := t.id(&fresh.record); id == stored.ID {
		stored.ID = id // one copy less for the garbage collector to walk
	}
	return fresh, nil
}

func (t *Table[T]) place(into placements, stored database.Record) error {
	if stored.Body == nil {
		into.add(t.graveyard, stored.ID, &stamp{stored.Version})
		return nil
	}
	fresh, err := t.decode(&stored)
	if err != nil {
		return err
	}
	into.add(t.slot, stored.ID, fresh)
	for _, index := range t.indexes {
		for _, value := range index.values(&fresh.record) {
			into.add(index.slot, index.prefix(value)+stored.ID, &fresh.record)
		}
	}
	return nil
}

func (t *Table[T]) apply(v *View, stored database.Record) (*stamp, error) {
	var old any
	var record, previous *T
	var written *stamp
	if stored.Body == nil {
		written = &stamp{stored.Version}
		old, _ = v.writable(t.slot).Delete(stored.ID)
		v.writable(t.graveyard).Set(stored.ID, written)
	} else {
		fresh, err := t.decode(&stored)
		if err != nil {
			return nil, err
		}
		record, written = &fresh.record, &fresh.stamp
		old, _ = v.writable(t.slot).Set(stored.ID, fresh)
		if _, buried := v.trees[t.graveyard].Get(stored.ID); buried {
			v.writable(t.graveyard).Delete(stored.ID)
		}
	}
	if replaced, ok := old.(*entry[T]); ok {
		previous = &replaced.record
		v.journal.add(revision{kind: t.kind, id: stored.ID, from: replaced.version, to: v.parent}, previous)
	}
	for _, index := range t.indexes {
		index.update(v, stored.ID, previous, record)
	}
	return written, nil
}

// Index finds a table's records by something other than their id. It lives only in memory.
type Index[T any] struct {
	table  *Table[T]
	slot   int
	fold   func(string) string
	values func(*T) []string
}

// indexSeparator ends the value in an index entry, before the record's id.
const indexSeparator = "\x00"

func newIndex[T any](table *Table[T], fold func(string) string, values func(*T) []string) *Index[T] {
	index := &Index[T]{table: table, slot: newSlot(), fold: fold, values: values}
	table.indexes = append(table.indexes, index)
	return index
}

// Of yields the records that have this value, in the order of their ids.
func (x *Index[T]) Of(v *View, value string) iter.Seq[*T] { return x.From(v, value, "") }

// From is Of for the records whose ids are at or after start.
func (x *Index[T]) From(v *View, value, start string) iter.Seq[*T] {
	prefix := x.prefix(value)
	return func(yield func(*T) bool) {
		v.ascend(x.slot, prefix, x.table.fold(start), func(record any) bool { return yield(record.(*T)) })
	}
}

// First returns the first record that has this value, or nil.
func (x *Index[T]) First(v *View, value string) *T {
	for record := range x.Of(v, value) {
		return record
	}
	return nil
}

// prefix escapes the separator, so that one value's entries never pass for another's.
func (x *Index[T]) prefix(value string) string {
	return strings.ReplaceAll(x.fold(value), indexSeparator, indexSeparator+"\x01") + indexSeparator + indexSeparator
}

func (x *Index[T]) update(v *View, id string, previous, record *T) {
	if previous != nil {
		for _, value := range x.values(previous) {
			v.writable(x.slot).Delete(x.prefix(value) + id)
		}
	}
	if record != nil {
		for _, value := range x.values(record) {
			v.writable(x.slot).Set(x.prefix(value)+id, record)
		}
	}
}
