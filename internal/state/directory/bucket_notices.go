package directory

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// A notice tells every node to forget what it has learnt from the store about a bucket. Notices are
// markers, which every release reads. Buckets share a fixed number of them, so they never pile up.
var noticeSteps = func() (steps [256]string) {
	for i := range steps {
		steps[i] = fmt.Sprint("bucket-notice-", i)
	}
	return steps
}()

// noticeStep must be the same on every node, whatever its release.
func noticeStep(bucket string) string {
	var sum byte
	for i := range len(bucket) {
		sum = 31*sum + bucket[i]
	}
	return noticeSteps[sum]
}

// LastNotice returns the time of the latest notice that may concern a bucket, or zero. No two are equal.
func (d *Directory) LastNotice(bucket string) time.Time { return lastNotice(d.view.Load(), bucket) }

func lastNotice(view *View, bucket string) time.Time {
	if marker := Markers.Get(view, noticeStep(bucket)); marker != nil {
		return marker.At
	}
	return time.Time{}
}

// GiveNotice returns once LastNotice has changed on every node.
func (d *Directory) GiveNotice(ctx context.Context, bucket string) error {
	err := d.Update(ctx, func(tx *Tx) error {
		tx.GiveNotice(bucket)
		return nil
	})
	if nodes, ok := errors.AsType[Unconfirmed](err); ok {
		// The caller's own change is still to come, so it must not hear that one is stored.
		return apierr.Unavailable("Word from "+strings.Join(nodes, ", "), nodes)
	}
	return err
}

// GiveNotice makes a notice part of the change.
func (tx *Tx) GiveNotice(bucket string) {
	at := tx.Now
	if last := lastNotice(tx.View, bucket); !at.After(last) {
		at = last.Add(time.Nanosecond)
	}
	Markers.Put(tx, &Marker{Step: noticeStep(bucket), At: at})
}
