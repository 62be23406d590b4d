package accessfile

import (
	"bytes"
	"regexp"
	"slices"
)

const (
	// MaxPieceSize bounds the text that is parsed at once, since its YAML tree is some thirty times as large.
	MaxPieceSize = 16 << 20
	usualPiece   = 1 << 20
)

var heading = regexp.MustCompile(`^\w+: *(#.*)?\n`)

// piece is some entries of one section, or else the whole file.
type piece struct {
	// heading is the section's first line, if body starts after it.
	heading, body []byte
	// linesBefore turns a line of text into one of the file.
	linesBefore int
}

func (p piece) text() []byte {
	if p.heading == nil {
		return p.body
	}
	return slices.Concat(p.heading, p.body)
}

// cut divides a file that is too large to parse at once, before each section and between entries. A cut
// inside quotes or brackets leaves them unclosed, so such a file is refused rather than misread.
func cut(text []byte) (pieces []piece) {
	if len(text) <= MaxPieceSize {
		return []piece{{body: text}}
	}
	var current piece
	var section []byte
	start, offset, number, entryIndent := 0, 0, 0, 0
	begin := func(next piece) {
		current.body = text[start:offset]
		pieces, current, start = append(pieces, current), next, offset
	}
	for line := range bytes.Lines(text) {
		content := bytes.TrimLeft(line, " ")
		switch indent := len(line) - len(content); {
		case len(content) == 0 || content[0] == '\n' || content[0] == '#':
		case indent == 0:
			if section, entryIndent = heading.Find(line), 0; section != nil {
				begin(piece{linesBefore: number})
			}
		case entryIndent == 0:
			entryIndent = indent
		case section != nil && indent == entryIndent && content[0] != ':' && offset-start > usualPiece:
			begin(piece{heading: section, linesBefore: number - 1})
		}
		offset, number = offset+len(line), number+1
	}
	begin(piece{})
	return pieces
}
