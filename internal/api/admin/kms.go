package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/rewrap"
	"github.com/keylease/keylease/internal/state/kms"
)

// KMSRoutes returns the route that rotates the master key, one batch to a call.
func KMSRoutes(service *rewrap.Service) []Route {
	step := func(ctx context.Context, req *Request) (any, error) {
		var in wire.KMSRotationStep
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		progress, err := service.Step(ctx, req.Call, req.Caller, rewrap.Ask(in))
		if err != nil {
			return nil, err
		}
		out := wire.KMSRotation{DataKeyVersion: progress.DataKey.Version, Resumed: progress.Resumed, Total: progress.Total, Left: progress.Left}
		out.Provider, out.MasterKeyVersion = kms.MasterKeyOf(progress.DataKey.Wrapped)
		return out, nil
	}
	return []Route{{Method: http.MethodPost, Path: "/kms/rotation", Operation: "RotateKMS", Run: step}}
}
