package authz

import (
	"slices"
	"strconv"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
)

// The condition keys of ownership, in lower case.
const (
	// OwnsBucket says whether the request's bucket is the caller's.
	OwnsBucket = "keylease:ownsbucket"
	// BucketOwner is the ARN of that bucket's owner, if it has one.
	BucketOwner = "keylease:bucketowner"
	// ExposesData says whether the request makes a bucket public, or has the store act with the gateway's own key.
	// The operation supplies it where it is true.
	ExposesData = "keylease:exposesdata"
)

func (e *evaluation) ownerKey(key string) policy.Value {
	req, caller := e.req, e.req.Principal
	switch {
	case req.Bucket == "":
		return policy.Value{}
	case key == ExposesData:
		return policy.One(strconv.FormatBool(e.exposesData()))
	case req.Action == "s3:CreateBucket" && e.query.Action != req.Action:
		// Tags, object lock and the like are applied only to a bucket that is new, and so the caller's.
		if key == OwnsBucket {
			return policy.One("true")
		}
		return optional(caller.AsOwner().ARN(caller.View))
	case key == OwnsBucket:
		return policy.One(strconv.FormatBool(!req.BucketIsGone && caller.Owns(req.Bucket)))
	case req.BucketIsGone:
		return policy.Value{}
	}
	return optional(caller.View.OwnerOf(req.Bucket).ARN(caller.View))
}

func (e *evaluation) exposesData() bool {
	if e.req.Keys == nil {
		return false
	}
	value, err := e.req.Keys.Lookup(ExposesData)
	return err != nil || value.Present()
}

// IsTenant reports whether a caller has rights that go by what it owns.
func IsTenant(caller *authn.Principal) bool {
	return slices.ContainsFunc(caller.Policies, func(named authn.NamedPolicy) bool {
		keys := named.Policy.ConditionKeys()
		return named.Policy.HasAllow() && (slices.Contains(keys, OwnsBucket) || slices.Contains(keys, BucketOwner))
	})
}
