package query

import (
	"bytes"
	"encoding/xml"
	"time"

	"github.com/keylease/keylease/internal/base/alphabet"
)

// Result is an answer that writes the contents of its own element. It is for the operations that are
// called so often that encoding/xml would be their largest cost.
type Result interface{ WriteXML(*Writer) }

// Writer writes XML. Names must be the program's own; only text is escaped.
type Writer struct{ out bytes.Buffer }

var needsNoEscape = alphabet.Printable(`"'<>&`)

func (w *Writer) write(parts ...string) {
	for _, part := range parts {
		w.out.WriteString(part)
	}
}

// Open begins an element.
func (w *Writer) Open(name string) { w.write("<", name, ">") }

// Close ends an element.
func (w *Writer) Close(name string) { w.write("</", name, ">") }

// Element writes an element with text in it.
func (w *Writer) Element(name, text string) {
	w.Open(name)
	if needsNoEscape.MatchString(text) {
		w.write(text)
	} else {
		_ = xml.EscapeText(&w.out, []byte(text)) // a bytes.Buffer does not fail
	}
	w.Close(name)
}

// Time writes an element with a timestamp in it.
func (w *Writer) Time(name string, t time.Time) {
	w.Open(name)
	w.out.Write(t.UTC().AppendFormat(w.out.AvailableBuffer(), time.RFC3339))
	w.Close(name)
}
