package s3

import (
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

var errAccessChanged = apierr.New(http.StatusConflict, "OperationAborted", "A conflicting operation on this bucket is in progress; try again.")

func (x *exchange) createBucket() error {
	location := x.req.Location
	if location == x.Region {
		location = x.route.Region // clients know our region, not the store's
	}
	document, err := s3op.BucketConfiguration(location)
	if err != nil {
		return err
	}
	unlock, err := x.lockBucket()
	if err != nil {
		return err
	}
	defer unlock()
	maker, err := x.clearName()
	if err != nil {
		return err
	}
	if err := x.refuseRetagging(); err != nil {
		return err
	}
	x.attachDocument(document)
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	x.copyHeaders(resp.Header)
	// Ceph takes an imported bucket for another user's, where it answered that bucket's owner with 200.
	owned := maker == "" && x.principal.Owns(x.req.Bucket) && x.req.Access().Also == nil && x.errorCode(resp) == errNameTaken.Code
	if resp.Status >= http.StatusBadRequest && !owned {
		return x.relayError(resp)
	}
	if err := x.claim(maker); err != nil {
		return err
	}
	if err := x.tagNewBucket(); err != nil {
		return err
	}
	x.client.w.Header().Set("Location", "/"+x.req.Bucket)
	x.reply(http.StatusOK, xmlType, nil) // Ceph may describe the bucket and its owner in the body
	return nil
}

// headBucket names a region, which clients use to find a bucket. They know ours, not the store's.
func (x *exchange) headBucket() error {
	const regionHeader = "X-Amz-Bucket-Region"
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if theirs := resp.Header.Get(regionHeader); resp.Status == http.StatusOK && (theirs == "" || theirs == x.route.Region) {
		resp.Header.Set(regionHeader, x.Region)
	}
	x.hideTotals(resp.Header)
	return x.relay(resp)
}

// findOrphanedPolicy notes the policy of a bucket that was deleted behind our back, so that it
// neither decides on a new bucket of that name nor passes to it. A store may answer 200 to creating
// a bucket that exists, so this cannot wait for that answer.
func (x *exchange) findOrphanedPolicy() error {
	if x.principal.Type == authn.Anonymous {
		return apierr.AccessDenied("Anonymous callers cannot create buckets; sign the request.")
	}
	stored := x.accessIn(x.principal.View)
	if !stored.exists() {
		return nil
	}
	free, err := x.isFreeName()
	if free {
		x.orphan = stored
	}
	return err
}

// isFreeName reports whether the store has no bucket of the request's name.
func (x *exchange) isFreeName() (bool, error) {
	// The answer to a HEAD has no code, which alone tells the store's 404 from a proxy's.
	resp, err := x.ask("GetBucketLocation", http.MethodGet, s3op.Object{Bucket: x.req.Bucket}, "location")
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	switch code := x.errorCode(resp); {
	case code == errNoSuchBucket.Code || code == "InvalidBucketName":
		return true, nil
	case resp.Status > http.StatusForbidden:
		return false, x.storeFailure("looking for a bucket", statusError(resp.Status))
	}
	return false, nil // it is there, though perhaps in another region or under another of the store's users
}

func (x *exchange) deleteBucket() error {
	unlock, err := x.lockBucket()
	if err != nil {
		return err
	}
	defer unlock()
	view, err := x.Directory.View()
	if err != nil {
		return err
	}
	if err := x.requireSameOwner(view.OwnerOf(x.req.Bucket)); err != nil {
		return err
	}
	stored := x.accessIn(view)
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if gone := resp.Status < http.StatusMultipleChoices || x.errorCode(resp) == errNoSuchBucket.Code; gone && stored.exists() {
		if err := x.dropAccess(stored); err != nil && !errors.Is(err, errAccessChanged) {
			return err
		}
	}
	return x.relay(resp)
}

// bucketAccess is what the directory holds for a bucket, which lives and dies with it.
type bucketAccess struct {
	policy *directory.BucketPolicy
	block  *directory.AccessBlock
	cors   *directory.CORS
	owner  *directory.BucketOwner
}

func (x *exchange) accessIn(view *directory.View) bucketAccess {
	name := x.req.Bucket
	return bucketAccess{
		directory.BucketPolicies.Get(view, name), directory.AccessBlocks.Get(view, name),
		directory.BucketCORS.Get(view, name), directory.BucketOwners.Get(view, name),
	}
}

func (a bucketAccess) exists() bool { return a != bucketAccess{} }

// dropAccess spares records other than those seen, which may belong to a newer bucket.
func (x *exchange) dropAccess(seen bucketAccess) error {
	return x.Directory.Update(x.r.Context(), func(tx *directory.Tx) error {
		current := x.accessIn(tx.View)
		if current.owner == seen.owner && seen.owner != nil {
			seen = current // the bucket is the same, and what its owner has added meanwhile must not outlive it
		}
		if current.exists() && current != seen {
			return errAccessChanged
		}
		directory.BucketPolicies.Delete(tx, x.req.Bucket)
		directory.AccessBlocks.Delete(tx, x.req.Bucket)
		directory.BucketCORS.Delete(tx, x.req.Bucket)
		directory.BucketOwners.Delete(tx, x.req.Bucket)
		return nil
	})
}
