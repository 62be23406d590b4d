package adminclient

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/explain"
)

// Explain tells what was decided about a request.
func (c *Client) Explain(ctx context.Context, requestID string) (wire.Explanation, error) {
	var explanation wire.Explanation
	err := c.call(ctx, http.MethodGet, "/requests/"+url.PathEscape(requestID), nil, &explanation)
	return explanation, err
}

// Denials returns one page of denied and refused requests. The filter's Since and Limit must be set.
func (c *Client) Denials(ctx context.Context, filter explain.Filter) (wire.DenialPage, error) {
	query := url.Values{"since": {filter.Since.String()}, "limit": {strconv.Itoa(filter.Limit)}}
	for name, value := range map[string]string{
		"outcome": filter.Outcome, "service": filter.Service, "who": filter.Who,
		"action": filter.Action, "resource": filter.Resource, "after": filter.After,
	} {
		if value != "" {
			query.Set(name, value)
		}
	}
	var page wire.DenialPage
	err := c.call(ctx, http.MethodGet, "/denials?"+query.Encode(), nil, &page)
	return page, err
}
