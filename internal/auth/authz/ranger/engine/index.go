package engine

import "slices"

// index finds the scopes that may cover a resource of one hierarchy and depth. Each level files every
// scope under the fixed text of its patterns, and a request takes those that all levels offer.
type index struct {
	levels []*level
	tables []table
	scopes []*scope
}

// postings are sorted positions in index.scopes. Unlike scopes, they can be sifted without leaving the CPU's cache.
type postings []int32

type table struct {
	exact              map[string]postings
	prefixes, suffixes affixes
}

// affixes are looked up once for each length that occurs.
type affixes struct {
	byText  map[string]postings
	lengths []int // sorted
}

func newIndex(levels []*level) *index {
	x := &index{levels: levels}
	for range levels {
		x.tables = append(x.tables, table{
			exact: map[string]postings{}, prefixes: affixes{byText: map[string]postings{}}, suffixes: affixes{byText: map[string]postings{}},
		})
	}
	return x
}

func (x *index) add(s *scope) {
	position := int32(len(x.scopes))
	x.scopes = append(x.scopes, s)
	for i := range x.tables {
		t, m := &x.tables[i], &s.matchers[i]
		if m.all || m.excludes || m.doubtful {
			t.prefixes.add("", position)
			continue
		}
		for _, p := range m.patterns {
			switch prefix, suffix := p.ends(); {
			case len(prefix) == len(p):
				t.exact[prefix] = append(t.exact[prefix], position)
			case len(suffix) > len(prefix):
				t.suffixes.add(suffix, position)
			default:
				t.prefixes.add(prefix, position)
			}
		}
	}
}

func (a *affixes) add(text string, position int32) {
	a.byText[text] = append(a.byText[text], position)
	if at, found := slices.BinarySearch(a.lengths, len(text)); !found {
		a.lengths = slices.Insert(a.lengths, at, len(text))
	}
}

// offer is what one level has for a value.
type offer []postings

func (o offer) size() (size int) {
	for _, list := range o {
		size += len(list)
	}
	return size
}

func (o offer) has(position int32) bool {
	for _, list := range o {
		if _, found := slices.BinarySearch(list, position); found {
			return true
		}
	}
	return false
}

// appendCandidates may append a scope more than once.
func (x *index) appendCandidates(scopes []*scope, values []string) []*scope {
	// The offers lie end to end, since a slice of them would move to the heap.
	all, bounds := make(offer, 0, 16), make([]int, 1, 8)
	offerOf := func(level int) offer { return all[bounds[level]:bounds[level+1]] }
	smallest := 0
	for level, value := range values {
		all = x.tables[level].appendOffer(all, value)
		if bounds = append(bounds, len(all)); offerOf(level).size() < offerOf(smallest).size() {
			smallest = level
		}
	}
	for _, list := range offerOf(smallest) {
		for _, position := range list {
			// Lower levels tell more scopes apart, so they go first.
			level := len(values) - 1
			for level >= 0 && (level == smallest || offerOf(level).has(position)) {
				level--
			}
			if level < 0 {
				scopes = append(scopes, x.scopes[position])
			}
		}
	}
	return scopes
}

func (t *table) appendOffer(o offer, value string) offer {
	o = o.with(t.exact[value])
	for _, length := range t.prefixes.lengths {
		if length <= len(value) {
			o = o.with(t.prefixes.byText[value[:length]])
		}
	}
	for _, length := range t.suffixes.lengths {
		if length <= len(value) {
			o = o.with(t.suffixes.byText[value[len(value)-length:]])
		}
	}
	return o
}

func (o offer) with(list postings) offer {
	if len(list) == 0 {
		return o
	}
	return append(o, list)
}
