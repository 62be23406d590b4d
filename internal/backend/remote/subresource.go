package remote

import (
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// A store may ignore a sub-resource that it does not know and carry out the plainer operation, which
// no policy has allowed: Ceph 16 takes DELETE /bucket?encryption for DeleteBucket.
var (
	bucketSubresources = []string{
		"analytics", "cors", "encryption", "inventory", "lifecycle", "location", "logging", "notification",
		"object-lock", "replication", "tagging", "versioning", "website",
	}
	objectSubresources = []string{"attributes", "legal-hold", "retention", "tagging"}
)

func subresourceOf(req *backend.Request) string {
	if len(req.Query) == 0 {
		return ""
	}
	names := bucketSubresources
	if req.Key != "" {
		names = objectSubresources
	}
	for _, name := range names {
		if req.Query.Has(name) {
			return name
		}
	}
	return ""
}

// readSubresource refuses an answer that is the bucket's listing, or the object itself.
func (s *Store) readSubresource(ctx context.Context, req *backend.Request, name string) (*backend.Response, error) {
	resp, err := s.send(ctx, req)
	if err != nil || resp.Status != http.StatusOK {
		return resp, err
	}
	const rootWithin = 512
	start, err := io.ReadAll(io.LimitReader(resp.Body, rootWithin))
	switch {
	case err != nil:
		err = s.failure(ctx, err)
	case req.Key == "" && bytes.Contains(start, []byte("<ListBucketResult")), req.Key != "" && resp.Header["Etag"] != nil:
		err = apierr.New(http.StatusNotImplemented, "NotImplemented", "The store does not implement ?%s; use a backend that does.", name)
	default:
		resp.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(start), resp.Body), resp.Body}
		return resp, nil
	}
	_ = resp.Body.Close()
	return nil, err
}

// changeSubresource changes a bucket's configuration only once a read has shown that the store knows it.
func (s *Store) changeSubresource(ctx context.Context, req *backend.Request, name string) (*backend.Response, error) {
	read := &backend.Request{Method: http.MethodGet, Bucket: req.Bucket, Query: url.Values{name: {""}}}
	resp, err := s.readSubresource(ctx, read, name)
	if err != nil {
		return nil, err
	}
	if resp.Status != http.StatusOK && resp.Status != http.StatusNotFound {
		return resp, nil
	}
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument))
	_ = resp.Body.Close()
	if err != nil {
		return nil, s.failure(ctx, err)
	}
	// Any other 404 says that this configuration is not set. NotFound stands for one that is not S3's.
	if doc := new(errorDocument); xml.Unmarshal(text, doc) == nil && (doc.Code == "NoSuchBucket" || doc.Code == "NotFound") {
		resp.Body = io.NopCloser(bytes.NewReader(text))
		return resp, nil
	}
	return s.send(ctx, req)
}
