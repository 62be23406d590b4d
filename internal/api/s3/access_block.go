package s3

import (
	"encoding/xml"
	"net/http"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

type accessBlockDocument struct {
	XMLName               xml.Name
	BlockPublicAcls       bool
	IgnorePublicAcls      bool
	BlockPublicPolicy     bool
	RestrictPublicBuckets bool
	Unknown               []element `xml:",any"`
}

const accessBlockRoot = "PublicAccessBlockConfiguration"

func (x *exchange) getAccessBlock() error {
	if err := x.requireBucket(); err != nil {
		return err
	}
	block := directory.AccessBlocks.Get(x.principal.View, x.req.Bucket)
	if block == nil {
		return apierr.New(http.StatusNotFound, "NoSuchPublicAccessBlockConfiguration", "The public access block configuration was not found")
	}
	x.replyXML(http.StatusOK, accessBlockDocument{
		XMLName: s3Name(accessBlockRoot), BlockPublicAcls: block.BlockACLs, IgnorePublicAcls: block.IgnoreACLs,
		BlockPublicPolicy: block.BlockPolicy, RestrictPublicBuckets: block.Restrict,
	})
	return nil
}

func (x *exchange) putAccessBlock() error {
	text, err := x.readDocument()
	if err != nil {
		return err
	}
	// A misspelt element must not leave a bucket open in silence.
	var document accessBlockDocument
	if xml.Unmarshal(text, &document) != nil || document.XMLName.Local != accessBlockRoot || document.Unknown != nil {
		return apierr.New(http.StatusBadRequest, "MalformedXML", "%s may hold only BlockPublicAcls, IgnorePublicAcls, "+
			"BlockPublicPolicy and RestrictPublicBuckets, each true or false.", accessBlockRoot)
	}
	if !document.RestrictPublicBuckets {
		if err := x.authorizeLifting(); err != nil {
			return err
		}
	}
	return x.changeAccess(http.StatusOK, func(tx *directory.Tx) error {
		directory.AccessBlocks.Put(tx, &directory.AccessBlock{
			Bucket: x.req.Bucket, BlockACLs: document.BlockPublicAcls, IgnoreACLs: document.IgnorePublicAcls,
			BlockPolicy: document.BlockPublicPolicy, Restrict: document.RestrictPublicBuckets,
		})
		return nil
	})
}

func (x *exchange) deleteAccessBlock() error {
	if err := x.authorizeLifting(); err != nil {
		return err
	}
	return x.changeAccess(http.StatusNoContent, func(tx *directory.Tx) error {
		directory.AccessBlocks.Delete(tx, x.req.Bucket)
		return nil
	})
}

// authorizeLifting treats the end of a block that holds back a public policy as making the bucket public.
func (x *exchange) authorizeLifting() error {
	block, stored := directory.AccessBlocks.Get(x.principal.View, x.req.Bucket), x.storedPolicy()
	if block == nil || !block.Restrict || stored == nil {
		return nil
	}
	compiled, err := stored.Document.Compiled(policy.Bucket)
	if err != nil || !compiled.IsPublic() {
		return err
	}
	return x.authorizeExposure()
}
