package admin

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/share"
)

const sharesPerPage = 200

// ShareRoutes returns the routes of share links.
func ShareRoutes(service *share.Service) []Route {
	create := func(_ context.Context, req *Request) (any, error) {
		var in wire.ShareSpec
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		made, err := service.As(req.Call, req.Caller).Create(req.HTTP, &share.Spec{
			Bucket: in.Bucket, Key: in.Key, Lifetime: time.Duration(in.Lifetime), Password: in.Password.String, MaxDownloads: in.MaxDownloads,
		})
		if err != nil {
			return nil, err
		}
		return wire.NewShare{Share: wireShare(made.Info), URL: wire.Secret{String: made.URL}, Shortened: made.Shortened}, nil
	}
	list := func(ctx context.Context, req *Request) (any, error) {
		query, err := url.ParseQuery(req.HTTP.URL.RawQuery)
		cursor := query.Get("cursor")
		if query.Del("cursor"); err != nil || len(query) > 0 {
			return nil, apierr.Validation("ListShares has no such parameter; it takes cursor.")
		}
		page, next, err := service.As(req.Call, req.Caller).List(ctx, share.Query{Cursor: cursor, Limit: sharesPerPage})
		out := wire.ShareList{Shares: make([]wire.Share, len(page)), Next: next}
		for i := range page {
			out.Shares[i] = wireShare(page[i])
		}
		return out, err
	}
	revoke := func(ctx context.Context, req *Request) (any, error) {
		if err := req.Decode(&struct{}{}); err != nil {
			return nil, err
		}
		link, err := service.As(req.Call, req.Caller).Revoke(ctx, req.HTTP.PathValue("id"))
		if err != nil {
			return nil, err
		}
		return wireShare(share.Info{Share: link, State: share.Ended}), nil
	}
	return []Route{
		{Method: http.MethodPost, Path: "/shares", Operation: "CreateShare", Run: create},
		{Method: http.MethodGet, Path: "/shares", Operation: "ListShares", Run: list},
		{Method: http.MethodDelete, Path: "/shares/{id}", Operation: "RevokeShare", Run: revoke},
	}
}

func wireShare(info share.Info) wire.Share {
	return wire.Share{
		ID: info.ID, Bucket: info.Bucket, Key: info.Key, Maker: info.Maker, State: string(info.State), CreatedAt: info.Created, ExpiresAt: info.Expires,
		HasPassword: info.Password != nil, MaxDownloads: info.MaxDownloads, Downloads: info.Downloads,
	}
}
