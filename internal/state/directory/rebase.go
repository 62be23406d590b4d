package directory

import (
	"errors"
	"slices"

	"github.com/keylease/keylease/internal/state/database"
)

// errOvertaken means that work was done on a view which others have since changed too much.
var errOvertaken = errors.New("another change got there first")

// read is something that a change has looked at, or written.
type read struct {
	slot  int
	key   string
	scope scope
}

type scope int

const (
	oneKey    scope = iota
	prefixed        // every key that begins with read.key
	emptiness       // whether the tree has any
)

const recentReads = 8

func (v *View) note(r read) {
	// A large change reads the same few records again and again.
	if v.reads != nil && !slices.Contains((*v.reads)[max(len(*v.reads)-recentReads, 0):], r) {
		*v.reads = append(*v.reads, r)
	}
}

func (r read) differs(before, after *View) bool {
	return before.trees[r.slot] != after.trees[r.slot] && !r.in(before).equals(r.in(after))
}

// moveTo makes a change that has run follow the ones that it missed, which led to current, as if it had
// run after them. That holds if they altered nothing that it read.
func (tx *Tx) moveTo(current *View, missed database.Changes, version int64) error {
	scanned := map[read]bool{}
	altered := func(r read) bool {
		if r.scope == prefixed && scanned[r] {
			return false
		} else if r.scope == prefixed {
			scanned[r] = true
		}
		return r.differs(tx.base, current)
	}
	if current.version != tx.base.version {
		if missed.Whole || current.keyring != tx.base.keyring || slices.ContainsFunc(*tx.reads, altered) {
			return errOvertaken
		}
		if err := tx.applyAll(missed); err != nil {
			return err
		}
	}
	tx.renumber(version)
	return tx.err
}

// renumber gives the change another version, and so ends the sessions issued up to that one.
func (tx *Tx) renumber(version int64) {
	was := tx.version
	tx.version = version
	for _, written := range tx.stamps {
		written.version = version
	}
	for _, record := range tx.records {
		switch record.Kind {
		case Revocations.kind:
			if revocation := Revocations.Edit(tx, record.ID); revocation != nil && revocation.Version == was {
				revocation.Version = version
				Revocations.Put(tx, revocation)
			}
		case Keys.kind:
			if key := Keys.Get(tx.View, record.ID); key != nil && key.SessionsFrom == was {
				tx.EndKeySessions(key.ID)
			}
		}
	}
}
