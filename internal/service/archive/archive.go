// Package archive ships a node's audit trail to a bucket, and reads it back.
//
// The trail's lines are appended to a segment in the data directory. A sealed segment is packed into
// one signed file for each date in it, and the files are sent in order. Each step ends by removing its
// input, and may be done again, so a crash neither loses nor doubles an event.
//
// Every start of a node begins a chain, in which each file names the one before. The database holds
// the end of each chain, so no file, and no chain, can leave the bucket unnoticed.
package archive

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	tick = time.Second
	// A segment's life is a tenth of the node's, within these bounds: a new archive shows at once, and an old one has few files.
	shortestSegment, longestSegment = 2 * time.Second, 5 * time.Minute

	expireEvery  = time.Hour
	shipTimeout  = 2 * time.Minute
	closeTimeout = 5 * time.Second

	// chainEnds is the kind of the tickets that hold them. Only retention removes one.
	chainEnds    = "audit-chain"
	chainEndLife = 100 * 365 * 24 * time.Hour
	chainLength  = 12
)

// Config is what an Archive needs.
type Config struct {
	Bucket    string
	Retention time.Duration
	// Dir holds at most Budget bytes that wait for the store.
	Dir    string
	Budget int64
	// Node is a label for people.
	Node      string
	Directory *directory.Directory
	// Route finds a bucket's store under the settings now in force.
	Route func(bucket string) (*backend.Route, error)
	Log   *slog.Logger
	Now   func() time.Time
}

// Archive is safe for concurrent use.
type Archive struct {
	Config
	key   ed25519.PrivateKey
	spool *spool

	packing sync.Mutex // guards last and earlier
	chain   string
	last    link
	earlier []byte

	shipping               chan struct{} // holds the one who ships
	packFailed, shipFailed atomic.Bool
}

// Open has every node guard the bucket. It does not need the store.
func Open(ctx context.Context, cfg Config) (*Archive, error) {
	a := &Archive{Config: cfg, chain: rand.Text()[:chainLength], shipping: make(chan struct{}, 1)}
	err := cfg.Directory.Update(ctx, func(tx *directory.Tx) (err error) {
		a.key, err = tx.KeepArchive(cfg.Bucket)
		return err
	})
	// A node that has not confirmed the change will take it in, or stop, when it reaches the database.
	if _, stored := errors.AsType[directory.Unconfirmed](err); err != nil && !stored {
		return nil, err
	}
	a.spool, err = openSpool(cfg.Dir, cfg.Budget, cfg.Log)
	return a, err
}

// Keep takes whole lines of the trail. It does not wait for the store.
func (a *Archive) Keep(lines []byte) { a.spool.append(lines) }

// Backlog returns the bytes that wait on disk, the events for which there was no room, and whether shipping fails.
func (a *Archive) Backlog() (bytes int64, lost uint64, failing bool) {
	return a.spool.used.Load(), a.spool.lost.Load(), a.packFailed.Load() || a.shipFailed.Load()
}

// Flush returns once all that Keep has had is in the bucket.
func (a *Archive) Flush(ctx context.Context) error {
	a.spool.seal(0, a.Now())
	packErr := a.pack()
	return cmp.Or(a.ship(ctx), packErr)
}

// Run packs, ships and expires until ctx ends. Each goes its own pace, so a hanging store stops no packing.
func (a *Archive) Run(ctx context.Context) {
	began := time.Now()
	var jobs sync.WaitGroup
	every := func(interval time.Duration, failed *atomic.Bool, complaint string, job func(context.Context) error) {
		jobs.Go(func() {
			for ticks := time.Tick(interval); ctx.Err() == nil; {
				if err := job(ctx); !failed.Swap(err != nil) && err != nil && ctx.Err() == nil {
					a.Log.Error(complaint, "bucket", a.Bucket, "error", err)
				}
				select {
				case <-ctx.Done():
				case <-ticks:
				}
			}
		})
	}
	every(tick, &a.packFailed, "audit events cannot be packed for the archive; they wait on disk", func(context.Context) error {
		a.spool.seal(min(max(time.Since(began)/10, shortestSegment), longestSegment), a.Now())
		return a.pack()
	})
	every(tick, &a.shipFailed, "the audit archive cannot be shipped; its files wait on disk", a.ship)
	every(expireEvery, new(atomic.Bool), "expired files of the audit archive cannot be removed", a.expire)
	jobs.Wait()
}

// Finish gives the store a moment to take the rest. What it does not take is shipped after the next start.
func (a *Archive) Finish(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeTimeout)
	defer cancel()
	if err := a.Flush(ctx); err != nil {
		a.Log.Warn("stopping with audit events that are not archived yet; keep the data directory until they are", "dir", a.Dir, "error", err)
	}
}

// Close puts the open segment on the disk.
func (a *Archive) Close() error {
	a.spool.seal(0, a.Now())
	return nil
}

func (a *Archive) pack() error {
	a.packing.Lock()
	defer a.packing.Unlock()
	segments, _, err := a.spool.waiting()
	for i := 0; i < len(segments) && err == nil; i++ {
		err = a.packSegment(segments[i])
	}
	return err
}

func (a *Archive) packSegment(segment string) error {
	dates, err := compressByDate(segment)
	if err != nil {
		return err
	}
	for _, body := range dates {
		path := packedPath(segment, body.date)
		if _, err := os.Stat(path); err == nil {
			continue // an earlier try got this far
		}
		name := fileName{date: body.date, packed: a.Now().Unix() + 1, chain: a.chain, number: 1}
		if last, ok := parseName(a.last.Name); ok {
			name.number, name.packed = last.number+1, max(name.packed, last.packed)
		}
		described := manifest{Bucket: a.Bucket, Name: name.String(), Node: a.Node, Events: body.events, Previous: a.last}
		if name.endsRun() && len(body.index) <= maxIndexBesideRun {
			described.Earlier = a.earlier
		}
		file := body.sign(a.key, described)
		if err := atomicfile.Write(path, file); err != nil {
			_ = os.Remove(path) // or the next try would take it for a part of the chain
			return err
		}
		a.spool.used.Add(int64(len(file)))
		a.last, a.earlier = linkTo(name.String(), file), append(a.earlier, body.allNames[:]...)
		if name.endsRun() {
			a.earlier = nil
		}
	}
	return a.spool.remove(segment)
}

func (a *Archive) ship(ctx context.Context) error {
	select {
	case a.shipping <- struct{}{}:
		defer func() { <-a.shipping }()
	case <-ctx.Done():
		return fmt.Errorf("the store is still busy with earlier files: %w", ctx.Err())
	}
	_, files, err := a.spool.waiting()
	for i := 0; i < len(files) && err == nil; i++ {
		err = a.shipFile(ctx, files[i])
	}
	return err
}

// chainEnd is the newest file that the store has taken of one chain.
type chainEnd struct {
	link
	Bucket string `json:"bucket"`
	Node   string `json:"node"`
}

func (a *Archive) shipFile(ctx context.Context, path string) error {
	ctx, cancel := context.WithTimeout(ctx, shipTimeout)
	defer cancel()
	file, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	head, err := parseHeader(file)
	name, named := parseName(head.Name)
	if err != nil || !named {
		return fmt.Errorf("%s is damaged; move it elsewhere, and later files follow", path)
	}
	if err := a.put(ctx, head.Bucket, head.Name, file); err != nil {
		return err
	}
	end, _ := json.Marshal(chainEnd{linkTo(head.Name, file), head.Bucket, head.Node}) // strings always encode
	ticket := database.Ticket{Kind: chainEnds, ID: name.chain, Body: string(end), Expires: a.Now().Add(chainEndLife)}
	if err := a.Directory.DB.PutTicket(ctx, ticket); err != nil {
		return err
	}
	return a.spool.remove(path)
}

func (a *Archive) chainEnds(ctx context.Context) (ends []chainEnd, err error) {
	err = a.Directory.DB.EachTicket(ctx, chainEnds, time.Time{}, func(_, body string) error {
		var end chainEnd
		err := json.Unmarshal([]byte(body), &end)
		if end.Bucket == a.Bucket {
			ends = append(ends, end)
		}
		return err
	})
	return ends, err
}
