package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// WhoCan returns everyone who can take an S3 action on s3://BUCKET[/KEY].
func (c *Client) WhoCan(ctx context.Context, action, resource string) (wire.WhoCan, error) {
	var answer wire.WhoCan
	err := c.call(ctx, http.MethodGet, "/who-can?"+url.Values{"action": {action}, "resource": {resource}}.Encode(), nil, &answer)
	return answer, err
}
