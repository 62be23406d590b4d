package directory

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tidwall/btree"

	"github.com/keylease/keylease/internal/state/database"
)

// tree holds one table or index. Its values are pointers to records.
type tree = btree.Map[string, any]

// View is the directory at one version. It and the records in it never change.
type View struct {
	account string
	version int64
	trees   []*tree
	// owned marks the trees that this view copied for itself while it was a draft.
	owned   []bool
	keyring *keyring
}

// Tx is a change under way. Reads of its View see what it has done so far,
// and its Version is the one that the change will have.
type Tx struct {
	*View
	// Now is the time of the change, in whole seconds.
	Now time.Time

	records []database.Record
	err     error
}

// Version rises with every change.
func (v *View) Version() int64 { return v.version }

// Account is the account id in every ARN.
func (v *View) Account() string { return v.account }

func emptyView(account string) *View {
	v := &View{account: account, trees: make([]*tree, schema.trees), owned: make([]bool, schema.trees), keyring: new(keyring)}
	v.clear()
	return v
}

func (v *View) draft(version int64) *View {
	return &View{account: v.account, version: version, trees: slices.Clone(v.trees), owned: make([]bool, len(v.trees)), keyring: v.keyring}
}

func (v *View) clear() {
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

func (v *View) apply(record database.Record) error {
	apply, known := schema.kinds[record.Kind]
	if !known {
		return fmt.Errorf("%w: it holds a record of kind %q; upgrade keylease", database.ErrNewerSchema, record.Kind)
	}
	if err := apply(v, record); err != nil {
		return fmt.Errorf("the stored %s %q is damaged: %w", record.Kind, record.ID, err)
	}
	return nil
}

// write sends a record down the same path as one from another node, so that all views are alike.
func (tx *Tx) write(record database.Record) {
	tx.fail(tx.apply(record))
	tx.records = append(tx.records, record)
}

// fail keeps the first error, which undoes the change when it ends.
func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}
