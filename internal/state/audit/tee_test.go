package audit

import (
	"bytes"
	"io"
	"log/slog"
	"testing"
	"time"
)

// stingyOutput takes seven bytes at a time.
type stingyOutput struct{ bytes.Buffer }

func (o *stingyOutput) Write(lines []byte) (int, error) {
	written, _ := o.Buffer.Write(lines[:min(len(lines), 7)])
	if written < len(lines) {
		return written, io.ErrShortWrite
	}
	return written, nil
}

func TestATeeKeepsEachLineOnceWhileTheOutputFails(t *testing.T) {
	var kept []byte
	out := &stingyOutput{}
	trail := NewTrail(Tee(out, func(lines []byte) { kept = append(kept, lines...) }), slog.New(slog.DiscardHandler))
	for range 3 {
		trail.Record(&Event{Outcome: Allowed})
		for trail.Sync() != nil {
			time.Sleep(time.Millisecond)
		}
	}
	if err := trail.Close(); err != nil || bytes.Count(kept, []byte("\n")) != 3 || !bytes.Equal(kept, out.Bytes()) {
		t.Errorf("kept %q of %q: %v", kept, out.Bytes(), err)
	}
}
