package admin

import (
	"cmp"
	"context"
	"net/http"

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
			return nil, apierr.Validation("An access file may have %d bytes at most, and its name %d.", wire.MaxAccessFileSize, maxFileNameLength)
		}
		changes, err := service.Apply(ctx, req.Call, req.Caller, accessfile.Request{
			Name: cmp.Or(in.Name, "the access file"), Text: []byte(in.Text), DryRun: in.DryRun, Prune: in.Prune,
		})
		out := wire.Applied{DryRun: in.DryRun, Changes: make([]wire.AccessChange, len(changes))}
		for i, c := range changes {
			out.Changes[i] = wire.AccessChange{Action: string(c.Action), Kind: c.Kind.Noun(), Name: c.Name, Added: c.Added, Removed: c.Removed}
		}
		return out, err
	}
	export := func(ctx context.Context, req *Request) (any, error) {
		text, err := service.Export(ctx, req.Call, req.Caller)
		return wire.AccessFile{Text: string(text)}, err
	}
	return []Route{
		// JSON spends two bytes on each quote and line end.
		{Method: http.MethodPost, Path: "/access", Operation: "Apply", Run: apply, MaxBody: 2 * wire.MaxAccessFileSize},
		{Method: http.MethodGet, Path: "/access", Operation: "Export", Run: export},
	}
}
