package guard

import (
	"context"
	"encoding/xml"
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errBucketNotEmpty = refuse(apierr.New(http.StatusConflict, "BucketNotEmpty",
	"The bucket you tried to delete is not empty. Delete its objects first, with all their versions and delete markers."))

// deleteBucket deletes only an empty bucket. After the notice, a write on any node waits for the
// bucket's lock, so none can begin between the last look and the deletion.
func (s *Store) deleteBucket(ctx context.Context, req *backend.Request) (resp *backend.Response, err error) {
	// This look spares the writers of a bucket that will stay.
	if err := s.requireEmpty(ctx, req.Bucket); err != nil {
		return nil, err
	}
	held, unlock, err := s.locks.Lock(ctx, bucketLock(req.Bucket))
	if err != nil {
		return nil, err
	}
	if err = s.notices.GiveNotice(held, req.Bucket); err == nil {
		err = s.requireEmpty(held, req.Bucket)
	}
	if err != nil {
		unlock(true)
		return nil, err
	}
	resp, err = s.inner.Do(held, req)
	return settle(resp, err, unlock)
}

// listing is an answer to ListObjects or ListObjectVersions.
type listing struct {
	XMLName               xml.Name
	IsTruncated           bool
	Contents              []listedObject
	Folders               []string `xml:"CommonPrefixes>Prefix"`
	Version, DeleteMarker []listedVersion
}

type listedVersion struct {
	Key string
	ID  string `xml:"VersionId"`
}

type listedObject struct {
	Key, ETag, LastModified string
	Size                    int64
}

func (s *Store) list(ctx context.Context, operation, bucket string, query url.Values) (*listing, error) {
	got, err := s.ask(ctx, operation, bucket, "", query)
	if err != nil {
		return nil, err
	}
	if got.status != http.StatusOK {
		return nil, got
	}
	found := new(listing)
	if xml.Unmarshal(got.body, found) != nil || found.XMLName.Local != "ListBucketResult" && found.XMLName.Local != "ListVersionsResult" {
		if !strings.HasSuffix(bucket, "/") { // the store may serve a page at the bucket's path
			return s.list(ctx, operation, bucket+"/", query)
		}
		return nil, s.failure("listing a bucket", errShape)
	}
	return found, nil
}

func (s *Store) requireEmpty(ctx context.Context, bucket string) error {
	found, err := s.list(ctx, "ListObjects", bucket, url.Values{"max-keys": {"10"}})
	if err == nil && found.isEmpty() {
		found, err = s.list(ctx, "ListObjectVersions", bucket, url.Values{"max-keys": {"10"}, "versions": {""}})
		if isUnsupported(err) {
			return nil
		}
	}
	if err == nil && !found.isEmpty() {
		return errBucketNotEmpty
	}
	return err
}

func (l *listing) isEmpty() bool {
	return !l.IsTruncated && len(l.Contents)+len(l.Version)+len(l.DeleteMarker) == 0
}
