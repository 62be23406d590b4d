package backend

import (
	"net/http"
	"path"
	"slices"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
)

// Route is a store, and the buckets that it serves.
type Route struct {
	Name string
	// Buckets are names, in which * and ? are wildcards.
	Buckets []string
	// Reserved are names under which the store may serve something other than a bucket.
	// Such a name is served only if Buckets spells it out.
	Reserved []string
	// ExactKeys says that the store keeps "a//b" and "a/../b" apart from "a/b".
	ExactKeys bool
	// OnAWS says that the store is Amazon's, whose version ids can look like forged ones of Ceph's.
	OnAWS bool
	// Features are those that the store may be asked for.
	Features []s3op.Feature
	// Region is the store's own.
	Region  string
	Backend Backend
	// Gate caps the requests under way on the store.
	Gate *quota.Gate
}

// Router finds the store of a bucket. It never changes.
type Router struct {
	routes []Route
}

// NewRouter returns a router in which the first route that matches wins.
func NewRouter(routes []Route) *Router { return &Router{routes: slices.Clone(routes)} }

// Routes returns every route, in order. They must not be changed.
func (r *Router) Routes() []Route { return r.routes }

// Find returns the route of a bucket, or a refusal.
func (r *Router) Find(bucket string) (*Route, error) {
	for i := range r.routes {
		route := &r.routes[i]
		if !route.matches(bucket) {
			continue
		}
		if slices.Contains(route.Reserved, bucket) && !slices.Contains(route.Buckets, bucket) {
			return nil, apierr.New(http.StatusBadRequest, "InvalidBucketName",
				"Some stores serve their own administration under /%s. Use another name, or list this one in the backend's buckets.", bucket)
		}
		return route, nil
	}
	return nil, apierr.New(http.StatusNotFound, "NoSuchBucket", "The specified bucket does not exist: no backend's buckets setting matches its name.")
}

func (r *Route) matches(bucket string) bool {
	for _, pattern := range r.Buckets {
		// A malformed pattern, which the settings refuse, matches nothing.
		if matched, _ := path.Match(pattern, bucket); matched {
			return true
		}
	}
	return false
}
