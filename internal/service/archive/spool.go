package archive

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

const (
	segmentSuffix, packedSuffix = ".log", ".gz"
	// maxSegment keeps a file's index within a gzip header.
	maxSegment = 64 * blockSize
)

var errNoRoom = errors.New("audit.archive.max_backlog is used up")

// spool is the directory in which events wait: segments NUMBER.log, and packed files NUMBER.DATE.gz.
type spool struct {
	dir    string
	budget int64
	log    *slog.Logger
	used   atomic.Int64
	lost   atomic.Uint64

	mu       sync.Mutex
	number   int64    // of the newest segment
	open     *os.File // nil once that is sealed
	size     int
	opened   time.Time
	unmarked uint64 // lost, and not yet said to be
	lostAt   time.Time
}

func openSpool(dir string, budget int64, log *slog.Logger) (*spool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	s := &spool{dir: dir, budget: budget, log: log}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			_ = os.Remove(filepath.Join(dir, entry.Name())) // a crash cut its writing short
		} else if info, err := entry.Info(); err == nil {
			s.number = max(s.number, segmentNumber(entry.Name()))
			s.used.Add(info.Size())
		}
	}
	return s, err
}

func segmentNumber(name string) int64 {
	digits, _, _ := strings.Cut(name, ".")
	number, _ := strconv.ParseInt(digits, 10, 64) // 0 is no segment's
	return number
}

func packedPath(segment, date string) string {
	return strings.TrimSuffix(segment, segmentSuffix) + "." + date + packedSuffix
}

func (s *spool) append(lines []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(lines) > 0 {
		piece := lines
		if room := maxSegment - s.size; len(piece) > room {
			piece = piece[:bytes.LastIndexByte(piece[:room], '\n')+1]
		}
		if len(piece) == 0 && s.open != nil {
			s.closeSegment()
			continue
		}
		written, err := 0, errNoRoom
		if len(piece) > 0 && s.used.Load()+int64(len(piece)) <= s.budget {
			written, err = s.write(piece)
		}
		if lines = lines[written:]; err != nil {
			s.drop(lines, err)
			return
		}
	}
}

func (s *spool) write(lines []byte) (written int, err error) {
	if s.open == nil {
		s.number++
		path := filepath.Join(s.dir, fmt.Sprintf("%012d%s", s.number, segmentSuffix))
		if s.open, err = os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600); err != nil {
			return 0, err
		}
		s.opened = time.Now()
	}
	written, err = s.open.Write(lines)
	s.used.Add(int64(written))
	if s.size += written; err != nil {
		s.closeSegment() // no event may be joined to a line that was cut
	}
	return written, err
}

func (s *spool) drop(lines []byte, cause error) {
	if s.unmarked == 0 {
		s.lostAt = time.Now()
		s.log.Error("audit events are being left out of the archive, which will say how many", "error", cause)
	}
	count := uint64(bytes.Count(lines, []byte{'\n'}))
	s.unmarked += count
	s.lost.Add(count)
}

// closeSegment does not wait for the disk, since the trail waits for it. Packing soon does.
func (s *spool) closeSegment() {
	if s.open != nil {
		_ = s.open.Close() // each write has reported for itself
	}
	s.open, s.size = nil, 0
}

// seal ends the open segment if it is so old. A count of lost events may pass the budget, once in that time.
func (s *spool) seal(age time.Duration, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unmarked > 0 && time.Since(s.lostAt) >= age {
		s.closeSegment()
		mark, _ := json.Marshal(audit.Lost{Time: now.UTC(), Lost: s.unmarked}) // a time and a number always encode
		if _, err := s.write(append(mark, '\n')); err == nil {
			s.unmarked, age = 0, 0
		}
	}
	if time.Since(s.opened) >= age {
		s.closeSegment()
	}
}

// waiting returns the sealed segments, and the packed files that are older than them all. Both are in order.
func (s *spool) waiting() (segments, packed []string, err error) {
	s.mu.Lock()
	sealed := s.number
	if s.open != nil {
		sealed--
	}
	s.mu.Unlock()
	// A listing that races with packing may miss one segment's files, so only those of segments known to be gone count.
	unpacked := sealed + 1
	entries, err := os.ReadDir(s.dir)
	for _, entry := range entries {
		if number := segmentNumber(entry.Name()); number > 0 && number <= sealed && filepath.Ext(entry.Name()) == segmentSuffix {
			segments, unpacked = append(segments, filepath.Join(s.dir, entry.Name())), min(unpacked, number)
		}
	}
	if err == nil {
		entries, err = os.ReadDir(s.dir)
	}
	for _, entry := range entries {
		if number := segmentNumber(entry.Name()); number > 0 && number < unpacked && filepath.Ext(entry.Name()) == packedSuffix {
			packed = append(packed, filepath.Join(s.dir, entry.Name()))
		}
	}
	return segments, packed, err
}

func (s *spool) remove(path string) error {
	info, err := os.Stat(path)
	if err == nil {
		err = os.Remove(path)
	}
	if err == nil {
		s.used.Add(-info.Size())
	}
	return err
}
