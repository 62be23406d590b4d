package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Grants returns the grants of the server's settings and of its directory.
func (c *Client) Grants(ctx context.Context) (wire.GrantList, error) {
	var list wire.GrantList
	err := c.call(ctx, http.MethodGet, "/grants", nil, &list)
	return list, err
}
