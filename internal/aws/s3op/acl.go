package s3op

import "encoding/xml"

// OwnerEnforced is the object ownership of every bucket: ACLs are off, and policies alone grant access.
const OwnerEnforced = "BucketOwnerEnforced"

var errACL = badRequest("AccessControlListNotSupported",
	"The bucket does not allow ACLs. Send none, private or bucket-owner-full-control, and grant access with a policy. "+
		"For an application that always sends one, an operator can set s3.ignore_acl_grants.")

func (r *Request) refuseGrant() error {
	if r.ignoresGrants {
		return nil
	}
	return errACL
}

func (r *Request) checkCannedACL(name string) error {
	switch name {
	case "private", "bucket-owner-full-control":
		return nil
	case "public-read", "public-read-write", "authenticated-read", "aws-exec-read", "bucket-owner-read", "log-delivery-write":
		return r.refuseGrant()
	}
	return errACL
}

func (r *Request) checkOwnership(ownership string) error {
	ignored := r.ignoresGrants && (ownership == "ObjectWriter" || ownership == "BucketOwnerPreferred")
	if ownership != OwnerEnforced && !ignored {
		return badRequest("AccessControlListNotSupported", "ACLs cannot be turned on; the object ownership must be %s.", OwnerEnforced)
	}
	return nil
}

// readACL accepts only the ACL that is already in force, unless grants are ignored.
func (r *Request) readACL(document []byte) ([]byte, error) {
	if len(document) == 0 {
		if r.acl == "" && !r.ignoresGrants {
			return nil, badRequest("MissingSecurityHeader", "Your request was missing a required header: send x-amz-acl, or an ACL as the body.")
		}
		return nil, nil
	}
	var acl struct {
		XMLName xml.Name `xml:"AccessControlPolicy"`
		Owner   struct{ ID string }
		Grants  []struct {
			Grantee    struct{ ID, URI, EmailAddress string }
			Permission string
		} `xml:"AccessControlList>Grant"`
	}
	if err := decode(document, &acl); err != nil {
		return nil, err
	}
	if len(acl.Grants) == 0 || acl.Owner.ID != "" && acl.Owner.ID != r.account {
		return nil, r.refuseGrant()
	}
	for _, grant := range acl.Grants {
		if to := grant.Grantee; to.ID != r.account || to.URI != "" || to.EmailAddress != "" || grant.Permission != "FULL_CONTROL" {
			return nil, r.refuseGrant()
		}
	}
	return nil, nil
}

func (r *Request) readOwnershipControls(document []byte) ([]byte, error) {
	var controls struct {
		XMLName   xml.Name `xml:"OwnershipControls"`
		Ownership []string `xml:"Rule>ObjectOwnership"`
	}
	if err := decode(document, &controls); err != nil {
		return nil, err
	}
	if len(controls.Ownership) != 1 {
		return nil, malformed("OwnershipControls needs one Rule")
	}
	r.ownership = controls.Ownership[0]
	return nil, r.checkOwnership(r.ownership)
}
