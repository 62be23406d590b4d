package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// UnlockBucket removes a bucket's policy, and returns it.
func (c *Client) UnlockBucket(ctx context.Context, bucket string) (unlocked wire.UnlockedBucket, err error) {
	err = c.call(ctx, http.MethodPost, "/buckets/"+url.PathEscape(bucket)+"/unlock", nil, &unlocked)
	return unlocked, err
}
