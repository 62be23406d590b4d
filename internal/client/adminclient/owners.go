package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func ownerPath(bucket string) string { return "/buckets/" + url.PathEscape(bucket) + "/owner" }

// ListBucketOwners returns the buckets that have an owner.
func (c *Client) ListBucketOwners(ctx context.Context) (list wire.BucketOwnerList, err error) {
	err = c.call(ctx, http.MethodGet, "/bucket-owners", nil, &list)
	return list, err
}

// GetBucketOwner returns whose a bucket is.
func (c *Client) GetBucketOwner(ctx context.Context, bucket string) (now wire.BucketOwner, err error) {
	err = c.call(ctx, http.MethodGet, ownerPath(bucket), nil, &now)
	return now, err
}

// SetBucketOwner gives a bucket to an owner, or with "" to nobody.
func (c *Client) SetBucketOwner(ctx context.Context, bucket, owner string) (now wire.BucketOwner, err error) {
	method := http.MethodPut
	if owner == "" {
		method = http.MethodDelete
	}
	err = c.call(ctx, method, ownerPath(bucket), wire.NewBucketOwner{Owner: owner}, &now)
	return now, err
}
