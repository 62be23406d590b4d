package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/owners"
)

// OwnerRoutes returns the routes that show and change whose a bucket is.
func OwnerRoutes(service owners.Service) []Route {
	list := func(ctx context.Context, req *Request) (any, error) {
		all, err := service.List(ctx, req.Call, req.Caller)
		out := wire.BucketOwnerList{Buckets: make([]wire.BucketOwner, len(all))}
		for i, ownership := range all {
			out.Buckets[i] = wire.BucketOwner(ownership)
		}
		return out, err
	}
	get := func(ctx context.Context, req *Request) (any, error) {
		ownership, err := service.Get(ctx, req.Call, req.Caller, req.HTTP.PathValue("bucket"))
		return wire.BucketOwner(ownership), err
	}
	set := func(ctx context.Context, req *Request) (any, error) {
		var in wire.NewBucketOwner
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		if (in.Owner == "") != (req.HTTP.Method == http.MethodDelete) {
			return nil, apierr.Validation("PUT takes an owner, and DELETE, which leaves the bucket nobody's, takes none.")
		}
		ownership, err := service.Set(ctx, req.Call, req.Caller, req.HTTP.PathValue("bucket"), in.Owner)
		return wire.BucketOwner(ownership), err
	}
	const path = "/buckets/{bucket}/owner"
	return []Route{
		{Method: http.MethodGet, Path: "/bucket-owners", Operation: "ListBucketOwners", Run: list},
		{Method: http.MethodGet, Path: path, Operation: "GetBucketOwner", Run: get},
		{Method: http.MethodPut, Path: path, Operation: "SetBucketOwner", Run: set},
		{Method: http.MethodDelete, Path: path, Operation: "DeleteBucketOwner", Run: set},
	}
}
