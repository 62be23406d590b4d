package logqueue

import (
	"bytes"
	"io"
	"strings"
	"testing"
)

func TestABlockedOutputCostsLinesThatAreCounted(t *testing.T) {
	reader, writer := io.Pipe()
	var dropped int
	q := New(writer, func(count int) { dropped += count })
	const sent = 5000
	line := []byte(strings.Repeat("x", 999) + "\n")
	for range sent {
		_, _ = q.Write(line)
	}
	go func() {
		q.Close()
		<-q.stopped
		_ = writer.Close()
	}()
	got, _ := io.ReadAll(reader)
	if whole := bytes.Count(got, line); dropped == 0 || whole+dropped != sent || len(got) != whole*len(line) {
		t.Errorf("%d whole lines in %d bytes, and %d dropped", whole, len(got), dropped)
	}
}
