package s3

import (
	"bytes"
	"encoding/xml"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

func (x *exchange) storedPolicy() *directory.BucketPolicy {
	return directory.BucketPolicies.Get(x.principal.View, x.req.Bucket)
}

func (x *exchange) getBucketPolicy() error {
	if err := x.requireBucket(); err != nil {
		return err
	}
	stored := x.storedPolicy()
	switch {
	case stored == nil && x.inside != nil: // a look at a bucket's page is no failure to put on record
		x.client.writeHeader(http.StatusNoContent)
		return nil
	case stored == nil:
		return apierr.New(http.StatusNotFound, "NoSuchBucketPolicy", "The bucket policy does not exist")
	}
	x.reply(http.StatusOK, "application/json", []byte(stored.Document.Text()))
	return nil
}

func (x *exchange) getBucketPolicyStatus() error {
	if err := x.requireBucket(); err != nil {
		return err
	}
	var status struct {
		XMLName  xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ PolicyStatus"`
		IsPublic bool
	}
	if stored := x.storedPolicy(); stored != nil {
		compiled, err := stored.Document.Compiled(policy.Bucket)
		if err != nil {
			return err
		}
		status.IsPublic = compiled.IsPublic()
	}
	x.replyXML(http.StatusOK, status)
	return nil
}

func (x *exchange) putBucketPolicy() error {
	document, err := x.readDocument()
	if err != nil {
		return err
	}
	document = bytes.TrimPrefix(document, []byte("\uFEFF")) // the AWS CLI passes on a file's byte-order mark
	parsed, err := policy.Parse(document, policy.Options{Kind: policy.Bucket, Saving: true, Home: x.principal.View.Home(x.req.Bucket)})
	if err != nil {
		return apierr.New(http.StatusBadRequest, "MalformedPolicy", "%v", err).Because(err)
	}
	if parsed.AdmitsStrangers() {
		if err := x.authorizeExposure(); err != nil {
			return err
		}
	}
	confined := !x.mayExpose()
	err = x.updateAccess(func(tx *directory.Tx) error {
		if block := directory.AccessBlocks.Get(tx.View, x.req.Bucket); block != nil && block.BlockPolicy && parsed.IsPublic() {
			return apierr.AccessDenied("The policy is public, which the bucket's BlockPublicPolicy setting forbids; name its principals.")
		}
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: x.req.Bucket, Document: tx.Bind(directory.NewDocument(parsed)), Confined: confined})
		return nil
	})
	if err == nil {
		x.Decider.Warn(x.call, "arn:aws:s3:::"+x.req.Bucket, parsed.Warnings())
		x.call.WriteWarnings(x.client.w.Header())
		x.client.writeHeader(http.StatusNoContent)
	}
	return err
}

func (x *exchange) deleteBucketPolicy() error {
	return x.changeAccess(http.StatusNoContent, func(tx *directory.Tx) error {
		directory.BucketPolicies.Delete(tx, x.req.Bucket)
		return nil
	})
}

// changeAccess is updateAccess with an answer.
func (x *exchange) changeAccess(status int, change func(*directory.Tx) error) error {
	err := x.updateAccess(change)
	if err == nil {
		x.client.writeHeader(status)
	}
	return err
}

// updateAccess changes what the directory holds for a bucket that exists.
func (x *exchange) updateAccess(change func(*directory.Tx) error) error {
	if err := x.requireBucket(); err != nil {
		return err
	}
	return x.Directory.Update(x.r.Context(), func(tx *directory.Tx) error {
		if err := x.requireSameOwner(tx.OwnerOf(x.req.Bucket)); err != nil {
			return err
		}
		return change(tx)
	})
}

// authorizeExposure decides the request again, now that it is known to make the bucket public.
func (x *exchange) authorizeExposure() error {
	x.req.MakesPublic = true
	err := x.authorize()
	if authz.IsDenial(err) {
		return apierr.AccessDenied("%s. That is because the bucket would then be public; name whom its policy is for, or ask an operator.",
			apierr.From(err).Message).Because(err)
	}
	return err
}

// mayExpose reports whether the request would be allowed if it made the bucket public.
func (x *exchange) mayExpose() bool {
	defer func(was bool) { x.req.MakesPublic = was }(x.req.MakesPublic)
	x.req.MakesPublic = true
	// An outside authorizer is not told of it, so there is no need to ask again.
	return x.Decider.Outside != nil || x.allows(&x.question.request)
}
