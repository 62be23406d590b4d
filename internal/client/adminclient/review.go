package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Review returns what is wrong with the directory.
func (c *Client) Review(ctx context.Context) (wire.Review, error) {
	var review wire.Review
	err := c.call(ctx, http.MethodGet, "/review", nil, &review)
	return review, err
}
