package storecheck

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	cleanUpTimeout = 5 * time.Minute
	versionHeader  = "X-Amz-Version-Id"
)

// scratch is the buckets of one check. The names of all begin with that of the main one.
type scratch struct {
	*client
	bucket    string
	versioned string // empty if the store keeps no versions

	mutex   sync.Mutex // guards the rest
	buckets []string
	// undo, sent last to first, removes what was written. Listings are not enough: a store may hide some names from them.
	undo []request
}

func (s *scratch) prepare(ctx context.Context) error {
	t := &trial{scratch: s, ctx: ctx}
	switch made := t.makeBucket(s.bucket, nil); {
	case t.err != nil:
		if ctx.Err() == nil {
			s.buckets = nil // a store that cannot be reached cannot be cleaned
		}
		return fmt.Errorf("cannot make a scratch bucket: %w", t.err)
	case !made.ok():
		return fmt.Errorf("the store answers %s to making the bucket %s; check the backend's key and region and both clocks, "+
			"and that the key may make a bucket of that name", made, s.bucket)
	}
	versioned := s.bucket + "-versions"
	t.mustMakeBucket(versioned)
	t.do(request{method: http.MethodPut, bucket: versioned, query: fields{"versioning": ""},
		body: document("VersioningConfiguration", "<Status>Enabled</Status>")})
	if id := t.put(versioned, "first").header.Get(versionHeader); id != "" && id != "null" {
		s.versioned = versioned
	}
	return t.err
}

func (t *trial) makeBucket(name string, header fields) answer {
	create := request{method: http.MethodPut, bucket: name, header: header}
	if region := t.settings.Region; region != "us-east-1" {
		create.body = document("CreateBucketConfiguration", "<LocationConstraint>"+escape(region)+"</LocationConstraint>")
	}
	return t.do(create)
}

func (t *trial) mustMakeBucket(name string) {
	if made := t.makeBucket(name, nil); !made.ok() {
		_ = t.fail(fmt.Errorf("the store answers %s to making the bucket %s; the check needs room for five", made, name))
	}
}

// sendAndRemember notes what a write may have made, which includes a write that got no answer.
func (s *scratch) sendAndRemember(ctx context.Context, r request) (answer, error) {
	got, err := s.send(ctx, r)
	if r.method != http.MethodPut && r.method != http.MethodPost || err == nil && !got.ok() {
		return got, err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if !slices.Contains(s.buckets, r.bucket) {
		s.buckets = append(s.buckets, r.bucket)
	}
	undo := request{method: http.MethodDelete, bucket: r.bucket, key: r.key}
	if _, begins := r.query["uploads"]; begins && err == nil {
		undo.query = fields{"uploadId": got.document().UploadID}
	} else if id := got.header.Get(versionHeader); id != "" && id != "null" {
		undo.query = fields{"versionId": id}
	}
	if r.key != "" {
		s.undo = append(s.undo, undo)
	}
	return got, err
}

// cleanUp returns an error for each bucket that is left.
func (s *scratch) cleanUp(ctx context.Context) []error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	var left []error
	for _, bucket := range s.buckets {
		if err := s.remove(ctx, bucket); err != nil {
			left = append(left, fmt.Errorf("the scratch bucket %s may be left (%w); delete it by hand", bucket, err))
		}
	}
	return left
}

// remove goes on after a failure, since only the deletion of the bucket has to succeed.
func (s *scratch) remove(ctx context.Context, bucket string) error {
	discard := func(key string, query fields) {
		_, _ = s.send(ctx, request{method: http.MethodDelete, bucket: bucket, key: key, query: query})
	}
	list := func(query fields) answerDocument {
		got, _ := s.send(ctx, request{method: http.MethodGet, bucket: bucket, query: query})
		return got.document()
	}
	for _, undo := range slices.Backward(s.undo) {
		if undo.bucket == bucket {
			_, _ = s.send(ctx, undo)
		}
	}
	for _, upload := range list(fields{"uploads": ""}).Uploads {
		discard(upload.Key, fields{"uploadId": upload.UploadID})
	}
	for _, object := range list(nil).Contents {
		discard(object.Key, nil)
	}
	history := list(fields{"versions": ""})
	for _, version := range slices.Concat(history.Versions, history.DeleteMarkers) {
		discard(version.Key, fields{"versionId": version.VersionID})
	}
	got, err := s.send(ctx, request{method: http.MethodDelete, bucket: bucket})
	if err == nil && !got.ok() && got.status != http.StatusNotFound {
		return errors.New(got.String())
	}
	return err
}
