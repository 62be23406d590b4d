package s3

import (
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// refuseRetagging keeps CreateBucket from replacing the tags of a bucket that exists, to which a store may answer 200.
func (x *exchange) refuseRetagging() error {
	if len(x.req.Tags()) == 0 {
		return nil
	}
	status, err := x.head("HeadBucket", s3op.Object{Bucket: x.req.Bucket})
	if err == nil && status == http.StatusOK {
		return apierr.New(http.StatusConflict, "BucketAlreadyOwnedByYou", "The bucket exists, and keeps its tags; change them with PutBucketTagging.")
	}
	return err
}

// tagNewBucket takes a second request, since few stores read tags in CreateBucket.
func (x *exchange) tagNewBucket() error {
	if len(x.req.Tags()) == 0 {
		return nil
	}
	document, err := s3op.TagDocument(x.req.Tags())
	if err != nil {
		return err
	}
	x.upstream = backend.Request{
		Operation: "PutBucketTagging", Method: http.MethodPut, Bucket: x.req.Bucket, Query: url.Values{"tagging": {""}}, Header: http.Header{},
	}
	x.attachDocument(document)
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.Status >= http.StatusMultipleChoices {
		return apierr.New(http.StatusBadRequest, "InvalidTag",
			"The bucket was made, but the store refused its tags with status %d; set them with PutBucketTagging, or leave them out.", resp.Status)
	}
	return nil
}
