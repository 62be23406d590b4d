// Package unlock is the way back into a bucket whose policy shuts out those who could change it.
package unlock

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// Service is safe for concurrent use.
type Service struct {
	Directory *directory.Directory
	Decider   *authz.Decider
}

// Bucket deletes a bucket's policy, and returns its text. That policy has no say in the decision, and the store is not asked.
func (s Service) Bucket(ctx context.Context, call *authz.Call, caller *authn.Principal, bucket string) (removed string, err error) {
	req := &authz.Request{Call: call, Principal: caller, Action: "keylease:UnlockBucket", Resource: "arn:aws:s3:::" + bucket}
	if err := s.Decider.Decide(ctx, req); err != nil {
		return "", err
	}
	err = s.Directory.Update(ctx, func(tx *directory.Tx) error {
		stored := directory.BucketPolicies.Get(tx.View, bucket)
		if stored == nil {
			return apierr.New(http.StatusNotFound, "NoSuchBucketPolicy",
				"The bucket %.255q has no policy, so nothing was changed; check its name, or ask 'keylease why' what denied you.", bucket)
		}
		removed = stored.Document.Text()
		directory.BucketPolicies.Delete(tx, bucket)
		return nil
	})
	return removed, err
}
