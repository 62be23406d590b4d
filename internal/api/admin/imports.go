package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/service/importing"
)

// ImportRoutes returns the route that imports a site. Its JSON is package importing's.
func ImportRoutes(service *importing.Service) []Route {
	run := func(ctx context.Context, req *Request) (any, error) {
		var in importing.Request
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		return service.Import(ctx, req.Call, req.Caller, &in)
	}
	return []Route{{Method: http.MethodPost, Path: "/imports", Operation: "ImportSite", Run: run, MaxBody: int(importing.MaxRequestSize)}}
}
