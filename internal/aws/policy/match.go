package policy

import (
	"math/bits"
	"strings"
	"unicode/utf8"
)

// matches reports whether some choice of the variables' values makes the pattern match text.
// A variable with no value matches nothing.
func (p *pattern) matches(text string, req *Request) bool {
	text = p.folded(text)
	parts := p.parts
	if len(parts) > 0 && parts[0].kind == literal {
		var found bool
		if text, found = strings.CutPrefix(text, parts[0].text); !found {
			return false
		}
		parts = parts[1:]
	}
	switch {
	case len(parts) == 0:
		return text == ""
	case len(parts) == 1 && parts[0].kind == anyText:
		return true
	case p.pinned == "":
		return p.walk(parts, text, req, Value{})
	}
	choices := req.lookup(p.pinned)
	for i := range choices.count() {
		choice := One(choices.at(i))
		choice.paths = choices.paths
		if strings.Contains(text, p.folded(strings.TrimPrefix(choice.one, "/"))) && p.walk(parts, text, req, choice) {
			return true
		}
	}
	return choices.count() == 0 && p.walk(parts, text, req, Value{})
}

// stackWords makes room for offsets into S3's longest key, with its bucket, without allocating.
const stackWords = 20

// walk keeps the set of offsets in text that the parts so far can reach. Nothing is tried twice,
// so the work grows with the sum of the lists' lengths rather than with their product.
func (p *pattern) walk(parts []part, text string, req *Request, pinned Value) bool {
	var stack [2 * stackWords]uint64
	room, words := stack[:], len(text)/64+1
	if words > stackWords {
		room = make([]uint64, 2*words)
	}
	reached, next := offsets(room[:words]), offsets(room[words:2*words])
	reached.add(0)
	for i := range parts {
		part := &parts[i]
		if part.kind == anyText {
			continue
		}
		choices := pinned
		if !pinned.Present() || part.key != p.pinned {
			choices = part.values(req)
		}
		for c := range choices.count() {
			choice := p.folded(choices.at(c))
			if choices.paths && part.beginsName && len(choice) > 1 && choice[0] == '/' {
				next.addAfterText(reached, text, choice[1:])
			}
			switch {
			case part.kind == anyChar:
				next.addAfterChar(reached, text)
			case i > 0 && parts[i-1].kind == anyText:
				starFollows := i+1 < len(parts) && parts[i+1].kind == anyText
				next.addAfterSearch(reached.from(0), text, choice, starFollows)
			default:
				next.addAfterText(reached, text, choice)
			}
		}
		if next.from(0) < 0 {
			return false
		}
		reached, next = next, reached
		clear(next)
	}
	return parts[len(parts)-1].kind == anyText || reached.from(len(text)) >= 0
}

// values returns the texts that a part stands for.
func (p *part) values(req *Request) Value {
	if p.kind != variable {
		return One(p.text)
	}
	if value := req.lookup(p.key); value.count() > 0 {
		return value
	}
	return p.fallback
}

// offsets is a set of byte offsets.
type offsets []uint64

func (o offsets) add(at int) { o[at/64] |= 1 << (at % 64) }

// from returns the least member that is at least start, or -1.
func (o offsets) from(start int) int {
	for ; start/64 < len(o); start = (start/64 + 1) * 64 {
		if word := o[start/64] >> (start % 64); word != 0 {
			return start + bits.TrailingZeros64(word)
		}
	}
	return -1
}

func (o offsets) addAfterChar(starts offsets, text string) {
	for at := starts.from(0); at >= 0 && at < len(text); at = starts.from(at + 1) {
		_, width := utf8.DecodeRuneInString(text[at:])
		o.add(at + width)
	}
}

func (o offsets) addAfterText(starts offsets, text, want string) {
	for at := starts.from(0); at >= 0; at = starts.from(at + 1) {
		if strings.HasPrefix(text[at:], want) {
			o.add(at + len(want))
		}
	}
}

// addAfterSearch adds the end of each occurrence of want from start on. Before a star the first
// is enough, since the star reaches all the others.
func (o offsets) addAfterSearch(start int, text, want string, firstOnly bool) {
	for {
		found := strings.Index(text[start:], want)
		if found < 0 {
			return
		}
		start += found
		o.add(start + len(want))
		if firstOnly || start == len(text) {
			return
		}
		_, width := utf8.DecodeRuneInString(text[start:])
		start += width
	}
}
