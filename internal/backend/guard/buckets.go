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

// learn remembers a bucket if look finds it. While a deletion may be under way, it waits for that to end.
func (s *Store) learn(ctx context.Context, bucket string, look func() (found bool, err error)) error {
	notice := s.notices.LastNotice(bucket)
	if time.Since(notice) < deletionTime {
		_, unlock, err := s.locks.Lock(ctx, bucketLock(bucket))
		if err != nil {
			return err
		}
		defer unlock(true)
		notice = s.notices.LastNotice(bucket)
	}
	found, err := look()
	if found {
		seen := &sighting{notice: notice}
		seen.used.Store(time.Now().Unix())
		s.buckets.Set(strings.Clone(bucket), seen)
	}
	return err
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
	return s.learn(ctx, bucket, func() (bool, error) {
		if s.remembers(bucket) { // another request has looked while this one waited
			return false, nil
		}
		err := s.findBucket(ctx, bucket)
		return err == nil, err
	})
}

func (s *Store) findBucket(ctx context.Context, bucket string) error {
	switch head, err := s.ask(ctx, "HeadBucket", bucket, "", nil); {
	case err != nil:
		return err
	case head.status == http.StatusOK:
		return s.refuseImpostor(ctx, bucket)
	case head.status == http.StatusNotFound:
		return errNoSuchBucket
	case head.status == http.StatusForbidden: // a key that may only write is told this of a bucket that exists
		return nil
	default:
		return head
	}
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

func (s *Store) createBucket(ctx context.Context, req *backend.Request) (resp *backend.Response, err error) {
	err = s.learn(ctx, req.Bucket, func() (bool, error) {
		if resp, err = s.inner.Do(ctx, req); err != nil {
			return false, err
		}
		s.recognize(resp)
		return resp.Status == http.StatusOK, nil
	})
	return resp, err
}

func bucketLock(bucket string) string { return "bucket " + bucket }
