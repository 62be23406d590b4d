package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/unlock"
)

// BucketRoutes returns the route that removes a bucket's policy.
func BucketRoutes(service unlock.Service) []Route {
	run := func(ctx context.Context, req *Request) (any, error) {
		bucket := req.HTTP.PathValue("bucket")
		removed, err := service.Bucket(ctx, req.Call, req.Caller, bucket)
		return wire.UnlockedBucket{Bucket: bucket, RemovedPolicy: removed}, err
	}
	return []Route{{Method: http.MethodPost, Path: "/buckets/{bucket}/unlock", Operation: "UnlockBucket", Run: run}}
}
