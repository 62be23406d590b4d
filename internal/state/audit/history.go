package audit

import (
	"errors"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Shelf names a part of the history, and begins the names of its files.
type Shelf string

// The shelves.
const (
	Changes  Shelf = "changes"
	Sessions Shelf = "sessions"
)

// historyAllowance keeps one identity from filling the disk. What it does past that is still counted.
var historyAllowance = allowance{events: 100_000, perRequest: math.MaxInt, per: 24 * time.Hour, delay: time.Minute, kinds: 100_000}

// History keeps a copy of the events that have a Shelf. Only their age removes them, so no flood can.
type History struct{ shelves map[Shelf]*shelf }

type shelf struct {
	*Trail
	files *dailyFiles
}

// OpenHistory keeps its files in dir, which it makes when it first needs it.
func OpenHistory(dir string, retention time.Duration, now func() time.Time, log *slog.Logger) *History {
	h := &History{shelves: map[Shelf]*shelf{}}
	for _, name := range []Shelf{Changes, Sessions} {
		files := &dailyFiles{dir: dir, prefix: string(name) + "-", retention: retention, now: now}
		files.prune()
		h.shelves[name] = &shelf{newTrail(files, log.With("history", name), historyAllowance), files}
	}
	return h
}

// keep takes the line that the trail has made of the event, and never waits for the disk.
func (h *History) keep(event *Event, line []byte) {
	if h == nil || event.Shelf == "" {
		return
	}
	if s := h.shelves[event.Shelf]; !s.repeats.absorb(event, time.Now()) {
		s.enqueue(event, line, maxPending)
	}
}

// Failing reports whether the last write to some shelf failed.
func (h *History) Failing() bool {
	return h.shelves[Changes].Failing() || h.shelves[Sessions].Failing()
}

// Close writes what is still queued.
func (h *History) Close() (err error) {
	for _, s := range h.shelves {
		err = errors.Join(err, s.Close(), s.files.close())
	}
	return err
}

// dailyFiles writes to PREFIX-DATE.log, by the date in UTC.
type dailyFiles struct {
	dir, prefix string
	retention   time.Duration
	now         func() time.Time

	today *File
}

func (d *dailyFiles) name(at time.Time) string {
	return d.prefix + at.UTC().Format(time.DateOnly) + ".log"
}

func (d *dailyFiles) Write(lines []byte) (int, error) {
	if err := os.MkdirAll(d.dir, 0o700); err != nil {
		return 0, err
	}
	if path := filepath.Join(d.dir, d.name(d.now())); d.today == nil || d.today.path != path && !d.today.midLine {
		if err := d.close(); err != nil {
			return 0, err
		}
		d.prune()
		d.today = &File{path: path, maxSize: math.MaxInt64, maxFiles: 1}
	}
	return d.today.Write(lines)
}

func (d *dailyFiles) prune() {
	oldest := d.name(d.now().Add(-d.retention))
	entries, _ := os.ReadDir(d.dir) // what is not removed today is tried again tomorrow
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, d.prefix) && len(name) == len(oldest) && name < oldest {
			_ = os.Remove(filepath.Join(d.dir, name))
		}
	}
}

func (d *dailyFiles) close() error {
	if d.today == nil {
		return nil
	}
	return d.today.Close()
}
