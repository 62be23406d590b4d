package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func openTestFile(t *testing.T, maxSize int64, maxFiles int) *File {
	t.Helper()
	file, err := OpenFile(filepath.Join(t.TempDir(), "audit.log"), maxSize, maxFiles)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}

func wantFiles(t *testing.T, file *File, newestFirst ...string) {
	t.Helper()
	var got []string
	paths, _ := filepath.Glob(file.path + "*")
	for _, path := range paths {
		data, _ := os.ReadFile(path)
		got = append(got, string(data))
	}
	if fmt.Sprintf("%q", got) != fmt.Sprintf("%q", newestFirst) {
		t.Errorf("the files hold %q, want %q", got, newestFirst)
	}
}

func TestABatchIsSplitSoThatFilesKeepTheirBound(t *testing.T) {
	file := openTestFile(t, 6, 4)
	const batch = "a\nb\nc\nd\ne\nf\ng\ntoo long a line\nh\n"
	if written, err := io.WriteString(file, batch); written != len(batch) || err != nil {
		t.Fatal(written, err)
	}
	wantFiles(t, file, "h\n", "too long a line\n", "g\n", "d\ne\nf\n")
}

func TestARotationThatIsRepeatedDeletesNothingMore(t *testing.T) {
	file := openTestFile(t, 2, 3)
	// This is what a rotation leaves if it fails at its last rename.
	if err := os.WriteFile(file.name(2), []byte("a\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(file, "b\nc\n")
	wantFiles(t, file, "c\n", "b\n", "a\n")
}

func TestOneFileStartsAfresh(t *testing.T) {
	file := openTestFile(t, 2, 1)
	fmt.Fprint(file, "a\nb\n")
	wantFiles(t, file, "b\n")
}

func TestARemovedFileIsMadeAgainOrWritesFail(t *testing.T) {
	file := openTestFile(t, 100, 2)
	removeAndWrite := func(path string) error {
		if err := os.RemoveAll(path); err != nil {
			t.Fatal(err)
		}
		file.followed = time.Time{}
		_, err := io.WriteString(file, "after\n")
		return err
	}
	if err := removeAndWrite(file.path); err != nil {
		t.Fatal(err)
	}
	wantFiles(t, file, "after\n")
	if removeAndWrite(filepath.Dir(file.path)) == nil {
		t.Error("an event went to a file that nobody can read")
	}
}

func TestOnlyPlainFilesAreRotated(t *testing.T) {
	file := openTestFile(t, 100, 2)
	if IsStream(file.path) || IsStream(file.path+".new") || !IsStream(os.DevNull) || !IsStream("/dev/stderr") {
		t.Error("a file was taken for a stream, or a stream for a file")
	}
}

func TestAStoppedReaderFailsCommitsAndLosesNothing(t *testing.T) {
	reader, writer := io.Pipe()
	stream := &Stream{out: writer, patience: time.Millisecond}
	trail := NewTrail(stream, slog.New(slog.DiscardHandler))
	for _, id := range []string{"first", "second"} {
		if err := trail.Commit(&Event{RequestID: id}); !errors.Is(err, errStalled) || !trail.Failing() {
			t.Fatalf("got %v", err)
		}
	}

	read := make(chan []byte)
	go func() {
		all, _ := io.ReadAll(reader)
		read <- all
	}()
	for trail.flush() != nil {
		time.Sleep(time.Millisecond)
	}
	if err := errors.Join(trail.Close(), writer.Close()); err != nil || trail.Failing() {
		t.Fatal(err)
	}
	lines := bytes.Split(<-read, []byte("\n"))
	if len(lines) != 3 || !bytes.Contains(lines[0], []byte("first")) || !bytes.Contains(lines[1], []byte("second")) {
		t.Errorf("the reader got %q", lines)
	}
}

func TestCloseTellsWhatItCouldNotWrite(t *testing.T) {
	var log bytes.Buffer
	reader, writer := io.Pipe()
	reader.Close()
	trail := NewTrail(writer, slog.New(slog.NewTextHandler(&log, nil)))
	for range 3 {
		trail.Record(&Event{})
	}
	if err := trail.Close(); err == nil || !strings.Contains(err.Error(), "3 audit events") {
		t.Errorf("got %v", err)
	}
	if trail.Commit(&Event{}) == nil || !strings.Contains(log.String(), "being dropped") {
		t.Errorf("an event after Close went without a word: %s", &log)
	}
}
