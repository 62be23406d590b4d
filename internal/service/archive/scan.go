package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/flate"
	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/audit"
)

// readers is how many files are read at once. It hides a store's latency.
const readers = 8

// Progress hears how many files have been read. Its calls do not overlap.
type Progress func(done, total int)

// Scan says what to read. Its functions are called from several goroutines.
type Scan struct {
	// Since may grow while the scan runs. Either time may be zero.
	Since func() time.Time
	Until time.Time
	// Key and AccessKeyID, if set, skip the blocks that do not mention that object, or that credential.
	Key, AccessKeyID string
	// Lines gets whole lines, some of which do not match. It must not keep them.
	Lines      func([]byte)
	Unreadable func(name string, why error)
	Progress   Progress
}

// newest returns a time that none of a file's events is after.
func (n fileName) newest() time.Time {
	day, _ := time.Parse(time.DateOnly, n.date) // a date that does not exist counts as long ago
	return time.Unix(min(n.packed, day.Add(units.Day).Unix()), 0)
}

func (s *Scan) wants(names *filter) bool {
	mentions := func(name string) bool { return name == "" || names.probe(termOf(audit.Spell(name)), false) }
	return mentions(s.Key) && mentions(s.AccessKeyID) || names.probe(anything, false)
}

// Scan reads the newest files first, and checks no signature.
func (a *Archive) Scan(ctx context.Context, scan Scan) error {
	files, err := a.filesFor(ctx, &scan)
	if err != nil {
		return err
	}
	type run struct {
		chain string
		last  int64
	}
	var unwanted sync.Map // of a run, a bit for each file
	return forEach(ctx, len(files), scan.Progress, func(ctx context.Context, r *reader, i int) error {
		file := files[i]
		place := (file.number + runLength - 1) % runLength
		within := run{file.chain, file.number - place + runLength - 1}
		if bits, known := unwanted.Load(within); known && bits.(uint64)>>place&1 == 1 || file.newest().Before(scan.Since()) {
			return nil
		}
		earlier, err := a.scanFile(ctx, r, file.String(), &scan)
		if errors.Is(err, errNotOurs) || errors.Is(err, errShort) || errors.Is(err, errAbsent) {
			scan.Unreadable(file.String(), err)
			return nil
		}
		if file.endsRun() {
			var bits uint64
			for place := range min(len(earlier)/filterSize, runLength-1) {
				if !scan.wants((*filter)(earlier[place*filterSize:])) {
					bits |= 1 << place
				}
			}
			unwanted.Store(within, bits)
		}
		return err
	})
}

// filesFor puts the ends of runs before all others, if they may rule some out.
func (a *Archive) filesFor(ctx context.Context, scan *Scan) ([]fileName, error) {
	var first, rest []fileName
	err := a.list(ctx, datePrefix+dateOf(scan.Since()), func(key string) bool {
		switch name, ok := parseName(key); {
		case !ok, name.newest().Before(scan.Since()):
		case !scan.Until.IsZero() && name.date > dateOf(scan.Until):
			return false
		case name.endsRun() && scan.Key+scan.AccessKeyID != "":
			first = append(first, name)
		default:
			rest = append(rest, name)
		}
		return true
	})
	// The listing is by date, and then by time.
	slices.Reverse(first)
	slices.Reverse(rest)
	return append(first, rest...), err
}

// reader is one goroutine's buffers.
type reader struct {
	start, deflated bytes.Buffer
	plain           []byte
	inflater        io.ReadCloser
}

func forEach(ctx context.Context, total int, progress Progress, visit func(context.Context, *reader, int) error) error {
	var next atomic.Int64
	var reporting sync.Mutex
	done := 0
	group, ctx := errgroup.WithContext(ctx)
	for range min(readers, total) {
		group.Go(func() error {
			r := &reader{inflater: flate.NewReader(nil)}
			for i := int(next.Add(1)) - 1; i < total; i = int(next.Add(1)) - 1 {
				if err := cmp.Or(ctx.Err(), visit(ctx, r, i)); err != nil {
					return err
				}
				reporting.Lock()
				if done++; progress != nil {
					progress(done, total)
				}
				reporting.Unlock()
			}
			return nil
		})
	}
	return group.Wait()
}

// scanFile returns the file's Earlier.
func (a *Archive) scanFile(ctx context.Context, r *reader, name string, scan *Scan) ([]byte, error) {
	if err := a.readStart(ctx, name, maxHeader, &r.start); err != nil {
		return nil, err
	}
	head, err := parseHeader(r.start.Bytes())
	if err != nil {
		return nil, err
	}
	wanted := func(block entry) bool { return scan.wants(block.names) }
	// Each row of wanted blocks is one request.
	for at, blocks := head.size, head.blocks; len(blocks) > 0; {
		count, length := 0, 0
		for want := wanted(blocks[0]); count < len(blocks) && wanted(blocks[count]) == want; count++ {
			length += blocks[count].deflated
		}
		if wanted(blocks[0]) {
			if err := a.scanBlocks(ctx, r, name, at, length, blocks[:count], scan); err != nil {
				return nil, err
			}
		}
		at, blocks = at+length, blocks[count:]
	}
	return head.Earlier, nil
}

func (a *Archive) scanBlocks(ctx context.Context, r *reader, name string, at, length int, blocks []entry, scan *Scan) (err error) {
	var body io.ReadCloser
	if at+length <= r.start.Len() {
		body = io.NopCloser(bytes.NewReader(r.start.Bytes()[at:]))
	} else if body, err = a.open(ctx, name, at, length); err != nil {
		return err
	}
	defer body.Close()
	for _, block := range blocks {
		r.deflated.Reset()
		if _, err := r.deflated.ReadFrom(io.LimitReader(body, int64(block.deflated))); err != nil {
			return err
		}
		r.plain = slices.Grow(r.plain[:0], block.plain)[:block.plain]
		_ = r.inflater.(flate.Resetter).Reset(&r.deflated, nil) // it reads nothing yet
		if _, err := io.ReadFull(r.inflater, r.plain); err != nil {
			return fmt.Errorf("%w: %w", errShort, err)
		}
		scan.Lines(r.plain)
	}
	return nil
}
