package s3

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
)

const bytesUsedHeader, objectCountHeader = "X-Rgw-Bytes-Used", "X-Rgw-Object-Count"

// errOnlyBucketCheck stands for a success with no body.
var errOnlyBucketCheck = errors.New("the bucket exists, and may not be listed")

// orExistenceCheck softens the denial of what was last decided, if policy allows it as an existence check.
func (x *exchange) orExistenceCheck(err error) error {
	if !authz.IsDenial(err) {
		return err
	}
	switch {
	case x.req.Op.Name == "HeadObject" && x.allowsAgain(true):
		// The store is not asked, so the answer is the same whether or not the object is there.
		return apierr.New(http.StatusNotFound, "NoSuchKey", "The specified key does not exist.").Because(err)
	case x.isS3FSBucketCheck() && x.allowsAgain(true):
		return cmp.Or(x.requireBucket(), errOnlyBucketCheck)
	}
	return err
}

// hideTotals takes Ceph's counts out of a HeadBucket that is allowed only as an existence check. They are of all folders.
func (x *exchange) hideTotals(header http.Header) {
	if (header[bytesUsedHeader] != nil || header[objectCountHeader] != nil) && !x.allowsAgain(false) {
		delete(header, bytesUsedHeader)
		delete(header, objectCountHeader)
	}
}

// allowsAgain asks about what was last decided, as an existence check or as none.
func (x *exchange) allowsAgain(onlyExistence bool) bool {
	q := new(question)
	request := q.put(x, x.question.access)
	q.onlyExistence = onlyExistence
	return x.allows(request)
}

// isS3FSBucketCheck knows the listing whose body s3fs ignores. Another client could take an empty answer for an
// empty bucket, and delete its own copies. To claim this name gains no more than a HeadBucket.
func (x *exchange) isS3FSBucketCheck() bool {
	return x.req.Op.Name == "ListObjects" && len(x.req.Query) == 0 && strings.HasPrefix(x.r.UserAgent(), "s3fs/")
}
