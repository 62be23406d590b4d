package s3

import (
	"io"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/owners"
	"github.com/keylease/keylease/internal/state/directory"
)

var errNameTaken = apierr.New(http.StatusConflict, "BucketAlreadyExists", "The bucket exists, and is not yours. All callers share one set of names; choose another.")

// lockBucket keeps every node from making, deleting or giving away the bucket. Until unlock, a hang-up
// does not end the request, since it must not part the bucket from its records.
func (x *exchange) lockBucket() (unlock func(), err error) {
	held, unlock, err := owners.Lock(x.r.Context(), x.Locks, x.req.Bucket)
	if err == nil {
		x.r = x.r.WithContext(held)
	}
	return unlock, err
}

// clearName readies a name for CreateBucket, under its lock, and returns whose the bucket will be. A store may
// answer 200 to creating a bucket that exists, so only a look beforehand can tell whether it is the caller's to claim.
func (x *exchange) clearName() (maker directory.Owner, err error) {
	view, err := x.Directory.View()
	if err != nil {
		return "", err
	}
	free, err := x.isFreeName()
	switch {
	case err != nil:
		return "", err
	case !free:
		return "", x.refuseStranger(view.OwnerOf(x.req.Bucket))
	}
	if left := x.accessIn(view); left.exists() {
		if err := x.dropAccess(left); err != nil {
			return "", err
		}
	}
	// An owner's record would stop the old nodes of a rolling upgrade, so it is then written only for one who needs it.
	if old, err := x.Directory.DB.HasFirstRelease(x.r.Context()); err != nil {
		return "", apierr.Unavailable("The database", err)
	} else if old && !authz.IsTenant(x.principal) {
		return "", nil
	}
	return x.principal.AsOwner(), nil
}

// refuseStranger lets the store answer for a bucket that exists only if the caller could take it for its own.
func (x *exchange) refuseStranger(owner directory.Owner) error {
	switch {
	case owner != "" && owner == x.principal.AsOwner():
		return nil
	case authz.IsTenant(x.principal), owner != "" && !x.Decider.Entrances(x.r.Context(), x.call, x.principal).Has(x.req.Bucket):
		return errNameTaken
	case x.orphan.exists():
		return errAccessChanged // the request was decided as if there were no bucket
	}
	return nil
}

// claim follows the bucket's making, so that a failure between the two leaves it nobody's.
func (x *exchange) claim(maker directory.Owner) error {
	if maker == "" {
		return nil
	}
	return x.Directory.Update(x.r.Context(), func(tx *directory.Tx) error {
		directory.BucketOwners.Put(tx, &directory.BucketOwner{Bucket: x.req.Bucket, Owner: maker, Since: tx.Now, MadeHere: true})
		return nil
	})
}

// requireSameOwner is for a request that has waited since its decision. It must not reach a bucket
// that another has made meanwhile under the same name.
func (x *exchange) requireSameOwner(now directory.Owner) error {
	if was := x.principal.View.OwnerOf(x.req.Bucket); was != "" && was != now {
		return errAccessChanged
	}
	return nil
}

// keptToBucket withholds the end of an upload if its bucket changes hands while the body is on its way.
func (x *exchange) keptToBucket(body io.Reader) io.Reader {
	if x.principal.View.OwnerOf(x.req.Bucket) == "" {
		return body
	}
	return &keptBody{body, x}
}

type keptBody struct {
	source io.Reader
	x      *exchange
}

func (b *keptBody) Read(p []byte) (int, error) {
	n, err := b.source.Read(p)
	if err == io.EOF { // it comes with the last bytes
		if err := b.x.requireSameOwner(b.x.Directory.LatestOwnerOf(b.x.req.Bucket)); err != nil {
			return 0, err
		}
	}
	return n, err
}
