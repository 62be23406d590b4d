package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/whocan"
)

// WhoCanRoutes returns the route that finds who has some access.
func WhoCanRoutes(service *whocan.Service) []Route {
	run := func(ctx context.Context, req *Request) (any, error) {
		query, err := req.parameters("action", "resource")
		if err != nil {
			return nil, err
		}
		answer, err := service.Ask(ctx, req.Call, req.Caller, query.Get("action"), query.Get("resource"))
		out := wire.WhoCan{Action: answer.Action, Resource: answer.Resource, Principals: make([]wire.Way, len(answer.Principals)), Notes: answer.Notes}
		for i, way := range answer.Principals {
			out.Principals[i] = wire.Way{
				Kind: way.Kind, Name: way.Name, ARN: way.ARN, Via: way.Via, Layer: way.Layer, Policy: way.Policy,
				Statement: way.Statement.Number, Sid: way.Statement.Sid, Line: way.Statement.Line,
			}
			for _, condition := range way.Conditions {
				out.Principals[i].Conditions = append(out.Principals[i].Conditions, condition.String())
			}
		}
		return out, err
	}
	return []Route{{Method: http.MethodGet, Path: "/who-can", Operation: "WhoCan", Run: run}}
}
