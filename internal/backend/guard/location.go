package guard

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/backend"
)

const defaultLocation = `<LocationConstraint xmlns="http://s3.amazonaws.com/doc/2006-03-01/"/>`

// locate answers GetBucketLocation for a store that lacks it, since some clients ask before all else.
// The default region will do, as the gateway takes any in a signature.
func (s *Store) locate(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	resp, err := s.readSubresource(ctx, req, "location")
	if err == nil && resp.Status == http.StatusNotImplemented {
		_ = resp.Body.Close()
	} else if !isUnsupported(err) {
		return resp, err
	}
	if err := s.requireBucket(ctx, req.Bucket); err != nil {
		return nil, err
	}
	return nil, &answer{status: http.StatusOK, body: []byte(defaultLocation)}
}
