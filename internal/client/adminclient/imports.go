package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/service/importing"
)

// Import applies a plan, all or nothing.
func (c *Client) Import(ctx context.Context, request *importing.Request) (report importing.Report, err error) {
	err = c.call(ctx, http.MethodPost, "/imports", request, &report)
	return report, err
}
