package directory

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/keylease/keylease/internal/state/database"
)

const (
	loadBatch = 256
	// maxDecoders is enough to keep up with the one goroutine that reads.
	maxDecoders = 4
)

// placement is one item of a tree.
type placement struct {
	key   string
	value any
}

// placements is by slot, and then in runs, since one growing slice would leave five times its size as garbage.
type placements [][][]placement

func (p placements) add(slot int, key string, value any) {
	last := len(p[slot]) - 1
	if last < 0 || len(p[slot][last]) == loadBatch {
		p[slot], last = append(p[slot], make([]placement, 0, loadBatch)), last+1
	}
	p[slot][last] = append(p[slot][last], placement{key, value})
}

// load returns the first view. Records are decoded on several cores as they are read, so their texts are never all in memory.
func (d *Directory) load(ctx context.Context) (*View, error) {
	decoders := min(runtime.GOMAXPROCS(0), maxDecoders)
	batches, decoded, failures := make(chan []database.Record, 4*decoders), make([]placements, decoders), make([]error, decoders)
	var working sync.WaitGroup
	for i := range decoded {
		working.Go(func() { decoded[i], failures[i] = decodeAll(batches) })
	}
	batch := make([]database.Record, 0, loadBatch)
	head, err := d.DB.Load(ctx, func(record database.Record) {
		if batch = append(batch, record); len(batch) == loadBatch {
			batches <- batch
			batch = make([]database.Record, 0, loadBatch)
		}
	})
	batches <- batch
	close(batches)
	if working.Wait(); err != nil {
		return nil, fmt.Errorf("reading the database: %w", err)
	}
	if err := cmp.Or(failures...); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCannotApply, err)
	}

	view := emptyView(d.Account).draft(head.Version)
	view.clear()
	for slot, tree := range view.trees {
		working.Go(func() {
			var runs [][]placement
			for _, part := range decoded {
				runs, part[slot] = append(runs, part[slot]...), nil
			}
			fill(tree, slices.Concat(runs...))
		})
	}
	working.Wait()
	view.forgetDeletions(head.Floor)
	if err := view.loadKeyring(ctx, d.KMS); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCannotApply, err)
	}
	return view, nil
}

// decodeAll takes every batch even after a failure, so that the reader is never left waiting.
func decodeAll(batches <-chan []database.Record) (into placements, err error) {
	into = make(placements, schema.trees)
	for batch := range batches {
		for i := 0; i < len(batch) && err == nil; i++ {
			err = inTable(batch[i], func(table kind) error { return table.place(into, batch[i]) })
		}
	}
	return into, err
}

// fill takes every other item first. Loading in order leaves nodes half full, and the rest then fit in between.
func fill(t *tree, items []placement) {
	slices.SortFunc(items, func(a, b placement) int { return strings.Compare(a.key, b.key) })
	for i := 0; i < len(items); i += 2 {
		t.Load(items[i].key, items[i].value)
	}
	for i := 1; i < len(items); i += 2 {
		t.Set(items[i].key, items[i].value)
	}
}
