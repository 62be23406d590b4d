package adminclient

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Review returns what is wrong with the directory. unusedFor may be zero, for the server's default.
func (c *Client) Review(ctx context.Context, unusedFor time.Duration) (wire.Review, error) {
	path := "/review"
	if unusedFor > 0 {
		path += "?unused_for=" + url.QueryEscape(unusedFor.String())
	}
	var review wire.Review
	err := c.call(ctx, http.MethodGet, path, nil, &review)
	return review, err
}
