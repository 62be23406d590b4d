package s3op

import (
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
)

// takeHeaders keeps the headers that the operation takes. As on AWS, one that belongs to another
// operation is ignored; an x-amz-* header that we do not know may ask for anything, and is refused.
func (r *Request) takeHeaders(header http.Header) error {
	for name, values := range header {
		group := headerGroups[name]
		if group == 0 {
			switch {
			case name == extractHeader:
				group = readHeaders | listHeaders
			case strings.HasPrefix(name, metaPrefix):
				group = metadataHeaders
			case strings.HasPrefix(name, amzPrefix):
				return notImplemented("keylease does not implement the header %.64s; remove it.", strings.ToLower(name))
			}
		}
		if group == encryptionHeaders && r.Op.headers&readHeaders != 0 {
			return invalidArgument("%s is for writes; remove it from this read.", strings.ToLower(name))
		}
		if group&r.Op.headers == 0 && r.Op.mustNotDrop(name) {
			return notImplemented("%s does not take the condition %s, and keylease never ignores one; remove it.", r.Op.Name, name)
		}
		if group&(r.Op.headers|everywhere) == 0 || len(values) == 0 {
			continue
		}
		if len(values) > 1 {
			if !isList(name) {
				return repeated("header", strings.ToLower(name))
			}
			values = []string{strings.Join(values, ",")}
		}
		if (r.Op.mustNotDrop(name) || strings.HasPrefix(name, copySourceHeader+"-If-")) && strings.Trim(values[0], ", ") == "" {
			return invalidArgument("The condition %s is empty, and keylease never ignores one; give it a value or remove it.", name)
		}
		// A store ignores an empty header, which therefore must not satisfy a policy that demands it.
		if values[0] == "" && name != copySourceHeader && !strings.HasPrefix(name, metaPrefix) {
			continue
		}
		if err := r.takeHeader(name, slices.Clip(values)); err != nil {
			return err
		}
	}
	return r.takeTagging()
}

// mustNotDrop reports a condition on a change. Clients repeat an upload's conditions on its parts, which change no object.
func (op *Operation) mustNotDrop(header string) bool {
	switch header {
	case "If-Match", "If-None-Match", "If-Unmodified-Since", "X-Amz-If-Match-Size", "X-Amz-If-Match-Last-Modified-Time":
		return op.Method != get && op.Method != head && op.selector != "select" && op.required != "partNumber"
	}
	return false
}

// takeHeader reads the headers that bear on the decision, and keeps those that the store should see.
func (r *Request) takeHeader(name string, values []string) (err error) {
	switch value := values[0]; name {
	case "X-Amz-Expected-Bucket-Owner", "X-Amz-Source-Expected-Bucket-Owner":
		if value != r.account {
			return apierr.AccessDenied("The bucket's owner is not the account in %s.", strings.ToLower(name))
		}
		return nil
	case "X-Amz-Acl":
		r.acl = value
		return r.checkCannedACL(value)
	case "X-Amz-Grant-Full-Control", "X-Amz-Grant-Read", "X-Amz-Grant-Read-Acp", "X-Amz-Grant-Write", "X-Amz-Grant-Write-Acp":
		return r.refuseGrant()
	case "X-Amz-Object-Ownership":
		r.ownership = value
		return r.checkOwnership(value)
	case copySourceHeader:
		r.Source, err = parseCopySource(value)
		return err
	case "Content-Encoding":
		if value = withoutChunked(value); value == "" {
			return nil
		}
		values = []string{value}
	case bypassGovernanceHeader, lockEnabledHeader:
		if strings.EqualFold(value, "false") {
			return nil
		}
		values, err = []string{"true"}, oneOf(name, strings.ToLower(value), "true", "false")
	case "X-Amz-Metadata-Directive", "X-Amz-Tagging-Directive":
		err = oneOf(name, value, "COPY", "REPLACE")
	case "X-Amz-Object-Lock-Mode":
		r.lock.mode, err = value, oneOf(name, value, lockModes...)
	case "X-Amz-Object-Lock-Legal-Hold":
		r.lock.legalHold, err = value, oneOf(name, value, holdStates...)
	case "X-Amz-Object-Lock-Retain-Until-Date":
		err = r.lock.setUntil(value)
	default:
		r.extracts = r.extracts || asksToExtract(name)
	}
	r.Header[name] = values
	return err
}

// oneOf refuses other spellings, which a store might accept while a policy's Deny missed them.
func oneOf(name, value string, allowed ...string) error {
	if !slices.Contains(allowed, value) {
		return invalidArgument("%s must be %s.", strings.ToLower(name), strings.Join(allowed, " or "))
	}
	return nil
}

// withoutChunked removes the coding that describes the request's framing rather than the object.
func withoutChunked(encoding string) string {
	codings := slices.DeleteFunc(strings.Split(encoding, ","), func(coding string) bool {
		return strings.EqualFold(strings.TrimSpace(coding), "aws-chunked")
	})
	return strings.TrimSpace(strings.Join(codings, ","))
}
