package remote

import (
	"context"
	"fmt"
	"net/http"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errPreconditionFailed = apierr.New(http.StatusPreconditionFailed, "PreconditionFailed", "At least one of the pre-conditions you specified did not hold")

// mayIgnoreWriteOnce reports a write on which Ceph 16 ignores If-None-Match, though a policy may rest on it.
func mayIgnoreWriteOnce(req *backend.Request) bool {
	return (req.Operation == "CopyObject" || req.Operation == "CompleteMultipartUpload") && req.Header.Get("If-None-Match") == "*"
}

// writeOnce looks for the object first. Only the store can also stop a write that races with this one.
func (s *Store) writeOnce(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	existing, err := s.send(ctx, &backend.Request{Operation: "HeadObject", Method: http.MethodHead, Bucket: req.Bucket, Key: req.Key})
	if err != nil {
		return nil, err
	}
	_ = existing.Body.Close()
	switch existing.Status {
	case http.StatusNotFound:
		return s.send(ctx, req)
	case http.StatusOK, http.StatusBadRequest: // the latter is an object under a customer's key
		return nil, errPreconditionFailed
	}
	return nil, s.failure(ctx, fmt.Errorf("looking for an object that must not exist: it answered %d", existing.Status))
}
