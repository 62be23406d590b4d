package console

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
)

// excerptWidth is how much of a long line is shown on each side of an error.
const excerptWidth = 60

// line is one line of a policy on a page.
type line struct {
	Number int
	Text   string
	Marked bool
	// At and Rest follow Text, where one character is pointed out.
	At, Rest string
}

// laidOut indents a policy that was sent on one line, and leaves any other as its author had it.
func laidOut(document string) string {
	document = strings.TrimRight(document, " \t\r\n")
	var indented bytes.Buffer
	if strings.Contains(document, "\n") || json.Indent(&indented, []byte(document), "", "  ") != nil {
		return document
	}
	return indented.String()
}

// listing marks the statement with this number, from 1.
func listing(document string, statement int) []line {
	document = laidOut(document)
	first, last := 0, 0
	if nodes := policy.StatementNodes(document); statement > 0 && statement <= len(nodes) {
		first, last = nodes[statement-1].Line, nodes[statement-1].EndLine
	}
	var lines []line
	for text := range strings.SplitSeq(document, "\n") {
		number := len(lines) + 1
		lines = append(lines, line{Number: number, Text: strings.TrimSuffix(text, "\r"), Marked: first <= number && number <= last})
	}
	return lines
}

// excerpt returns the line of an error with the one before it, and points out the column.
func excerpt(document string, number, column int) (lines []line) {
	all := strings.Split(document, "\n")
	if number < 1 || number > len(all) {
		return nil
	}
	if number > 1 {
		before := []rune(all[number-2])
		lines = append(lines, line{Number: number - 1, Text: string(before[:min(len(before), 2*excerptWidth)])})
	}
	text := []rune(all[number-1] + " ")
	at := min(max(column-1, 0), len(text)-1)
	return append(lines, line{
		Number: number, Marked: true,
		Text: string(text[max(at-excerptWidth, 0):at]), At: string(text[at]), Rest: string(text[at+1 : min(at+excerptWidth, len(text))]),
	})
}
