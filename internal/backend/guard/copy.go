package guard

import (
	"bytes"
	"context"
	"crypto/rand"
	"net/http"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errNoCopies = refuse(apierr.New(http.StatusNotImplemented, "NotImplemented",
	"The store ignores x-amz-copy-source, and would empty the destination. Download the object and upload it."))

// requireCopies keeps a copy from a store that would take it for the write of an empty object. The trial
// copies an object that does not exist, so a store that knows copies writes nothing.
func (s *Store) requireCopies(ctx context.Context, req *backend.Request) error {
	switch {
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
