package usage

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

const (
	// maxRecordBytes holds some five hundred names.
	maxRecordBytes = 128 << 10
	// maxDepth bounds the work that one name can cost. Deeper folders count as part of the name.
	maxDepth = 16
	// A folder with manyNames of its own gives way before one with nameWeight times as many folders.
	manyNames, nameWeight = 4, 16
)

// foldersOf returns the lengths of the beginnings to which a name can be cut: nothing, an ARN's service
// and account, and each folder.
func foldersOf(name string, into []int) []int {
	ends, colons := append(into, 0), 0
	for i := 0; i < len(name) && len(ends) < maxDepth; i++ {
		if name[i] == ':' {
			colons++
		}
		if name[i] == ':' && colons == 5 || name[i] == '/' && colons >= 5 {
			ends = append(ends, i+1)
		}
	}
	return ends
}

// folder is a place at which uses could be joined.
type folder struct {
	Access
	names, folders int
	uses           []*Use // at any depth
}

func (f *folder) crowding() int {
	if f.names >= manyNames {
		return f.names*nameWeight + f.folders
	}
	return f.names + f.folders
}

// coarsen makes a record that is too large a quarter smaller than its limit. The most crowded folders
// give way first, so that a flood of names in one leaves the others as they are.
func (r *Record) coarsen() {
	// One long name for each of many actions cannot be made smaller, and must not cost this work at every request.
	if r.bytes <= max(maxRecordBytes, r.floor*4/3) {
		return
	}
	defer func() { r.floor = r.bytes }()
	for _, f := range r.crowdedFolders() {
		if r.bytes <= maxRecordBytes*3/4 {
			return
		}
		joined := &Use{Access: f.Access}
		for _, u := range f.uses {
			if held := r.holderOf(u, len(f.Name)); held != nil {
				delete(r.index, held.Access)
				r.bytes -= held.size()
				joined.absorb(held)
				joined.Sample = max(joined.Sample, held.Example())
			}
		}
		if joined.Days != nil {
			r.add(joined)
		}
	}
}

// holderOf returns a use that has u's requests and a name of at least the given length: u, or what u has been joined into.
func (r *Record) holderOf(u *Use, length int) *Use {
	if held := r.index[u.Access]; held != nil {
		return held
	}
	var room [maxDepth]int
	for _, end := range slices.Backward(foldersOf(u.Name, room[:0])) {
		if held := r.index[Access{u.Action, u.Name[:end], true, u.Way}]; held != nil && end >= length {
			return held
		}
	}
	return nil
}

func (r *Record) crowdedFolders() []*folder {
	folders := map[Access]*folder{}
	var room [maxDepth]int
	for _, u := range r.index {
		var parent *folder
		for _, end := range foldersOf(u.Name, room[:0]) {
			at := Access{u.Action, u.Name[:end], true, u.Way}
			f := folders[at]
			if f == nil {
				f = &folder{Access: at}
				if folders[at] = f; parent != nil {
					parent.folders++
				}
			}
			f.uses, parent = append(f.uses, u), f
		}
		parent.names++
	}
	maps.DeleteFunc(folders, func(_ Access, f *folder) bool { return f.crowding() < 2 })
	return slices.SortedFunc(maps.Values(folders), func(a, b *folder) int {
		return cmp.Or(b.crowding()-a.crowding(), len(b.Name)-len(a.Name), strings.Compare(a.Name, b.Name))
	})
}
