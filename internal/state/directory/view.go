package directory

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/btree"

	"github.com/keylease/keylease/internal/state/database"
)

// tree holds one table or index. Its values are pointers: to entries, to stamps, or in an index to records.
type tree = btree.Map[string, any]

// View is the directory at one version. It and the records in it never change.
type View struct {
	account string
	version int64
	// serial tells views apart, as their versions may not after a failover.
	serial  uint64
	written int64
	// parent is the version of the view that this one was drafted from.
	parent  int64
	journal *journal
	// floor is the version up to which deletions are forgotten.
	floor int64
	trees []*tree
	// owned marks the trees that this view copied for itself while it was a draft.
	owned   []bool
	keyring *keyring
	// reads is what a change under way, or Derive, has looked at. It is nil in any other view.
	reads *[]read
}

// Tx is a change under way. Reads of its View see what it has done so far,
// and its Version is the one that the change will have.
// A record that keeps that version must be known to Tx.renumber.
type Tx struct {
	*View
	// Now is the time of the change, in whole seconds.
	Now time.Time

	// base is the view that the change began with.
	base    *View
	records []database.Record
	stamps  []*stamp
	err     error
}

// Version rises with every change.
func (v *View) Version() int64 { return v.version }

// Written is the bytes of all the records that this node has applied so far.
func (v *View) Written() int64 { return v.written }

// Before returns the view that the change began with.
func (tx *Tx) Before() *View { return tx.base }

// Account is the account id in every ARN.
func (v *View) Account() string { return v.account }

func emptyView(account string) *View {
	v := &View{account: account, trees: make([]*tree, schema.trees), owned: make([]bool, schema.trees), keyring: new(keyring)}
	v.clear()
	return v
}

var lastSerial atomic.Uint64

func (v *View) draft(version int64) *View {
	return &View{
		serial: lastSerial.Add(1), written: v.written,
		account: v.account, version: version, parent: v.version, journal: v.journal, floor: v.floor,
		trees: slices.Clone(v.trees), owned: make([]bool, len(v.trees)), keyring: v.keyring,
	}
}

func (v *View) clear() {
	v.journal = new(journal)
	for slot := range v.trees {
		v.trees[slot], v.owned[slot] = new(tree), true
	}
}

// copying orders calls of tree.Copy, which marks its source. Readers never look at that mark.
var copying sync.Mutex

func (v *View) writable(slot int) *tree {
	if !v.owned[slot] {
		copying.Lock()
		defer copying.Unlock()
		v.trees[slot], v.owned[slot] = v.trees[slot].Copy(), true
	}
	return v.trees[slot]
}

func (v *View) get(slot int, key string) any {
	v.note(read{slot: slot, key: key})
	value, _ := v.trees[slot].Get(key)
	return value
}

// ascend yields the values whose keys begin with prefix, from the key prefix+start on.
func (v *View) ascend(slot int, prefix, start string, yield func(any) bool) {
	v.note(read{slot: slot, key: prefix, scope: prefixed})
	v.trees[slot].Ascend(prefix+start, func(key string, value any) bool { return strings.HasPrefix(key, prefix) && yield(value) })
}

func (v *View) apply(record database.Record) (written *stamp, err error) {
	v.written += int64(len(record.Body))
	err = inTable(record, func(table kind) (err error) {
		written, err = table.apply(v, record)
		return err
	})
	return written, err
}

// inTable calls take with the record's table, and words its failure. A deletion of an unknown kind is passed over.
func inTable(record database.Record, take func(kind) error) error {
	switch table, known := schema.kinds[record.Kind]; {
	case known:
		if err := take(table); err != nil {
			return fmt.Errorf("the stored %s %q is damaged: %w", record.Kind, record.ID, err)
		}
	case record.Body != nil:
		return fmt.Errorf("%w: it holds a record of kind %q; upgrade keylease", database.ErrNewerSchema, record.Kind)
	}
	return nil
}

// applyAll brings a draft up to date.
func (v *View) applyAll(changes database.Changes) error {
	if changes.Whole {
		v.clear()
	}
	for _, record := range changes.Records {
		if _, err := v.apply(record); err != nil {
			return err
		}
	}
	if changes.Floor > v.floor || changes.Whole {
		v.forgetDeletions(changes.Floor)
	}
	return nil
}

func (v *View) forgetDeletions(floor int64) {
	v.floor = floor
	for _, slot := range schema.graveyards {
		ids, stamps := v.trees[slot].KeyValues()
		for i, id := range ids {
			if stamps[i].(*stamp).version <= v.floor {
				v.writable(slot).Delete(id)
			}
		}
	}
}

// write sends a record down the same path as one from another node, so that all views are alike.
func (tx *Tx) write(record database.Record) {
	record.Version = tx.version
	written, err := tx.apply(record)
	tx.fail(err)
	tx.records, tx.stamps = append(tx.records, record), append(tx.stamps, written)
}

// fail keeps the first error, which undoes the change when it ends.
func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}
