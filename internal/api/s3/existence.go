package s3

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
)

// errOnlyBucketCheck stands for a success with no body.
var errOnlyBucketCheck = errors.New("the bucket exists, and may not be listed")

// orExistenceCheck softens the denial of what was last decided, if policy allows it as an existence check.
func (x *exchange) orExistenceCheck(err error) error {
	if !authz.IsDenial(err) {
		return err
	}
	switch {
	case x.req.Op.Name == "HeadObject" && x.mayCheckExistence():
		// The store is not asked, so the answer is the same whether or not the object is there.
		return apierr.New(http.StatusNotFound, "NoSuchKey", "The specified key does not exist.").Because(err)
	case x.isS3FSBucketCheck() && x.mayCheckExistence():
		return cmp.Or(x.requireBucket(), errOnlyBucketCheck)
	}
	return err
}

func (x *exchange) mayCheckExistence() bool {
	q := new(question)
	request := q.put(x, x.question.access)
	q.onlyExistence = true
	return x.allows(request)
}

// isS3FSBucketCheck knows the listing whose body s3fs ignores. Another client could take an empty answer for an
// empty bucket, and delete its own copies. To claim this name gains no more than a HeadBucket.
func (x *exchange) isS3FSBucketCheck() bool {
	return x.req.Op.Name == "ListObjects" && len(x.req.Query) == 0 && strings.HasPrefix(x.r.UserAgent(), "s3fs/")
}
