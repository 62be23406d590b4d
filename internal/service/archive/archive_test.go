package archive

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/backend/local"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// site is an installation whose store can be taken down.
type site struct {
	*Archive
	t      *testing.T
	clock  directorytest.Clock
	store  backend.Backend
	down   atomic.Bool
	reads  atomic.Int64
	events int
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSite(t *testing.T) *site {
	t.Parallel()
	log := slog.New(slog.DiscardHandler)
	store, err := local.Open(local.Config{Dir: t.TempDir(), Region: "us-east-1", Log: log})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	s := &site{t: t, store: store}
	s.Archive = &Archive{Config: Config{
		Bucket: "audit", Retention: 10 * units.Day, Dir: t.TempDir(), Budget: 1 << 30, Node: "one", Log: log, Now: s.clock.Now,
		Directory: directorytest.Open(t, t.TempDir(), s.clock.Now),
		Route:     func(string) (*backend.Route, error) { return &backend.Route{Backend: s}, nil },
	}}
	s.restart()
	return s
}

func (s *site) Do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	if s.down.Load() {
		return nil, errors.New("the store is down")
	}
	if req.Operation == "GetObject" {
		s.reads.Add(1)
	}
	return s.store.Do(ctx, req)
}

// restart closes nothing, like a kill.
func (s *site) restart() {
	var err error
	s.Archive, err = Open(s.t.Context(), s.Config)
	must(s.t, err)
}

func (s *site) line(key string, at time.Time) []byte {
	s.events++
	line, err := json.Marshal(audit.Event{Time: at.UTC(), RequestID: fmt.Sprint(s.events), Service: "s3", Resource: "arn:aws:s3:::data/" + key, Outcome: audit.Allowed})
	must(s.t, err)
	return append(line, '\n')
}

func (s *site) record() { s.Keep(s.line("k", s.Now())) }

func (s *site) shipOne() {
	s.record()
	must(s.t, s.Flush(s.t.Context()))
}

func (s *site) names() (names []string) {
	must(s.t, s.list(s.t.Context(), "", func(key string) bool { names = append(names, key); return true }))
	return names
}

func (s *site) read(name string) []byte {
	var file bytes.Buffer
	must(s.t, s.readStart(s.t.Context(), name, maxFile, &file))
	return file.Bytes()
}

func (s *site) write(name string, file []byte) { must(s.t, s.put(s.t.Context(), s.Bucket, name, file)) }

func (s *site) remove(names ...string) {
	for _, name := range names {
		must(s.t, s.send(s.t.Context(), backend.Request{Operation: "DeleteObject", Method: http.MethodDelete, Bucket: s.Bucket, Key: name}, nil))
	}
}

// archived reads the bucket as another engine would.
func (s *site) archived() (ids map[string]int, lost int) {
	ids = map[string]int{}
	for _, name := range s.names() {
		unzipped, err := gzip.NewReader(bytes.NewReader(s.read(name)))
		must(s.t, err)
		text, err := io.ReadAll(unzipped)
		must(s.t, err)
		for line := range bytes.Lines(text) {
			var event struct {
				Time time.Time
				ID   string `json:"request_id"`
				Lost int    `json:"lost_events"`
			}
			if must(s.t, json.Unmarshal(line, &event)); !strings.HasPrefix(name, datePrefix+dateOf(event.Time)) {
				s.t.Errorf("%s has an event of %s", name, event.Time)
			}
			if lost += event.Lost; event.Lost == 0 {
				ids[event.ID]++
			}
		}
	}
	return ids, lost
}

func (s *site) problems() (found []string) {
	report, err := s.Verify(s.t.Context(), nil)
	must(s.t, err)
	for _, problem := range report.Problems {
		found = append(found, problem.Kind+" "+problem.File)
	}
	return found
}

func (s *site) wantEachEventOnce() {
	s.t.Helper()
	must(s.t, s.Flush(s.t.Context()))
	ids, _ := s.archived()
	for id := 1; id <= s.events; id++ {
		if times := ids[fmt.Sprint(id)]; times != 1 {
			s.t.Fatalf("event %d is archived %d times", id, times)
		}
	}
	if waiting, _, _ := s.Backlog(); waiting != 0 || s.problems() != nil {
		s.t.Errorf("%d bytes wait, and the problems are %q", waiting, s.problems())
	}
}

func TestKillsAndOutagesNeitherLoseNorDoubleAnEvent(t *testing.T) {
	s, random := newSite(t), rand.New(rand.NewPCG(1, 2))
	// undo puts back files, as if a kill had come before they were removed.
	undo := func(suffix string, step func() error) {
		paths, err := filepath.Glob(filepath.Join(s.Dir, "*"+suffix))
		if must(t, err); len(paths) != 1 {
			return
		}
		content, err := os.ReadFile(paths[0])
		must(t, err)
		_ = step()
		must(t, os.WriteFile(paths[0], content, 0o600))
		s.restart()
	}
	for range 120 {
		s.Keep(s.line("k", s.Now().Add(-time.Duration(random.IntN(2))*units.Day)))
		switch random.IntN(7) {
		case 0:
			s.Keep([]byte(`{"time":"2030-01-01T00:00:00Z","request_id":"cut`))
			s.restart()
		case 1:
			s.down.Store(!s.down.Load())
		case 2:
			s.spool.seal(0, s.Now())
			undo(segmentSuffix, s.pack)
		case 3:
			s.spool.seal(0, s.Now())
			must(t, s.pack())
			undo(packedSuffix, func() error { return s.ship(t.Context()) })
		case 4:
			if err := s.Flush(t.Context()); (err != nil) != s.down.Load() {
				t.Fatalf("Flush says %v", err)
			}
		}
	}
	s.down.Store(false)
	s.wantEachEventOnce()
}

func TestFlushesRaceWithTheJobs(t *testing.T) {
	s := newSite(t)
	ctx, stop := context.WithCancel(t.Context())
	var jobs, writers sync.WaitGroup
	jobs.Go(func() { s.Run(ctx) })
	for range 4 {
		var lines [][]byte
		for range 10 {
			lines = append(lines, s.line("k", s.Now()))
		}
		writers.Go(func() {
			for _, line := range lines {
				if s.Keep(line); s.Flush(ctx) != nil {
					t.Error("a flush failed")
				}
			}
		})
	}
	writers.Wait()
	stop()
	jobs.Wait()
	s.wantEachEventOnce()
}

func TestPastItsBudgetTheArchiveSaysWhatItLacks(t *testing.T) {
	s := newSite(t)
	s.Budget = 4000
	s.restart()
	s.down.Store(true)
	for range 200 {
		s.record()
	}
	waiting, lost, _ := s.Backlog()
	s.down.Store(false)
	must(t, s.Flush(t.Context()))
	s.shipOne()
	if ids, marked := s.archived(); waiting > s.Budget || lost == 0 || marked != int(lost) || len(ids)+marked != s.events || ids["1"]+ids["201"] != 2 {
		t.Errorf("%d bytes waited; of %d events %d were archived, %d counted as lost and %d marked", waiting, s.events, len(ids), lost, marked)
	}
}

func TestVerifyFindsEachKindOfTampering(t *testing.T) {
	flip := func(at func(size int) int) func(*site, []string, []string) string {
		return func(s *site, first, _ []string) string {
			file := s.read(first[1])
			file[at(len(file))] ^= 1
			s.write(first[1], file)
			return Changed + " " + first[1]
		}
	}
	for name, tamper := range map[string]func(s *site, first, second []string) (want string){
		"gzip header": flip(func(int) int { return 4 }),
		"signature":   flip(func(int) int { return signatureAt }),
		"index":       flip(func(int) int { return 600 }),
		"events":      flip(func(size int) int { return size - 20 }),
		"emptied":     func(s *site, first, _ []string) string { s.write(first[2], nil); return Changed + " " + first[2] },
		"appended to": func(s *site, first, _ []string) string {
			s.write(first[2], append(s.read(first[2]), s.read(first[0])...))
			return Changed + " " + first[2]
		},
		"replaced by another": func(s *site, first, _ []string) string {
			s.write(first[0], s.read(first[1]))
			return Changed + " " + first[0]
		},
		"oldest removed": func(s *site, first, _ []string) string { s.remove(first[0]); return Removed + " " + first[0] },
		"middle removed": func(s *site, first, _ []string) string { s.remove(first[1]); return Removed + " " + first[1] },
		"newest removed": func(s *site, _, second []string) string { s.remove(second[2]); return Removed + " " + second[2] },
		"chain removed":  func(s *site, first, _ []string) string { s.remove(first...); return Removed + " " + first[2] },
		"added":          func(s *site, _, _ []string) string { s.write("date=x/y", []byte("{}")); return Foreign + " date=x/y" },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			var chains [2][]string
			for i := range chains {
				for range 3 {
					s.shipOne()
					chains[i] = append(chains[i], s.last.Name)
				}
				s.restart()
			}
			s.wantEachEventOnce()
			if want, got := tamper(s, chains[0], chains[1]), s.problems(); !slices.Equal(got, []string{want}) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestRetentionRemovesOnlyOldDaysAndHidesNoRemoval(t *testing.T) {
	s := newSite(t)
	s.shipOne()
	s.restart()
	for range 4 {
		s.shipOne()
		s.clock.Advance(4 * units.Day)
	}
	must(t, s.expire(t.Context()))
	s.Retention *= 10
	s.restart()
	ends, err := s.chainEnds(t.Context())
	if ids, _ := s.archived(); len(ids) != 2 || ids["4"]+ids["5"] != 2 || s.problems() != nil || len(ends) != 1 || err != nil {
		t.Fatalf("events %v are left, in chains %v, with the problems %q", ids, ends, s.problems())
	}
	oldest := s.names()[0]
	if s.remove(oldest); !slices.Equal(s.problems(), []string{Removed + " " + oldest}) {
		t.Errorf("got %q", s.problems())
	}
}

func TestAScanFindsEveryMentionAndSkipsTheRest(t *testing.T) {
	s, random := newSite(t), rand.New(rand.NewPCG(3, 4))
	want := map[string]int{`a"b`: 0, `back\`: 0, "ü<&>\n": 0, "arn:aws:s3:::x/y": 0, "plain/key": 0}
	keys := []string{`a"b`, `back\`, "ü<&>\n", "arn:aws:s3:::x/y", "plain/key"}
	var lines []byte
	for len(lines) < maxSegment+4*blockSize {
		key := fmt.Sprintf("%0400x", random.Uint64())
		if random.IntN(1500) == 0 {
			key = keys[random.IntN(len(keys))]
			want[key]++
		}
		lines = append(lines, s.line(key, s.Now())...)
	}
	s.Keep(lines)
	must(t, s.Flush(t.Context()))
	if report, err := s.Verify(t.Context(), nil); err != nil || report.Files < 2 || report.Events != s.events {
		t.Fatalf("got %+v, %v", report, err)
	}
	for key, times := range want {
		var found, read atomic.Int64
		must(t, s.Scan(t.Context(), Scan{Since: func() time.Time { return time.Time{} }, Key: key, Lines: func(lines []byte) {
			read.Add(int64(len(lines)))
			found.Add(int64(bytes.Count(lines, fmt.Appendf(nil, `data/%s"`, audit.Spell(key)))))
		}}))
		if times == 0 || found.Load() != int64(times) || read.Load() > int64(times+2)*(blockSize+1000) {
			t.Errorf("%q: found %d of %d, in %d bytes", key, found.Load(), times, read.Load())
		}
	}
}

func TestAScanOpensFewOfAQuietNodesFiles(t *testing.T) {
	s := newSite(t)
	const files = 3*runLength + 2
	for i := range files {
		s.Keep(s.line(fmt.Sprint("k", i), s.Now()))
		s.spool.seal(0, s.Now())
		s.clock.Advance(time.Hour)
		must(t, s.pack())
	}
	s.wantEachEventOnce()
	fewest := int64(files)
	for i := range files {
		var found atomic.Int64
		s.reads.Store(0)
		must(t, s.Scan(t.Context(), Scan{Since: func() time.Time { return time.Time{} }, Key: fmt.Sprint("k", i), Lines: func(lines []byte) {
			found.Add(int64(bytes.Count(lines, fmt.Appendf(nil, `data/k%d"`, i))))
		}}))
		if fewest = min(fewest, s.reads.Load()); found.Load() != 1 {
			t.Errorf("the event of file %d was found %d times", i+1, found.Load())
		}
	}
	if fewest > runLength {
		t.Errorf("every scan opened %d files or more", fewest)
	}
}
