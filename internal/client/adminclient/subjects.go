package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// ListSubjects returns one page of the outside identities that have signed in or are blocked.
func (c *Client) ListSubjects(ctx context.Context, cursor string) (wire.SubjectList, error) {
	var page wire.SubjectList
	err := c.call(ctx, http.MethodGet, "/subjects?"+url.Values{"cursor": {cursor}}.Encode(), nil, &page)
	return page, err
}

// GetSubject describes an outside identity, given as PROVIDER:SUBJECT or PROVIDER:NAME.
func (c *Client) GetSubject(ctx context.Context, who string) (wire.Subject, error) {
	return c.onSubject(ctx, http.MethodGet, who, "")
}

// BlockSubject ends an identity's sessions, and refuses its sign-ins and keys.
func (c *Client) BlockSubject(ctx context.Context, who string) (wire.Subject, error) {
	return c.onSubject(ctx, http.MethodPost, who, "/block")
}

// UnblockSubject lifts a block.
func (c *Client) UnblockSubject(ctx context.Context, who string) (wire.Subject, error) {
	return c.onSubject(ctx, http.MethodPost, who, "/unblock")
}

func (c *Client) onSubject(ctx context.Context, method, who, verb string) (wire.Subject, error) {
	var subject wire.Subject
	err := c.call(ctx, method, "/subjects/"+url.PathEscape(who)+verb, nil, &subject)
	return subject, err
}
