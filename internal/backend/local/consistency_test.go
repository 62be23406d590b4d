package local

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/keylease/keylease/internal/base/apierr"
)

func TestFailedBodyKeepsNothing(t *testing.T) {
	f := newFixture(t)
	f.put("k", "kept")
	failure := apierr.New(400, "BadDigest", "no")
	for _, c := range []call{
		{op: "PutObject", key: "k", body: "new"},
		{op: "PutObject", key: "k", body: noise(1, maxInline+1)},
		{op: "UploadPart", key: "k", body: "new", query: f.startUpload("k", nil) + "&partNumber=1"},
		{op: "DeleteObjects", body: "<Delete><Object><Key>k</Key></Object></Delete>"},
	} {
		req := c.request()
		req.Body = io.MultiReader(req.Body, iotest.ErrReader(failure))
		if _, err := f.try(req); !errors.Is(err, failure) {
			t.Errorf("%s: got %v, want the body's failure", c.op, err)
		}
	}
	f.holds("k", "kept")
	f.settlesAt(0)
}

func TestReaderKeepsItsObject(t *testing.T) {
	f := newFixture(t)
	first := noise(1, minPartBytes)
	upload := f.startUpload("k", nil)
	f.must(complete("k", upload, nil, f.sendPart("k", upload, 1, first), f.sendPart("k", upload, 2, "not yet opened")))
	resp, err := f.Do(t.Context(), call{op: "GetObject", key: "k"}.request())
	if err != nil {
		t.Fatal(err)
	}
	f.put("k", "new")
	f.equal(f.sweep(t.Context()), nil)
	f.holds("k", "new")
	got, err := io.ReadAll(resp.Body)
	f.equal(err, nil)
	f.equal(string(got), first+"not yet opened")
	resp.Body.Close()
	f.settlesAt(0)
}

// generation is a body that names its number throughout. Odd ones are files, even ones inline.
func generation(n int) string { return strings.Repeat(fmt.Sprintf("%08d", n), 1+n%2*maxInline/8) }

func (f *fixture) generationOf(body string) int {
	var n int
	if _, err := fmt.Sscanf(body, "%8d", &n); err != nil || body != generation(n) {
		f.Errorf("torn body of %d bytes: %.30q", len(body), body)
	}
	return n
}

func TestReadsAreNeverStaleOrTorn(t *testing.T) {
	f := newFixture(t)
	f.put("k", generation(0))
	var acknowledged atomic.Int64
	var done atomic.Bool
	var readers sync.WaitGroup
	defer readers.Wait()
	defer done.Store(true)
	for range 2 {
		readers.Go(func() {
			for !done.Load() {
				least := int(acknowledged.Load())
				got, err := f.try(call{op: "GetObject", key: "k"}.request())
				if err != nil || f.generationOf(got.body) < least {
					t.Errorf("read %.8q after %d was acknowledged; error %v", got.body, least, err)
					return
				}
				runtime.Gosched()
			}
		})
	}
	for n := 1; n < 100; n++ {
		f.put("k", generation(n))
		acknowledged.Store(int64(n))
		f.equal(f.sweep(t.Context()), nil)
	}
}

func TestOneConditionalWriterWins(t *testing.T) {
	f := newFixture(t)
	var winners atomic.Int32
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			got, err := f.try(call{op: "PutObject", key: "k", body: generation(1), header: headers{"If-None-Match": "*"}}.request())
			if got.status == 200 {
				winners.Add(1)
			} else if got.status != 412 {
				t.Errorf("got %d, %v", got.status, err)
			}
		})
	}
	writers.Wait()
	f.equal(winners.Load(), int32(1))
	f.settlesAt(1)
}

func TestDamagedFileIsAnError(t *testing.T) {
	f := newFixture(t)
	f.put("k", generation(1))
	files, _ := filepath.Glob(filepath.Join(f.blobs.dir, "*", "*"))
	if len(files) != 1 {
		t.Fatal(files)
	}
	f.equal(os.Truncate(files[0], 10), nil)
	for _, c := range []call{{op: "GetObject", key: "k"}, {op: "CopyObject", key: "to", from: "k"}} {
		_, err := f.try(c.request())
		f.equal(errors.Is(err, io.ErrUnexpectedEOF), true)
	}
	f.equal(os.Remove(files[0]), nil)
	_, err := f.Do(t.Context(), call{op: "GetObject", key: "k"}.request())
	f.equal(errors.Is(err, os.ErrNotExist), true)
}

func TestOpenRefuses(t *testing.T) {
	f := newFixture(t)
	refused := func(dir, want string) {
		t.Helper()
		if _, err := Open(Config{Dir: dir}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused("", "no directory")
	refused(f.dir, "another process")
	f.put("k", generation(1))
	_, err := f.index.writer.Exec(fmt.Sprintf("PRAGMA user_version = %d", formatVersion+1))
	f.equal(errors.Join(err, f.Close()), nil)
	refused(f.dir, "upgrade keylease")
	f.equal(os.Remove(filepath.Join(f.dir, indexFile)), nil)
	refused(f.dir, "index.db is missing")
	f.equal(f.files(), 1)
}
