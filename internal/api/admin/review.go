package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/review"
)

// ReviewRoutes returns the route that reviews the directory.
func ReviewRoutes(service *review.Service) []Route {
	run := func(ctx context.Context, req *Request) (any, error) {
		values, err := req.parameters("unused_for")
		if err != nil {
			return nil, err
		}
		unusedFor, err := readWindow(values, "unused_for")
		if err != nil {
			return nil, err
		}
		report, err := service.Run(ctx, req.Call, req.Caller, unusedFor)
		out := wire.Review{Findings: make([]wire.Finding, len(report.Findings)), Omitted: report.Omitted, Use: wire.Coverage(report.Use)}
		for i, f := range report.Findings {
			out.Findings[i] = wire.Finding{
				Severity: f.Severity.String(), Check: string(f.Check), Kind: f.Kind, Name: f.Name, Policy: f.Policy, Line: f.Line, Message: f.Message, Fix: f.Fix,
			}
		}
		return out, err
	}
	return []Route{{Method: http.MethodGet, Path: "/review", Operation: "Review", Run: run}}
}
