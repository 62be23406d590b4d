package admin

import (
	"bufio"
	"encoding/json"
	"io"
)

// streamedText is the answer {"text": ...}, for a text too large to hold. Each Write must be whole characters.
type streamedText func(io.Writer) error

// writeJSON leaves the JSON unclosed after a failure, so that no client takes a part for the whole.
func (text streamedText) writeJSON(w io.Writer) error {
	out := bufio.NewWriterSize(w, 64<<10)
	_, _ = out.WriteString(`{"text":"`) // Flush reports any failure
	if err := text(jsonStringWriter{out}); err != nil {
		return err
	}
	_, _ = out.WriteString("\"}\n")
	return out.Flush()
}

type jsonStringWriter struct{ io.Writer }

func (w jsonStringWriter) Write(text []byte) (int, error) {
	quoted, err := json.Marshal(string(text))
	if err == nil {
		_, err = w.Writer.Write(quoted[1 : len(quoted)-1])
	}
	return len(text), err
}
