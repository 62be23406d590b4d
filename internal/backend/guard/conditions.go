package guard

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/aws/precondition"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// maxKeptBody is the largest upload that is read before its lock is taken, and can be sent twice.
const maxKeptBody = 64 << 10

var errConflict = apierr.New(http.StatusConflict, "ConditionalRequestConflict", "Another conditional write of this object is in progress; try again.")

// write carries out a write or a delete. If it has conditions, we test them under the object's lock.
func (s *Store) write(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	if err := s.checkSource(ctx, req); err != nil {
		return nil, err
	}
	conditions := precondition.OfWrite(req.Header)
	if conditions == (precondition.Write{}) {
		return s.inner.Do(ctx, req)
	}
	if req.Body != nil && req.ContentLength >= 0 && (req.ContentLength <= maxKeptBody || req.Method == http.MethodPost) {
		if err := keepBody(req); err != nil {
			return nil, err
		}
	}
	held, unlock, err := s.locks.Lock(ctx, objectLock(req.Bucket, req.Key))
	if apierr.HasCode(err, "OperationAborted") {
		err = errConflict
	}
	if err != nil {
		return nil, err
	}
	current, err := s.check(held, req, conditions)
	if err != nil {
		unlock(true)
		return nil, err
	}
	resp, err := s.writeChecked(held, req, conditions, current)
	return settle(resp, err, unlock)
}

// objectLock does not tidy the key. With exact_keys, mine/../../other/k is a name within mine/, and must not hold up another's.
func objectLock(bucket, key string) string {
	return "object " + bucket + "/" + strings.ReplaceAll(key, `\`, "/")
}

// keepBody makes the body one that can be rewound, as a document's already is.
func keepBody(req *backend.Request) error {
	if _, kept := req.Body.(*bytes.Reader); kept {
		return nil
	}
	body, err := io.ReadAll(req.Body)
	req.Body = bytes.NewReader(body)
	return err
}

// check returns the object, or nil, if the request should go ahead.
func (s *Store) check(ctx context.Context, req *backend.Request, conditions precondition.Write) (*precondition.Object, error) {
	current, err := s.describe(ctx, req.Bucket, req.Key, req.Query.Get("versionId"), http.Header{})
	if err != nil {
		return nil, err
	}
	if current == nil && req.Method == http.MethodDelete {
		if err := s.requireBucket(ctx, req.Bucket); err != nil {
			return nil, err
		}
	}
	if err := conditions.Check(current); err != nil {
		return nil, refuse(err)
	}
	if current == nil && req.Method == http.MethodDelete {
		return nil, &answer{status: http.StatusNoContent}
	}
	return current, nil
}

// writeChecked gives the store the condition too, since only it can stop a writer who takes no lock.
// A store may refuse a condition that holds; the write is then sent again without.
func (s *Store) writeChecked(held context.Context, req *backend.Request, conditions precondition.Write, current *precondition.Object) (*backend.Response, error) {
	kept, _ := req.Body.(*bytes.Reader)
	var streamed *watchedBody
	if req.Body != nil && kept == nil {
		streamed = &watchedBody{source: req.Body, check: func() error { return stillHeld(held) }}
		req.Body = streamed
	}
	removeConditions(req.Header)
	_, judgesMatches := s.judgesMatches.Get(req.Bucket)
	switch {
	case current == nil && streamed != nil && s.hasDeleteMarker(held, req.Bucket, req.Key):
		return s.inner.Do(held, req) // a store may take the marker for an object, and this body cannot be sent again
	case current == nil:
		req.Header.Set("If-None-Match", "*")
	case current.ETag != "" && (streamed == nil || judgesMatches):
		req.Header.Set("If-Match", current.ETag) // bare, which more stores take
	default:
		return s.inner.Do(held, req)
	}
	resp, err := s.inner.Do(held, req)
	if err != nil {
		return nil, err
	}
	if !mayBeAboutCondition(resp.Status) {
		if current != nil && resp.Status < http.StatusMultipleChoices && req.Operation == "PutObject" {
			s.judgesMatches.Set(strings.Clone(req.Bucket), struct{}{})
		}
		return resp, nil
	}
	refusal, err := s.readAnswer(resp, maxDocument)
	if err == nil {
		_, err = s.check(held, req, conditions)
	}
	if err == nil && current == nil && refusal.status == http.StatusPreconditionFailed {
		// Only a delete marker can mislead a store about this. Otherwise the object is there, and the store's reads lag.
		if err = s.requireVersioned(held, req.Bucket); errors.Is(err, errNoVersions) {
			err = refusal
		}
	}
	if err != nil {
		return nil, err
	}
	s.judgesMatches.Delete(req.Bucket)
	switch {
	case streamed != nil && streamed.begun && refusal.status == http.StatusPreconditionFailed:
		return nil, refuse(s.failure("writing", refusal)) // the client's next try goes without the condition
	case streamed != nil && streamed.begun:
		return nil, refusal
	case kept != nil:
		_, _ = kept.Seek(0, io.SeekStart) // that place always exists
	}
	removeConditions(req.Header)
	return s.inner.Do(held, req)
}

func mayBeAboutCondition(status int) bool {
	return status == http.StatusPreconditionFailed || status == http.StatusNotImplemented || status == http.StatusNotFound
}

func removeConditions(header http.Header) {
	for _, name := range []string{"If-Match", "If-None-Match", precondition.SizeHeader, precondition.ModifiedHeader} {
		delete(header, name)
	}
}

func stillHeld(held context.Context) error {
	if err := held.Err(); err != nil {
		return apierr.Unavailable("The lock on the object", err)
	}
	return nil
}

// checkSource tests the conditions that a copy puts on its source. The store gets them too.
func (s *Store) checkSource(ctx context.Context, req *backend.Request) error {
	if req.CopySource == nil {
		return nil
	}
	conditions := precondition.OfCopySource(req.Header)
	if conditions == (precondition.Read{}) {
		return nil
	}
	customerKey := http.Header{}
	for name, values := range req.Header {
		if rest, found := strings.CutPrefix(name, "X-Amz-Copy-Source-Server-Side-"); found {
			customerKey["X-Amz-Server-Side-"+rest] = values
		}
	}
	source, err := s.describe(ctx, req.CopySource.Bucket, req.CopySource.Key, req.CopySource.VersionID, customerKey)
	if err == nil && source != nil && (conditions.Failed(source) || conditions.NotModified(source)) {
		return refuse(precondition.ErrFailed)
	}
	return err
}
