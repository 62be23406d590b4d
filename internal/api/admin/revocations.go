package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/broker"
)

// RevocationRoutes returns the route that ends sessions.
func RevocationRoutes(b *broker.Broker) []Route {
	revoke := func(ctx context.Context, req *Request) (any, error) {
		var in wire.RevokeRequest
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		revoked, err := b.Revoke(ctx, req.Call, req.Caller, &broker.RevokeAsk{
			Token: in.Token.String, AccessKeyID: in.AccessKeyID, User: in.User, Role: in.Role, Subject: in.Subject, DisableKeys: in.DisableKeys,
		})
		if err != nil {
			return nil, err
		}
		out := wire.Revocation{
			Kind: revoked.Kind, Target: revoked.Name, RevokedAt: revoked.At, DisabledKeys: append([]string{}, revoked.DisabledKeys...),
		}
		if match := revoked.Subject; match != nil {
			out.Name, out.Unknown, out.Namesakes = match.Name, !match.Known, match.Namesakes
		}
		return out, nil
	}
	return []Route{{Method: http.MethodPost, Path: "/revocations", Operation: "RevokeSession", Run: revoke}}
}
