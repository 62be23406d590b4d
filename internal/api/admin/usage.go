package admin

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/suggest"
	"github.com/keylease/keylease/internal/service/usage"
)

// UsageRoutes returns the routes that tell what was used, and write a policy from it.
func UsageRoutes(summary *usage.Service, suggestions *suggest.Service) []Route {
	used := func(ctx context.Context, req *Request) (any, error) {
		subject, window, err := readUsageQuery(req, "user", "role", "key", "bucket")
		if err != nil {
			return nil, err
		}
		report, err := summary.Used(ctx, req.Call, req.Caller, subject, window)
		out := wire.Usage{Uses: []wire.Use{}, Omitted: report.Omitted, Coverage: wire.Coverage(report.Coverage)}
		for _, row := range report.Rows {
			out.Uses = append(out.Uses, wireUse(usage.Effect{Row: row}))
		}
		return out, err
	}
	suggested := func(ctx context.Context, req *Request) (any, error) {
		subject, window, err := readUsageQuery(req, "user", "role", "key")
		if err != nil {
			return nil, err
		}
		suggestion, err := suggestions.Suggest(ctx, req.Call, req.Caller, subject, window)
		return wire.Suggestion{Policy: suggestion.Policy, Coverage: wire.Coverage(suggestion.Coverage)}, err
	}
	return []Route{
		{Method: http.MethodGet, Path: "/usage", Operation: "GetUsage", Run: used},
		{Method: http.MethodGet, Path: "/suggestion", Operation: "Suggest", Run: suggested},
	}
}

func readUsageQuery(req *Request, kinds ...string) (subject usage.Subject, window time.Duration, err error) {
	values, err := req.parameters(append(kinds, "since")...)
	if err == nil {
		window, err = readWindow(values, "since")
	}
	if err != nil {
		return subject, 0, err
	}
	values.Del("since")
	for kind := range values {
		subject = usage.Subject{Kind: usage.Kind(kind), Name: values.Get(kind)}
	}
	if len(values) != 1 || subject.Name == "" {
		return subject, 0, apierr.Validation("Give one of these parameters: %s.", strings.Join(kinds, ", "))
	}
	return subject, window, nil
}

// readWindow returns zero if the parameter is absent.
func readWindow(values url.Values, name string) (time.Duration, error) {
	if !values.Has(name) {
		return 0, nil
	}
	window, err := units.ParseDuration(values.Get(name))
	if err != nil || window == 0 {
		return 0, apierr.Validation("%q must be a duration above zero, such as 15m, 24h or 90d.", name)
	}
	return window, nil
}

func wireUse(e usage.Effect) wire.Use {
	return wire.Use{
		Who: e.Who, AccessKeyID: e.Key, Role: e.Role, Action: e.Action, Resource: e.Resource,
		Count: e.Count, Last: e.Last, Sources: e.Sources, Coarse: e.Coarse, Reason: e.Reason, AtMost: e.AtMost,
	}
}

func wireImpact(impact *usage.Impact) wire.Impact {
	if impact == nil {
		return wire.Impact{}
	}
	list := func(effects []usage.Effect) []wire.Use {
		uses := make([]wire.Use, len(effects))
		for i, effect := range effects {
			uses[i] = wireUse(effect)
		}
		return uses
	}
	return wire.Impact{
		WouldDeny: list(impact.WouldDeny), Unjudged: list(impact.Unjudged), Omitted: impact.Omitted, Replayed: impact.Replayed,
		Coverage: wire.Coverage(impact.Coverage),
	}
}
