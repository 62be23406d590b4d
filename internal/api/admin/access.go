package admin

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/accessfile"
)

const maxFileNameLength = 4096

// AccessRoutes returns the routes that apply and export access files.
func AccessRoutes(service accessfile.Service) []Route {
	apply := func(ctx context.Context, req *Request) (any, error) {
		var in wire.ApplyRequest
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		if len(in.Text) > wire.MaxAccessFileSize || len(in.Name) > maxFileNameLength {
			return nil, apierr.Validation("An access file may have %d bytes at most unless it is sent as gzip, and its name %d.", wire.MaxAccessFileSize, maxFileNameLength)
		}
		request := accessfile.Request{Name: cmp.Or(in.Name, "the access file"), Text: []byte(in.Text), DryRun: in.DryRun, Prune: in.Prune, Strict: in.Strict}
		request.Impact = time.Duration(in.Impact)
		if in.Gzip != nil {
			if in.Text != "" {
				return nil, apierr.Validation("Give text or gzip, not both.")
			}
			request.Text, request.Gzip = in.Gzip, true
		}
		result, err := service.Apply(ctx, req.Call, req.Caller, request)
		out := wire.Applied{DryRun: in.DryRun, Changes: make([]wire.AccessChange, len(result.Changes)), Warnings: []wire.FileWarning{}, Impact: wireImpact(result.Impact)}
		for _, w := range result.Warnings {
			out.Warnings = append(out.Warnings, wire.FileWarning{Line: w.Line, Key: w.Key, Message: w.Message})
		}
		for i, c := range result.Changes {
			out.Changes[i] = wire.AccessChange{Action: string(c.Action), Kind: c.Kind.Noun(), Name: c.Name, Added: c.Added, Removed: c.Removed}
		}
		return out, err
	}
	export := func(ctx context.Context, req *Request) (any, error) {
		text, err := service.Export(ctx, req.Call, req.Caller)
		return streamedText(text), err
	}
	return []Route{
		// JSON spends two bytes on each quote and line end.
		{Method: http.MethodPost, Path: "/access", Operation: "Apply", Run: apply, MaxBody: 2 * wire.MaxAccessFileSize},
		{Method: http.MethodGet, Path: "/access", Operation: "Export", Run: export},
	}
}
