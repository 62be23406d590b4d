package guard

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errNoCopies = refuse(apierr.New(http.StatusNotImplemented, "NotImplemented",
	"The store ignores x-amz-copy-source, and would empty the destination. Download the object and upload it."))

// requireCopies keeps a copy from a store that would take it for the write of an empty object. The trial
// copies an object that does not exist, so a store that knows copies writes nothing.
func (s *Store) requireCopies(ctx context.Context, req *backend.Request) error {
	switch {
	case req.CopySource != nil && s.isRGW.Load():
		return s.requireSource(ctx, req.CopySource)
	case req.Operation != "CopyObject" || s.knowsCopies.Load():
		return nil
	case s.ignoresCopies.Load():
		return errNoCopies
	}
	ctx, key := context.WithoutCancel(ctx), "keylease-trial-"+rand.Text()
	resp, err := s.inner.Do(ctx, &backend.Request{
		Operation: "CopyObject", Method: http.MethodPut, Bucket: req.Bucket, Key: key, Header: http.Header{},
		CopySource: &backend.CopySource{Bucket: req.Bucket, Key: key + "-absent"},
	})
	if err != nil {
		return err
	}
	got, err := s.readAnswer(resp, maxDocument)
	switch {
	case err != nil:
		return err
	case got.status >= http.StatusInternalServerError:
		return got
	case got.status != http.StatusOK || got.code() != "":
		// A key that may write only some names is denied the trial, and must still be able to copy.
		s.knowsCopies.Store(got.code() == "NoSuchKey")
		return nil
	}
	if err := s.takeBack(ctx, req.Bucket, key, got); err != nil {
		return err
	}
	if !bytes.Contains(got.body, []byte("CopyObject")) {
		s.ignoresCopies.Store(true)
		return errNoCopies
	}
	s.knowsCopies.Store(true)
	return nil
}

var rgwRequestID = regexp.MustCompile(`^tx[0-9a-f]{21}-[0-9a-f]{10}-`)

// recognize tells Ceph by an answer. It has seen one before any write, when the bucket was made or found.
func (s *Store) recognize(resp *backend.Response) {
	if !s.isRGW.Load() && rgwRequestID.MatchString(resp.Header.Get("X-Amz-Request-Id")) {
		s.isRGW.Store(true)
	}
}

var errNoSource = refuse(apierr.New(http.StatusNotFound, "NoSuchKey", "The source of the copy does not exist."))

// requireSource looks first, because Ceph 16 crashes when an admin user's key copies an object that it cannot find.
func (s *Store) requireSource(ctx context.Context, source *backend.CopySource) error {
	object, err := s.describe(ctx, source.Bucket, source.Key, source.VersionID, http.Header{})
	if head, ok := errors.AsType[*answer](err); ok && head.status == http.StatusBadRequest {
		return nil // a version under a customer's encryption key
	}
	if err == nil && object == nil {
		return cmp.Or[error](s.requireBucket(ctx, source.Bucket), errNoSource)
	}
	return err
}
