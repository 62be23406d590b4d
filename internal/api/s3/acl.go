package s3

import (
	"encoding/xml"
	"net/http"

	"github.com/keylease/keylease/internal/aws/s3op"
)

const ownerName = "keylease"

// owner is the account, which owns every bucket and object.
type owner struct {
	ID, DisplayName string
}

type accessControlPolicy struct {
	XMLName xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ AccessControlPolicy"`
	Owner   owner
	Grantee struct {
		Schema string `xml:"xmlns:xsi,attr"`
		Type   string `xml:"xsi:type,attr"`
		owner
	} `xml:"AccessControlList>Grant>Grantee"`
	Permission string `xml:"AccessControlList>Grant>Permission"`
}

func (x *exchange) getACL() error {
	if err := x.requireTarget(); err != nil {
		return err
	}
	acl := accessControlPolicy{Owner: x.owner, Permission: "FULL_CONTROL"}
	acl.Grantee.Schema, acl.Grantee.Type, acl.Grantee.owner = "http://www.w3.org/2001/XMLSchema-instance", "CanonicalUser", x.owner
	x.replyXML(http.StatusOK, acl)
	return nil
}

func (x *exchange) getOwnershipControls() error {
	if err := x.requireBucket(); err != nil {
		return err
	}
	x.replyXML(http.StatusOK, struct {
		XMLName   xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ OwnershipControls"`
		Ownership string   `xml:"Rule>ObjectOwnership"`
	}{Ownership: s3op.OwnerEnforced})
	return nil
}

// acknowledge answers a write of an ACL or of ownership. The parser admits only what is already in force.
func (x *exchange) acknowledge() error {
	if err := x.requireTarget(); err != nil {
		return err
	}
	if x.r.Method == http.MethodDelete {
		x.client.writeHeader(http.StatusNoContent)
	} else {
		x.client.writeHeader(http.StatusOK)
	}
	return nil
}
