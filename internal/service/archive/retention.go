package archive

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/directory"
)

func expired(name string, before time.Time) bool {
	parsed, ok := parseName(name)
	return ok && parsed.packed < before.Unix()
}

// expire removes whole days. It goes by when a file was packed, so a chain loses only its beginning.
func (a *Archive) expire(ctx context.Context) error {
	cutoff := a.Now().Add(-a.Retention).UTC().Truncate(units.Day)
	var files []string
	err := a.list(ctx, "", func(key string) bool {
		if expired(key, cutoff) {
			files = append(files, key)
		}
		return key < datePrefix+dateOf(cutoff)
	})
	if err != nil || len(files) == 0 {
		return err
	}
	// Verify learns of it first, so that it never takes an expired file for a removed one.
	err = a.Directory.Update(ctx, func(tx *directory.Tx) error {
		if record := directory.Archives.Edit(tx, a.Bucket); record != nil && record.ExpiredBefore.Before(cutoff) {
			record.ExpiredBefore = cutoff
			directory.Archives.Put(tx, record)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, name := range files {
		err := a.send(ctx, backend.Request{Operation: "DeleteObject", Method: http.MethodDelete, Bucket: a.Bucket, Key: name}, nil)
		if err != nil && !errors.Is(err, errAbsent) {
			return err
		}
	}
	ends, err := a.chainEnds(ctx)
	for i := 0; i < len(ends) && err == nil; i++ {
		if name, _ := parseName(ends[i].Name); expired(ends[i].Name, cutoff) {
			_, _, err = a.Directory.DB.Take(ctx, chainEnds, name.chain, time.Time{})
		}
	}
	return err
}
