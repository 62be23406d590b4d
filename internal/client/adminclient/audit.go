package adminclient

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// SearchAudit takes the parameters of GET /audit/events.
func (c *Client) SearchAudit(ctx context.Context, params url.Values, progress func(wire.Progress)) (wire.AuditEvents, error) {
	query := url.Values{"progress": {"true"}}
	maps.Copy(query, params)
	return getWithProgress[wire.AuditEvents](ctx, c, "/audit/events?"+query.Encode(), progress)
}

// VerifyAudit checks every file of the archive.
func (c *Client) VerifyAudit(ctx context.Context, progress func(wire.Progress)) (wire.ArchiveReport, error) {
	return getWithProgress[wire.ArchiveReport](ctx, c, "/audit/verification?progress=true", progress)
}

// ListSessions returns the live sessions of who, or with "" everybody's.
func (c *Client) ListSessions(ctx context.Context, who string) (wire.LiveSessions, error) {
	var live wire.LiveSessions
	err := c.call(ctx, http.MethodGet, "/sessions?"+url.Values{"who": {who}}.Encode(), nil, &live)
	return live, err
}

func getWithProgress[T any](ctx context.Context, c *Client, path string, progress func(wire.Progress)) (result T, err error) {
	err = c.callAndRead(ctx, http.MethodGet, path, nil, func(reply *json.Decoder) error {
		for {
			var raw json.RawMessage
			var line struct {
				wire.ProgressLine
				wire.Error
			}
			if err := reply.Decode(&raw); err != nil {
				return err
			}
			switch err := json.Unmarshal(raw, &line); {
			case err != nil:
				return err
			case line.Code != "":
				return (*Error)(&line.Error)
			case line.Progress == nil:
				return json.Unmarshal(raw, &result)
			}
			progress(*line.Progress)
		}
	})
	return result, err
}
