package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Revoke ends sessions. When it returns, no node accepts them.
func (c *Client) Revoke(ctx context.Context, request wire.RevokeRequest) (wire.Revocation, error) {
	var revocation wire.Revocation
	err := c.call(ctx, http.MethodPost, "/revocations", request, &revocation)
	return revocation, err
}
