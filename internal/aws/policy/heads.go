package policy

import (
	"maps"
	"slices"
	"strings"
)

// heads finds statements by the literal text with which their patterns begin. It is sorted by that text.
type heads []head

type head struct {
	text string
	// whole lists the statements whose pattern is just this text, and begun those whose pattern goes on.
	whole, begun []int32
	// parent is the longest other head with which this one begins, or -1.
	parent int32
}

type headsByText map[string]*head

func (m headsByText) add(text string, whole bool, statement int32) {
	h := m[text]
	if h == nil {
		h = &head{text: text}
		m[text] = h
	}
	if whole {
		h.whole = append(h.whole, statement)
	} else {
		h.begun = append(h.begun, statement)
	}
}

func (m headsByText) sorted() heads {
	sorted := make(heads, 0, len(m))
	for _, text := range slices.Sorted(maps.Keys(m)) {
		m[text].parent = sorted.longestHeadOf(text, int32(len(sorted)-1))
		sorted = append(sorted, *m[text])
	}
	return sorted
}

// before returns the last head that is not after text, or -1.
func (hs heads) before(text string) int32 {
	low, high := 0, len(hs)
	for low < high {
		if middle := (low + high) / 2; hs[middle].text <= text {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return int32(low - 1)
}

// longestHeadOf is given before(text). Every head of text is that one, or an ancestor of it.
func (hs heads) longestHeadOf(text string, at int32) int32 {
	for at >= 0 && !strings.HasPrefix(text, hs[at].text) {
		at = hs[at].parent
	}
	return at
}

// appendPossible adds every statement that has a pattern which could match text.
func (hs heads) appendPossible(found []int32, text string) []int32 {
	at := hs.longestHeadOf(text, hs.before(text))
	if at >= 0 && hs[at].text == text {
		found = append(found, hs[at].whole...)
	}
	for ; at >= 0; at = hs[at].parent {
		found = append(found, hs[at].begun...)
	}
	return found
}

// appendAlike adds a few of the statements whose heads have most in common with text.
func (hs heads) appendAlike(found []int32, text string) []int32 {
	const eachSide, eachHead = 8, 4
	after := int(hs.before(text)) + 1
	for _, h := range hs[max(after-eachSide, 0):min(after+eachSide, len(hs))] {
		found = append(found, h.whole[:min(len(h.whole), eachHead)]...)
		found = append(found, h.begun[:min(len(h.begun), eachHead)]...)
	}
	return found
}
