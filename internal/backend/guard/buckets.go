package guard

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	// idleMemory is how long a bucket that is not written to is still taken to exist. It may be deleted directly on the store.
	idleMemory = 10 * time.Minute
	// deletionTime is how long after its notice a bucket's deletion may be under way.
	deletionTime = 10 * time.Minute
)

var errNoSuchBucket = refuse(apierr.New(http.StatusNotFound, "NoSuchBucket", "The specified bucket does not exist"))

// sighting says that a bucket existed while notice was its last.
type sighting struct {
	notice time.Time
	used   atomic.Int64 // in Unix seconds
}

func (s *Store) remember(bucket string, notice time.Time) {
	seen := &sighting{notice: notice}
	seen.used.Store(time.Now().Unix())
	s.buckets.Set(strings.Clone(bucket), seen)
}

func (s *Store) remembers(bucket string) bool {
	seen, found := s.buckets.Get(bucket)
	if !found || !seen.notice.Equal(s.notices.LastNotice(bucket)) {
		return false
	}
	now, used := time.Now().Unix(), seen.used.Load()
	if now-used > int64(idleMemory/time.Second) {
		return false
	}
	if now != used {
		seen.used.Store(now)
	}
	return true
}

// keepInBucket stops a write to a bucket that does not exist, which a store might create for it. That
// includes a bucket that is deleted while the body is on its way.
func (s *Store) keepInBucket(ctx context.Context, req *backend.Request) error {
	check := func() error { return s.requireBucket(ctx, req.Bucket) }
	if req.Body != nil && req.Method == http.MethodPut {
		req.Body = &watchedBody{source: req.Body, check: check}
	}
	return check()
}

func (s *Store) requireBucket(ctx context.Context, bucket string) error {
	if s.remembers(bucket) {
		return nil
	}
	notice := s.notices.LastNotice(bucket)
	if time.Since(notice) < deletionTime {
		_, unlock, err := s.locks.Lock(ctx, bucketLock(bucket))
		if err != nil {
			return err
		}
		defer unlock(true)
		if s.remembers(bucket) {
			return nil
		}
		notice = s.notices.LastNotice(bucket)
	}
	head, err := s.ask(ctx, "HeadBucket", bucket, "", nil)
	switch {
	case err != nil:
		return err
	case head.status == http.StatusNotFound:
		return errNoSuchBucket
	case head.status == http.StatusOK:
		err = s.refuseImpostor(ctx, bucket)
	case head.status != http.StatusForbidden: // a key that may only write is told this of a bucket that exists
		err = head
	}
	if err == nil {
		s.remember(bucket, notice)
	}
	return err
}

// refuseImpostor tells a bucket from a page that the store serves at its path, such as a health check.
// With a final slash the path is the bucket's alone.
func (s *Store) refuseImpostor(ctx context.Context, bucket string) error {
	listing, err := s.ask(ctx, "ListObjects", bucket+"/", "", url.Values{"max-keys": {"1"}})
	if err == nil && listing.code() == "NoSuchBucket" {
		return errNoSuchBucket
	}
	return err
}

// readBucket doubts a 200 that has no document to show for itself.
func (s *Store) readBucket(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	resp, err := s.inner.Do(ctx, req)
	if err != nil || resp.Status != http.StatusOK || s.remembers(req.Bucket) ||
		req.Method == http.MethodGet && strings.Contains(resp.Header.Get("Content-Type"), "xml") {
		return resp, err
	}
	if errors.Is(s.requireBucket(ctx, req.Bucket), errNoSuchBucket) {
		_ = resp.Body.Close()
		return nil, errNoSuchBucket
	}
	return resp, nil
}

func (s *Store) createBucket(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	notice := s.notices.LastNotice(req.Bucket)
	resp, err := s.inner.Do(ctx, req)
	if err == nil && resp.Status == http.StatusOK && time.Since(notice) >= deletionTime {
		s.remember(req.Bucket, notice)
	}
	return resp, err
}

func bucketLock(bucket string) string { return "bucket " + bucket }
