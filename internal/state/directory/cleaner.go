package directory

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/state/session"
)

const (
	cleanInterval = 3 * time.Hour
	// clockMargin allows for the nodes' clocks to differ, so that nothing goes while any node could
	// still take its tokens for valid.
	clockMargin = 15 * time.Minute
	// sealingKeyAge is how long a key seals tokens. It then opens them for as long again, which is far
	// past the last one's expiry, so that a late caller hears "expired" rather than "invalid".
	sealingKeyAge = 7 * 24 * time.Hour
	// cleanBatch keeps one cleaning from holding up other writers.
	cleanBatch = 5000
)

// KeepClean cleans now and then every three hours, until ctx ends.
func (d *Directory) KeepClean(ctx context.Context, log *slog.Logger) {
	ticker := time.NewTicker(cleanInterval)
	defer ticker.Stop()
	for {
		if err := d.Clean(ctx); err != nil && ctx.Err() == nil {
			log.Error("cleaning the directory", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Clean rotates an old sealing key, and drops what no valid token can depend on.
func (d *Directory) Clean(ctx context.Context) error {
	now := d.Now()
	return errors.Join(
		d.RotateSealingKey(ctx, sealingKeyAge),
		DropWhere(ctx, d, SealingKeys, func(k *SealingKey) bool { return !k.Active && now.Sub(k.Retired) > sealingKeyAge }),
		DropWhere(ctx, d, Revocations, func(r *Revocation) bool { return now.Sub(r.At) > session.MaxLifetime+clockMargin }),
		DropWhere(ctx, d, Shares, func(s *Share) bool { return now.Sub(s.Expires) > clockMargin }),
		DropWhere(ctx, d, Subjects, func(s *Subject) bool {
			return now.Sub(s.Expires) > clockMargin && SharesByOwner.First(d.view.Load(), s.Identity.ID()) == nil
		}),
		d.DB.DropTickets(ctx, now.Add(-clockMargin)),
		d.DB.Compact(ctx, now.Add(-session.MaxLifetime)),
	)
}

// DropWhere deletes a table's stale records, in batches.
func DropWhere[T any](ctx context.Context, d *Directory, table *Table[T], stale func(*T) bool) error {
	var ids []string
	for record := range table.All(d.view.Load()) {
		if stale(record) {
			ids = append(ids, table.id(record))
		}
	}
	for batch := range slices.Chunk(ids, cleanBatch) {
		err := d.Update(ctx, func(tx *Tx) error {
			for _, id := range batch {
				// It may have been renewed since the scan.
				if record := table.Get(tx.View, id); record != nil && stale(record) {
					table.Delete(tx, id)
				}
			}
			return nil
		})
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}
