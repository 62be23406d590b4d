package authz

import (
	"context"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
)

// Simulate combines a caller's policies as Evaluate does, for a request that nobody made: the query's
// context is all that conditions see, resourcePolicies stand in for a bucket's, and no outside
// authorizer is asked.
func Simulate(ctx context.Context, caller *authn.Principal, query policy.Request, resourcePolicies []authn.NamedPolicy) Decision {
	e := &evaluation{req: &Request{Principal: caller, Action: query.Action}, query: query, supposed: resourcePolicies}
	decision := e.decide(ctx, query.Action, Grant)
	path, isS3 := strings.CutPrefix(query.Resource, bucketARN)
	if bucket, _, _ := strings.Cut(path, "/"); decision.Allowed && isS3 && caller.View != nil && caller.View.IsArchive(bucket) {
		return e.guardArchive(ctx, decision)
	}
	return decision
}

// StandingKey is CallerKey with the keys that the directory and a caller's provider give a request on a bucket.
func StandingKey(caller *authn.Principal, now time.Time, bucket, key string) policy.Value {
	switch value, known := callerKey(caller, now, key); {
	case known || isServiceKey(key):
		return value
	case key == OwnsBucket || key == BucketOwner || key == ExposesData:
		return (&evaluation{req: &Request{Principal: caller, Bucket: bucket}}).ownerKey(key)
	}
	return identityKey(caller.Identity, key)
}

// CallerKey returns the value of a lower-case condition key that depends on the caller alone.
func CallerKey(caller *authn.Principal, now time.Time, key string) policy.Value {
	value, _ := callerKey(caller, now, key)
	return value
}
