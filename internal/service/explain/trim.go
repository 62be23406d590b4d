package explain

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/state/database"
)

const (
	trimTimeout = 5 * time.Minute
	// smallShares is how many callers a shelf is shared among at most. Smaller shares than that are
	// not weighed one by one, which bounds the work of a trim.
	smallShares = 1024
	// leastShare keeps a share from being cut to less than one failure.
	leastShare = 4 << 10
	// dropRows is more than a batch, so that a trim gains on the writer.
	dropRows = 2 * batchRows
)

// trim drops what is too old, and then what is over the bounds.
func (j *Journal) trim(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, trimTimeout)
	defer cancel()
	written, oldest := j.untrimmed.Load(), j.Now().Add(-Retention)
	for shelf, bound := range map[database.Shelf]int64{
		database.KnownShelf: j.Bounds.KnownShelf, database.StrangerShelf: j.Bounds.StrangerShelf, database.PolicyShelf: j.Bounds.PolicyShelf,
	} {
		if _, err := j.dropUpTo(ctx, shelf, "", oldest); err != nil {
			return err
		}
		if err := j.fitShelf(ctx, shelf, bound); err != nil {
			return err
		}
	}
	j.untrimmed.Add(-written)
	return j.DB.DropCounts(ctx, oldest)
}

// fitShelf cuts the largest shares down to one level, each from its oldest end. Only if the small
// shares alone overfill the shelf do the oldest of all go.
func (j *Journal) fitShelf(ctx context.Context, shelf database.Shelf, bound int64) error {
	size, err := j.DB.ShelfSize(ctx, shelf)
	if err != nil || size <= bound {
		return err
	}
	target, small := bound-bound/8, max(bound/smallShares, leastShare)
	shares, err := j.DB.Shares(ctx, shelf, small)
	if err != nil {
		return err
	}
	level := levelFor(slices.Collect(maps.Values(shares)), size-target)
	for name, share := range shares {
		if keep := max(level, small); share > keep {
			if err := j.keepNewest(ctx, shelf, name, keep); err != nil {
				return err
			}
		}
	}
	if level >= small {
		return nil
	}
	return j.keepNewest(ctx, shelf, "", target)
}

// levelFor returns the highest level such that cutting every share down to it frees excess, or 0.
func levelFor(shares []int64, excess int64) int64 {
	slices.Sort(shares)
	var largest int64 // the sum of shares[i:]
	for i, share := range slices.Backward(shares) {
		largest += share
		if level := (largest - excess) / int64(len(shares)-i); i == 0 || level >= shares[i-1] {
			return max(level, 0)
		}
	}
	return 0
}

func (j *Journal) keepNewest(ctx context.Context, shelf database.Shelf, caller string, keep int64) error {
	cutoff, err := j.DB.Cutoff(ctx, shelf, caller, keep)
	if err != nil || cutoff.IsZero() {
		return err
	}
	dropped, err := j.dropUpTo(ctx, shelf, caller, cutoff)
	if caller == "" {
		caller = "many different callers"
	}
	if shelf != database.PolicyShelf {
		j.losses.add(caller, dropped)
	}
	return err
}

func (j *Journal) dropUpTo(ctx context.Context, shelf database.Shelf, caller string, cutoff time.Time) (total int64, err error) {
	for {
		dropped, err := j.DB.DropUpTo(ctx, shelf, caller, cutoff, dropRows)
		if total += dropped; err != nil || dropped == 0 {
			return total, err
		}
		// New failures must not wait for a long trim.
		if err := j.writeBatch(ctx); err != nil {
			return total, err
		}
	}
}
