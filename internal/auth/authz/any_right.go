package authz

import (
	"context"
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/directory"
)

// HasAnyRight reports whether some request of a caller's, from the right place at the right time, might be allowed.
func (d *Decider) HasAnyRight(ctx context.Context, call *Call, caller *authn.Principal) bool {
	if d.Outside != nil || slices.ContainsFunc(vocabulary.Actions, func(a vocabulary.Action) bool { return a.Service != S3 && mayHave(caller, a.Name) }) {
		return true
	}
	n := d.Entrances(ctx, call, caller)
	n.probe.query.Context = supposedKeys{anyCall, &n.probe}
	buckets := n.exampleBuckets()
	if n.allows("s3:ListAllMyBuckets", "*") {
		return true
	}
	return slices.ContainsFunc(buckets, func(bucket string) bool {
		// Every preset has GetBucketLocation, which is of no use alone.
		return n.has(bucket, func(a *vocabulary.Action) bool { return a.Name != "s3:GetBucketLocation" }) || n.allows("s3:CreateBucket", bucketARN+bucket)
	})
}

func anyCall(key string) (policy.Value, bool) {
	return policy.Favourable(), slices.Contains([]string{
		"aws:sourceip", "aws:securetransport", "aws:currenttime", "aws:epochtime", "aws:useragent", "aws:referer",
		"aws:multifactorauthpresent", "aws:multifactorauthage", "aws:tokenissuetime",
	}, key)
}

type anyKeys struct{}

func (anyKeys) Lookup(string) policy.Value { return policy.Favourable() }

// mayHave looks at actions alone, and not at resources or conditions.
func mayHave(caller *authn.Principal, action string) bool {
	allows := func(named authn.NamedPolicy) bool { return named.Policy.MayAllow(action, &caller.Names) }
	if slices.ContainsFunc(caller.Limits, func(limit authn.Limit) bool { return !slices.ContainsFunc(limit.Policies, allows) }) {
		return false
	}
	if action == "sts:AssumeRole" {
		for role := range directory.Roles.All(caller.View) {
			trust, err := role.Trust.Compiled(policy.Trust)
			if err != nil {
				continue
			}
			if result := trust.Evaluate(&policy.Request{Action: action, Principal: &caller.Names, Context: anyKeys{}}); result.Effect == policy.Allow && !result.ViaAccount {
				return true
			}
		}
	}
	return slices.ContainsFunc(caller.Policies, allows)
}

// exampleBuckets has a name for each of the caller's openings, and each bucket that has a policy or an owner.
func (n *Entrances) exampleBuckets() []string {
	buckets := []string{"~"}
	for _, some := range append([]openings{n.own}, n.limits...) {
		buckets = slices.AppendSeq(buckets, maps.Keys(some.exact))
		for _, opening := range some.patterned {
			buckets = append(buckets, opening.Example)
		}
	}
	view := n.probe.req.Principal.View
	for stored := range directory.BucketPolicies.All(view) {
		buckets = append(buckets, stored.Bucket)
	}
	for record := range directory.BucketOwners.All(view) {
		buckets = append(buckets, record.Bucket)
	}
	return buckets
}
