package admin

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/explain"
)

// ExplainRoutes returns the routes that tell of past requests.
func ExplainRoutes(service *explain.Service) []Route {
	why := func(ctx context.Context, req *Request) (any, error) {
		return service.Explain(ctx, req.Call, req.Caller, req.HTTP.PathValue("id"))
	}
	denials := func(ctx context.Context, req *Request) (any, error) {
		filter, err := readFilter(req, "since", "outcome", "service", "who", "action", "resource", "limit", "after")
		if err != nil {
			return nil, err
		}
		return service.Denials(ctx, req.Call, req.Caller, filter)
	}
	activity := func(ctx context.Context, req *Request) (any, error) {
		filter, err := readFilter(req, "since")
		if err != nil {
			return nil, err
		}
		if filter.Since == 0 {
			filter.Since = time.Hour
		}
		return service.Activity(ctx, req.Call, req.Caller, filter.Since)
	}
	return []Route{
		{Method: http.MethodGet, Path: "/requests/{id}", Operation: "Explain", Run: why},
		{Method: http.MethodGet, Path: "/denials", Operation: "ListDenials", Run: denials},
		{Method: http.MethodGet, Path: "/activity", Operation: "GetActivity", Run: activity},
	}
}

// parameters refuses an unknown one, since ignoring it would pass off everything as what was asked for.
func (r *Request) parameters(known ...string) (url.Values, error) {
	values, err := url.ParseQuery(r.HTTP.URL.RawQuery)
	if err != nil || slices.ContainsFunc(slices.Collect(maps.Keys(values)), func(name string) bool {
		return len(values[name]) > 1 || !slices.Contains(known, name)
	}) {
		return nil, apierr.Validation("%s takes only these query parameters, each once: %s.", r.Call.Operation, strings.Join(known, ", "))
	}
	return values, nil
}

func readFilter(req *Request, known ...string) (filter explain.Filter, err error) {
	values, err := req.parameters(known...)
	if err != nil {
		return filter, err
	}
	filter = explain.Filter{
		Outcome: values.Get("outcome"), Service: values.Get("service"), Who: values.Get("who"),
		Action: values.Get("action"), Resource: values.Get("resource"), After: values.Get("after"),
	}
	if values.Has("since") {
		if filter.Since, err = units.ParseDuration(values.Get("since")); err != nil || filter.Since == 0 {
			return filter, apierr.Validation(`"since" must be a duration above zero, such as 15m or 24h.`)
		}
	}
	if values.Has("limit") {
		if filter.Limit, err = strconv.Atoi(values.Get("limit")); err != nil || filter.Limit == 0 {
			return filter, apierr.Validation(`"limit" must be a whole number from 1 to %d.`, explain.MaxPageSize)
		}
	}
	return filter, nil
}
