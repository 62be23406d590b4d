package directory

import (
	"slices"
	"sync/atomic"
)

// Basis is what something was worked out from: the records that were read, and the absences. It holds no View,
// so a cache of such things keeps no old directory in memory. It is safe for concurrent use.
type Basis struct {
	keyring  *keyring
	findings []finding
	// heldIn is the serial of the view that was last found to agree.
	heldIn atomic.Uint64
}

// finding is a read with its result. A record keeps its pointer for as long as it is not written.
type finding struct {
	read
	record  any
	records []any
	empty   bool
}

// Derive runs work, which must not keep the View that it is given, and returns all that it read.
func (v *View) Derive(work func(*View)) *Basis {
	noting := *v
	noting.reads = new([]read)
	work(&noting)
	basis := &Basis{keyring: v.keyring, findings: make([]finding, len(*noting.reads))}
	for i, r := range *noting.reads {
		basis.findings[i] = r.in(v)
	}
	basis.heldIn.Store(v.serial)
	return basis
}

// HoldsIn reports whether the same work would read the same in another view.
func (b *Basis) HoldsIn(v *View) bool {
	if b.heldIn.Load() == v.serial {
		return true
	}
	if b.keyring != v.keyring || slices.ContainsFunc(b.findings, func(f finding) bool { return !f.equals(f.in(v)) }) {
		return false
	}
	b.heldIn.Store(v.serial)
	return true
}

// Bytes is about the memory that the basis takes, without the records.
func (b *Basis) Bytes() (size int) {
	const findingBytes, pointerBytes = 96, 16
	for _, f := range b.findings {
		size += findingBytes + len(f.key) + cap(f.records)*pointerBytes
	}
	return size
}

func (r read) in(v *View) finding {
	f := finding{read: r}
	switch r.scope {
	case oneKey:
		f.record = v.get(r.slot, r.key)
	case prefixed:
		v.ascend(r.slot, r.key, "", func(record any) bool {
			f.records = append(f.records, record)
			return true
		})
	case emptiness:
		f.empty = v.trees[r.slot].Len() == 0
	}
	return f
}

func (f finding) equals(other finding) bool {
	return f.record == other.record && f.empty == other.empty && slices.Equal(f.records, other.records)
}
