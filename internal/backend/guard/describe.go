package guard

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/aws/precondition"
	"github.com/keylease/keylease/internal/backend"
)

// describe returns what conditions ask about an object, or nil if there is none. header may hold its encryption key.
func (s *Store) describe(ctx context.Context, bucket, key, versionID string, header http.Header) (*precondition.Object, error) {
	resp, err := s.inner.Do(ctx, &backend.Request{
		Operation: "HeadObject", Method: http.MethodHead, Bucket: bucket, Key: key, Query: versionQuery(versionID), Header: header,
	})
	if err != nil {
		return nil, err
	}
	head, err := s.readAnswer(resp, maxDocument)
	switch {
	case err != nil:
		return nil, err
	case head.status == http.StatusNotFound, head.header.Get("X-Amz-Delete-Marker") == "true":
		return nil, nil
	case head.status == http.StatusBadRequest && versionID == "":
		return s.describeByListing(ctx, bucket, key)
	case head.status != http.StatusOK:
		return nil, head
	}
	// What does not parse meets no condition.
	size, err := strconv.ParseInt(head.header.Get("Content-Length"), 10, 64)
	if err != nil {
		size = -1
	}
	modified, _ := http.ParseTime(head.header.Get("Last-Modified"))
	return &precondition.Object{ETag: precondition.Unquote(head.header.Get("Etag")), Size: size, Modified: modified}, nil
}

// describeByListing finds an object under a customer's encryption key, of which HEAD says nothing.
func (s *Store) describeByListing(ctx context.Context, bucket, key string) (*precondition.Object, error) {
	found, err := s.list(ctx, "ListObjects", bucket, url.Values{"prefix": {key}, "max-keys": {"1"}})
	if err != nil {
		return nil, err
	}
	if len(found.Contents) == 0 || found.Contents[0].Key != key {
		return nil, s.failure("looking for an object", errShape)
	}
	object := found.Contents[0]
	modified, _ := time.Parse(time.RFC3339, object.LastModified)
	return &precondition.Object{ETag: precondition.Unquote(object.ETag), Size: object.Size, Modified: modified}, nil
}
