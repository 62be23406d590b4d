package adminclient

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Suggest returns a policy that allows what a "user", "role" or "key" did within a time. Zero means all that is on record.
func (c *Client) Suggest(ctx context.Context, kind, name string, since time.Duration) (wire.Suggestion, error) {
	query := url.Values{kind: {name}}
	if since > 0 {
		query.Set("since", since.String())
	}
	var suggestion wire.Suggestion
	err := c.call(ctx, http.MethodGet, "/suggestion?"+query.Encode(), nil, &suggestion)
	return suggestion, err
}
