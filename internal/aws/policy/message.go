package policy

import (
	"fmt"

	"github.com/keylease/keylease/internal/base/jsontree"
)

// Error says where and why a document was refused.
type Error struct {
	Line, Column int
	Path         string // such as "Statement[1].Action"; empty for the document as a whole
	Message      string
}

func (e *Error) Error() string { return located(e.Line, e.Column, e.Path, e.Message) }

func located(line, column int, path, message string) string {
	if path != "" {
		path = " (" + path + ")"
	}
	return fmt.Sprintf("line %d, column %d%s: %s", line, column, path, message)
}

func errorAt(at jsontree.Position, path, format string, args ...any) error {
	return &Error{Line: at.Line, Column: at.Column, Path: path, Message: fmt.Sprintf(format, args...)}
}

// longestQuote bounds, in characters, the user's text in a message.
const longestQuote = 120

func quote(text string) string { return fmt.Sprintf("%q", shorten(text)) }

func shorten(text string) string {
	count := 0
	for offset := range text {
		if count++; count > longestQuote {
			return text[:offset] + "..."
		}
	}
	return text
}
