package simulate

import (
	"context"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

const s3ARNPrefix = "arn:aws:s3:::"

// storedPolicy is a bucket's own policy. One that is hidden still decides, but nothing of it is shown.
type storedPolicy struct {
	policies []authn.NamedPolicy
	hidden   bool
}

func bucketOf(resource string) string {
	path, isS3 := strings.CutPrefix(resource, s3ARNPrefix)
	if bucket, _, _ := strings.Cut(path, "/"); isS3 {
		return bucket
	}
	return ""
}

// storedPolicies returns, by bucket, the policies of the buckets that a simulation names.
func (s *Simulator) storedPolicies(ctx context.Context, call *authz.Call, caller *authn.Principal, resources []string) (map[string]storedPolicy, error) {
	all := map[string]storedPolicy{}
	for _, resource := range resources {
		bucket := bucketOf(inOurPartition(resource))
		record := directory.BucketPolicies.Get(caller.View, bucket)
		if record == nil || all[bucket].policies != nil {
			continue
		}
		compiled, err := record.Document.Compiled(policy.Bucket)
		if err != nil {
			return nil, err
		}
		reading, err := s.Decider.Evaluate(ctx, &authz.Request{
			Call: call, Principal: caller, Action: "s3:GetBucketPolicy", Resource: s3ARNPrefix + bucket, Bucket: bucket,
		})
		all[bucket] = storedPolicy{[]authn.NamedPolicy{{Name: BucketPolicyName + bucket, Policy: compiled}}, err != nil || !reading.Allowed}
	}
	return all, nil
}

// inOurPartition takes any partition to mean ours.
func inOurPartition(resource string) string {
	rest, isARN := strings.CutPrefix(resource, "arn:")
	if _, afterPartition, _ := strings.Cut(rest, ":"); isARN {
		return "arn:aws:" + afterPartition
	}
	return resource
}
