package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// CreateShare makes a link to one object.
func (c *Client) CreateShare(ctx context.Context, spec wire.ShareSpec) (link wire.NewShare, err error) {
	err = c.call(ctx, http.MethodPost, "/shares", spec, &link)
	return link, err
}

// ListShares returns one page of the links that the caller may see.
func (c *Client) ListShares(ctx context.Context, cursor string) (page wire.ShareList, err error) {
	err = c.call(ctx, http.MethodGet, "/shares?"+url.Values{"cursor": {cursor}}.Encode(), nil, &page)
	return page, err
}

// RevokeShare ends a link on every node.
func (c *Client) RevokeShare(ctx context.Context, id string) (link wire.Share, err error) {
	err = c.call(ctx, http.MethodDelete, "/shares/"+url.PathEscape(id), nil, &link)
	return link, err
}
