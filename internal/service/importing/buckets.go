package importing

import (
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

func (r *run) bringBucket(planned *Bucket) {
	if planned.Policy != "" {
		r.bringBucketPolicy(planned)
	} else {
		r.withdrawBucketPolicy(planned.Name)
	}
	if planned.Owner == "" {
		return
	}
	user, missing := r.need(kindUser, planned.Owner)
	r.bring(item{
		ref: ref{kindBucketOwner, planned.Name}, asked: user.ID, affects: []string{ref{kindUser, planned.Owner}.String()},
		stored: func() any { return orNil(directory.BucketOwners.Get(r.tx.View, planned.Name)) },
		write: func() error {
			if missing == nil && planned.Policy != "" {
				_, missing = r.need(kindBucketPolicy, planned.Name)
			}
			if missing == nil {
				r.tx.SetOwner(planned.Name, directory.OwnerOfUser(&directory.User{Entity: user}))
			}
			return missing
		},
	})
}

func (r *run) bringBucketPolicy(planned *Bucket) {
	document, refusal := r.parse(planned.Policy, policy.Bucket)
	public := false
	if refusal == nil {
		compiled, _ := document.Compiled(policy.Bucket) // it has just been parsed
		public = compiled.IsPublic()
	}
	r.public = r.public || public
	r.bring(item{
		ref: ref{kindBucketPolicy, planned.Name}, asked: r.withARNs(planned.Policy),
		stored: func() any { return orNil(directory.BucketPolicies.Get(r.tx.View, planned.Name)) },
		write: func() error {
			if block := directory.AccessBlocks.Get(r.tx.View, planned.Name); public && block != nil && block.BlockPolicy {
				return apierr.Validation("It is public, which the bucket's BlockPublicPolicy setting forbids.")
			}
			if refusal == nil {
				directory.BucketPolicies.Put(r.tx, &directory.BucketPolicy{Bucket: planned.Name, Document: r.tx.Bind(document)})
			}
			return refusal
		},
	})
}

// withdrawBucketPolicy follows a bucket that has been made private. Its Denies stay, since they may have
// been deleted on the store only so as not to bind the gateway's key. A policy that was changed here stays whole.
func (r *run) withdrawBucketPolicy(bucket string) {
	last, stored := r.lastImport(ref{kindBucketPolicy, bucket}), directory.BucketPolicies.Get(r.tx.View, bucket)
	if last == nil || stored == nil || last.Stored != digest(stored) {
		return
	}
	if compiled, err := stored.Document.Compiled(policy.Bucket); err != nil || !compiled.HasAllow() {
		return
	}
	denies := policy.Intersect(stored.Document.Text(), "")
	if denies == "" {
		directory.BucketPolicies.Delete(r.tx, bucket)
		directory.Imports.Delete(r.tx, directory.ImportedID(r.Plan.Site, kindBucketPolicy, bucket))
		r.report.Changes = append(r.report.Changes, Change{Action: "update", Kind: kindBucketPolicy, Name: bucket})
		return
	}
	r.bringBucketPolicy(&Bucket{Name: bucket, Policy: denies})
}
