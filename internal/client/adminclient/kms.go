package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// RotateKMS takes one step of a rotation.
func (c *Client) RotateKMS(ctx context.Context, step wire.KMSRotationStep) (state wire.KMSRotation, err error) {
	err = c.call(ctx, http.MethodPost, "/kms/rotation", step, &state)
	return state, err
}
