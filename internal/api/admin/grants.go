package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/iamops"
)

// GrantRoutes returns the route that lists grants. Access files change them.
func GrantRoutes(iam *iamops.Service) []Route {
	list := func(ctx context.Context, req *Request) (any, error) {
		grants, err := iam.As(req.Call, req.Caller).ListGrants(ctx)
		out := wire.GrantList{Grants: []wire.Grant{}}
		for _, grant := range grants {
			shown := wire.Grant{Provider: grant.Provider, To: grant.To, Policies: grant.Policies, Source: wire.SourceDirectory}
			if grant.InSettings {
				shown.Source = wire.SourceSettings
			}
			for _, name := range grant.Policies {
				if req.Caller.View.Policy(name) == nil {
					shown.MissingPolicies = append(shown.MissingPolicies, name)
				}
			}
			out.Grants = append(out.Grants, shown)
		}
		return out, err
	}
	return []Route{{Method: http.MethodGet, Path: "/grants", Operation: "ListGrants", Run: list}}
}
