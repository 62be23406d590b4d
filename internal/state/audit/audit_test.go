package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// fullDisk takes only half of each write while it is full.
type fullDisk struct {
	bytes.Buffer
	full atomic.Bool
}

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.full.Load() {
		n, _ := d.Buffer.Write(p[:min(len(p)/2, 10)])
		return n, errors.New("no space left on device")
	}
	return d.Buffer.Write(p)
}

func TestNothingIsDroppedSilently(t *testing.T) {
	var disk fullDisk
	trail := NewTrail(&disk, slog.New(slog.DiscardHandler))
	disk.full.Store(true)
	if err := trail.Commit(&Event{}); err == nil || !trail.Failing() {
		t.Fatal("Commit succeeded on a full disk")
	}
	const events = 40
	for range events {
		trail.Record(&Event{Reason: strings.Repeat("x", 1<<20)})
	}
	disk.full.Store(false)
	if err := trail.Close(); err != nil {
		t.Fatal(err)
	}

	var written, lost uint64
	for line := range bytes.Lines(disk.Bytes()) {
		var marker Lost
		if err := json.Unmarshal(line, &marker); err != nil {
			t.Fatalf("a line was torn: %v", err)
		}
		if lost += marker.Lost; marker.Lost == 0 {
			written++
		}
	}
	if lost == 0 || lost != trail.Lost() || written+lost != events+1 {
		t.Errorf("%d written, %d marked lost, %d counted lost", written, lost, trail.Lost())
	}
}

func TestClientTextStaysText(t *testing.T) {
	const hostile = "a\n{\"outcome\":\"allowed\"}\r\x1b[2J\u2028"
	var out bytes.Buffer
	trail := NewTrail(&out, slog.New(slog.DiscardHandler))
	trail.Record(&Event{Resource: hostile, Outcome: Denied, Document: "policy text"})
	if err := trail.Close(); err != nil {
		t.Fatal(err)
	}
	var got Event
	if err := json.Unmarshal(out.Bytes(), &got); err != nil || got.Resource != hostile || got.Outcome != Denied {
		t.Errorf("got %+v, %v", got, err)
	}
	if line := strings.TrimSuffix(out.String(), "\n"); strings.ContainsAny(line, "\n\r\x1b\u2028") || strings.Contains(line, "policy text") {
		t.Errorf("the line is %q", line)
	}
}

func TestFileRotatesAndMendsACutLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.log")
	if err := os.WriteFile(path, []byte("cu"), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := OpenFile(path, 8, 3)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	contents := func() (all []string) {
		paths, _ := filepath.Glob(path + "*")
		for _, path := range paths {
			data, _ := os.ReadFile(path)
			all = append(all, string(data))
		}
		return all
	}
	fmt.Fprintln(file, "t")
	if got := fmt.Sprintf("%q", contents()); got != `["cu\nt\n"]` {
		t.Errorf("after a cut line: %s", got)
	}
	for i := range 4 {
		fmt.Fprintln(file, "line", i)
	}
	if got := fmt.Sprintf("%q", contents()); got != `["line 3\n" "line 2\n" "line 1\n"]` {
		t.Errorf("after rotating: %s", got)
	}
}
