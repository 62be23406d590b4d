package review

import (
	"fmt"
	"slices"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

var bucketWrites = []string{"s3:PutObject", "s3:DeleteObject", "s3:DeleteObjectVersion", "s3:PutBucketPolicy", "s3:DeleteBucket"}

// checkPublic reports whether the bucket is public, as S3 defines it.
func (r *review) checkPublic(s stored, parsed *policy.Policy) bool {
	if !parsed.IsPublic() {
		return false
	}
	severity, who, what := High, "anyone, with no credentials,", "read"
	block := directory.AccessBlocks.Get(r.view, s.Name)
	if !r.Decider.AllowAnonymous || r.Decider.Outside != nil || block != nil && block.Restrict {
		severity, who = Medium, "every caller who has credentials"
	}
	if slices.ContainsFunc(bucketWrites, func(action string) bool { return parsed.MayAllow(action, &policy.Principal{Anonymous: true}) }) {
		severity, what = severity-1, "write to"
	}
	r.add(s.finding(severity, PublicBucket, 0, fmt.Sprintf("the policy is public: it lets %s %s the bucket", who, what), `Name the principals in place of "*"`))
	return true
}

// checkTrust reports whether the role admits callers whom its trust policy does not pick out.
func (r *review) checkTrust(s stored, parsed *policy.Policy) (open bool) {
	severity, stake := High, "this role"
	if r.administers[s.Subject] {
		severity, stake = Critical, "this role, and so be an administrator"
	}
	// A caller can choose most of what a condition reads, but cannot guess an external ID.
	ask := r.assuming(directory.Roles.Get(r.view, s.Name))
	ask.keys = authz.KeyMap{"sts:externalid": {}}
	if r.could(r.newcomer(), ask) {
		open = true
		r.add(s.finding(severity, OpenTrust, 0, "every user, even one with no rights, can assume "+stake, `Name the principals in place of "*"`))
	}
	for _, provider := range parsed.Providers() {
		if provider.Everyone && r.providerExists(provider.ARN) {
			open = true
			r.add(s.finding(severity, OpenTrust, provider.Statement.Line,
				fmt.Sprintf("everyone whom %s signs in can assume %s", provider.ARN.Resource, stake), "Add a condition on the subject or the groups"))
		}
	}
	return open
}
