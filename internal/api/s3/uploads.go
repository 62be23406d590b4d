package s3

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	maxKnownUploads = 100_000
	maxUploadPages  = 100
)

var errNoSuchUpload = apierr.New(http.StatusNotFound, "NoSuchUpload",
	"The specified upload does not exist for this key. The upload ID may be invalid, or the upload may have been aborted or completed.")

// upload is what a node knows of a multipart upload: that the store issued its id for its bucket and key.
// Ids are not sealed, so an upload has the store's id everywhere, however old it is and wherever it began.
type upload struct{}

func uploadName(bucket, key, id string) string {
	digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", bucket, key, id))
	return string(digest[:])
}

func (x *exchange) rememberUpload(key, id string) {
	if key != "" {
		x.uploads.Set(uploadName(x.req.Bucket, key, id), upload{})
	}
}

// requireUpload refuses an upload id that the store did not issue for the request's key.
func (x *exchange) requireUpload(id string) error {
	found, err := x.findUpload(x.req.Key, x.req.Key, id)
	if tidy := s3op.Tidy(x.req.Key); err == nil && !found && tidy != x.req.Key && !x.route.ExactKeys {
		// The store may have filed it under this reading, which has been allowed too.
		found, err = x.findUpload(tidy, tidy, id)
	}
	if err == nil && !found {
		return errNoSuchUpload
	}
	return err
}

// findUpload looks for an upload in memory, and then in the store's list of those under prefix, so that
// the store does not see the id. An empty key stands for any.
func (x *exchange) findUpload(prefix, key, id string) (found bool, err error) {
	if _, known := x.uploads.Get(uploadName(x.req.Bucket, key, id)); known {
		return true, nil
	}
	query := url.Values{"uploads": {""}, "prefix": {prefix}}
	for range maxUploadPages {
		fields, err := x.askListing("ListMultipartUploads", x.req.Bucket, query)
		if err != nil {
			return false, err
		}
		for _, field := range fields {
			entry, _ := children(nil, field.inner) // what does not parse shows no upload
			if field.is("Upload") && textOf(entry, "UploadId") == id && (key == "" || asXMLShows(textOf(entry, "Key")) == asXMLShows(key)) {
				x.rememberUpload(key, id)
				return true, nil
			}
		}
		if textOf(fields, "IsTruncated") != "true" {
			return false, nil
		}
		query.Set("key-marker", textOf(fields, "NextKeyMarker"))
		query.Set("upload-id-marker", textOf(fields, "NextUploadIdMarker"))
	}
	return false, x.storeFailure("looking for an upload", errors.New("its list of uploads does not end; abort those that are abandoned"))
}
