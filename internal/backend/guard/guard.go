// Package guard holds any remote store to S3's meaning of a write.
//
// Stores differ in what they do with a request that they only half know: one ignores a condition,
// another deletes a bucket with its objects, a third takes an unknown sub-resource for the plain
// operation. Our key may do all of that, so no guard here depends on which store it is. Each looks
// first, and what it learns is remembered, so that the ordinary GET and PUT make one request.
package guard

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/cache"
)

// maxBuckets is how many buckets each kind of fact is remembered for.
const maxBuckets = 50_000

// Locks lets one request at a time, on any node, work on a name. *lock.Locks has the contract.
type Locks interface {
	Lock(ctx context.Context, name string) (held context.Context, unlock func(settled bool), err error)
}

// Notices tell every node to forget what it has learnt of a bucket. *directory.Directory has the contract.
type Notices interface {
	LastNotice(bucket string) time.Time
	GiveNotice(ctx context.Context, bucket string) error
}

// Store is a backend.Backend in front of another.
type Store struct {
	name    string
	inner   backend.Backend
	locks   Locks
	notices Notices
	// exactKeys says that the store reserves no name.
	exactKeys bool

	buckets cache.Cache[*sighting]
	// versioned has the buckets that keep versions, each with the notice that was the last then.
	versioned cache.Cache[time.Time]
	// lockable is the same for the buckets that have object lock.
	lockable cache.Cache[time.Time]
	// judgesMatches has the buckets in which the store has accepted an If-Match that was true.
	judgesMatches cache.Cache[struct{}]
	// objectSubresources has the names of those that the store has shown it knows.
	objectSubresources sync.Map
	// What the store has shown of itself. All are false until then.
	knowsCopies, ignoresCopies, hasLongVersionIDs, isRGW atomic.Bool
}

// New guards the store of a route.
func New(route backend.Route, locks Locks, notices Notices) *Store {
	s := &Store{
		name: route.Name, inner: route.Backend, exactKeys: route.ExactKeys, locks: locks, notices: notices,
		buckets: cache.New[*sighting](maxBuckets), versioned: cache.New[time.Time](maxBuckets), lockable: cache.New[time.Time](maxBuckets),
		judgesMatches: cache.New[struct{}](maxBuckets),
	}
	s.hasLongVersionIDs.Store(route.OnAWS)
	return s
}

// Do implements backend.Backend. What a faithful store would have answered is an answer here too, not an error.
func (s *Store) Do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	resp, err := s.do(ctx, req)
	if refusal, ok := errors.AsType[*answer](err); ok {
		return refusal.response(), nil
	}
	return resp, err
}

func (s *Store) do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	if err := s.requireVersions(ctx, req); err != nil {
		return nil, err
	}
	if name := subresourceOf(req); name == "location" && req.Method == http.MethodGet {
		return s.locate(ctx, req)
	} else if name != "" && req.Method == http.MethodGet {
		return s.readSubresource(ctx, req, name)
	} else if name != "" {
		return s.changeSubresource(ctx, req, name)
	}
	switch req.Operation {
	case "CreateBucket":
		return s.createBucket(ctx, req)
	case "DeleteBucket":
		return s.deleteBucket(ctx, req)
	case "HeadBucket", "ListObjects", "ListObjectsV2", "ListObjectVersions", "ListMultipartUploads":
		return s.readBucket(ctx, req)
	case "PutObject", "CopyObject", "CreateMultipartUpload", "UploadPart", "UploadPartCopy", "CompleteMultipartUpload":
		if err := s.requireObjectLock(ctx, req); err != nil {
			return nil, err
		}
		if err := s.keepInBucket(ctx, req); err != nil {
			return nil, err
		}
		if err := s.requireCopies(ctx, req); err != nil {
			return nil, err
		}
		if req.Operation == "PutObject" || req.Operation == "CopyObject" || req.Operation == "CompleteMultipartUpload" {
			return s.writeVisibly(ctx, req)
		}
		return s.write(ctx, req)
	case "DeleteObjects":
		if err := s.requireBucket(ctx, req.Bucket); err != nil {
			return nil, err
		}
	case "DeleteObject":
		return s.write(ctx, req)
	}
	return s.inner.Do(ctx, req)
}
