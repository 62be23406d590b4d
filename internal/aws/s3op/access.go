package s3op

import (
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const arnPrefix = "arn:aws:s3:::"

// Access is one question for policy: may the caller take these actions on this object or bucket?
type Access struct {
	Object
	Action string
	// Also lists the further actions that the request's headers call for.
	Also []string

	// request supplies condition keys. It is nil for a copy's source, which its headers do not describe.
	request *Request
	ifMatch string
}

// Access returns what the request needs on its own bucket or object. A copy needs SourceAccess too,
// and DeleteObjects needs DeleteAccess for each entry instead.
func (r *Request) Access() Access { return r.accessTo(r.Object, first(r.Header["If-Match"])) }

// SourceAccess returns the read that a copy makes.
func (r *Request) SourceAccess() Access {
	if r.Source.VersionID != "" {
		return Access{Object: *r.Source, Action: "s3:GetObjectVersion"}
	}
	return Access{Object: *r.Source, Action: "s3:GetObject"}
}

// SourceTagAccess returns the read of its source's tags that a copy may make.
func (r *Request) SourceTagAccess() Access {
	if r.Source.VersionID != "" {
		return Access{Object: *r.Source, Action: "s3:GetObjectVersionTagging"}
	}
	return Access{Object: *r.Source, Action: "s3:GetObjectTagging"}
}

// DeleteAccess returns what one entry of a DeleteObjects needs.
func (r *Request) DeleteAccess(entry Delete) Access {
	return r.accessTo(Object{Bucket: r.Bucket, Key: entry.Key, VersionID: entry.VersionID}, string(entry.ETag))
}

func (r *Request) accessTo(object Object, ifMatch string) Access {
	a := Access{Object: object, Action: r.Op.action, request: r, ifMatch: ifMatch}
	if object.VersionID != "" && r.Op.versionAction != "" {
		a.Action = r.Op.versionAction
	}
	need := func(needed bool, actions ...string) {
		if needed {
			a.Also = append(a.Also, actions...)
		}
	}
	if r.Op.headers&metadataHeaders != 0 {
		need(len(r.tags) > 0, "s3:PutObjectTagging")
		need(r.lock.mode != "" || !r.lock.until.IsZero(), "s3:PutObjectRetention")
		need(r.lock.legalHold != "", "s3:PutObjectLegalHold")
	}
	if r.Op.headers&newBucketHeaders != 0 {
		need(r.Header[lockEnabledHeader] != nil, "s3:PutBucketObjectLockConfiguration", "s3:PutBucketVersioning")
		need(len(r.tags) > 0, "s3:TagResource")
		need(r.ownership != "", "s3:PutBucketOwnershipControls")
	}
	need(r.Header[bypassGovernanceHeader] != nil, "s3:BypassGovernanceRetention")
	return a
}

// Resource returns the ARN that policies are asked about.
func (a *Access) Resource() string {
	switch {
	case a.Bucket == "":
		return arnPrefix + "*"
	case a.Key == "":
		return arnPrefix + a.Bucket
	}
	return arnPrefix + a.Bucket + "/" + a.Key
}

// SeesExistingTags reports whether s3:ExistingObjectTag applies. As on AWS, it does not to writing
// or deleting an object.
func (a *Access) SeesExistingTags() bool {
	switch a.Action {
	case "s3:PutObject", "s3:DeleteObject", "s3:DeleteObjectVersion", "s3:AbortMultipartUpload", "s3:ListMultipartUploadParts":
		return false
	}
	return a.Key != ""
}

// Condition returns the values of a lower-cased condition key that comes from the request itself,
// or nil. The result must not be changed.
func (a *Access) Condition(key string, now time.Time) []string {
	switch {
	case key == "s3:versionid":
		return optional(a.VersionID)
	case a.request == nil:
		return nil
	case key == "s3:if-match":
		return optional(a.ifMatch)
	case key == "keylease:exposesdata" && (a.request.MakesPublic || a.request.Op.feature != "" && a.request.Op.Method == put):
		return []string{"true"}
	}
	return a.request.condition(key, now)
}

func (r *Request) condition(key string, now time.Time) []string {
	if r.Op.Scope == OnBucket {
		// The tags of a new bucket go by AWS's general keys.
		if tagKey, isTag := strings.CutPrefix(key, "aws:requesttag/"); isTag {
			key = tagKeyPrefix + tagKey
		} else if key == "aws:tagkeys" {
			key = "s3:requestobjecttagkeys"
		}
	}
	name, isS3 := strings.CutPrefix(key, "s3:")
	if !isS3 {
		return nil
	}
	switch name {
	case "prefix", "delimiter", "max-keys":
		if r.Op.Scope == OnBucket {
			return r.Query[name]
		}
	case "if-none-match":
		// With an ETag instead, a write can replace an object, which is what this key is there to prevent.
		if values := r.Header["If-None-Match"]; r.Op.action != putObject.action || first(values) == "*" {
			return values
		}
	case "x-amz-metadata-directive", "x-amz-storage-class", "x-amz-website-redirect-location", "x-amz-server-side-encryption",
		"x-amz-server-side-encryption-aws-kms-key-id", "x-amz-server-side-encryption-customer-algorithm":
		return r.Header[http.CanonicalHeaderKey(name)]
	case "x-amz-acl":
		return optional(r.acl)
	case "x-amz-object-ownership":
		return optional(r.ownership)
	case "locationconstraint":
		return optional(r.Location)
	case "x-amz-copy-source":
		if r.Source != nil {
			return []string{r.Source.Bucket + "/" + r.Source.Key}
		}
	case "objectcreationoperation":
		// The steps of an upload that cannot carry If-None-Match are the ones that create nothing.
		if r.Op.action == putObject.action {
			return []string{strconv.FormatBool(r.Op.headers&matchHeaders != 0)}
		}
	case "requestobjecttagkeys":
		var keys []string
		for _, tag := range r.tags {
			keys = append(keys, tag.Key)
		}
		return keys
	}
	if tagKey, isTag := strings.CutPrefix(name, "requestobjecttag/"); isTag {
		return TagValues(r.tags, tagKey)
	}
	return r.lock.condition(name, now)
}

func (l *objectLock) condition(name string, now time.Time) []string {
	switch {
	case name == "object-lock-mode":
		return optional(l.mode)
	case name == "object-lock-legal-hold":
		return optional(l.legalHold)
	case l.until.IsZero():
		return nil
	case name == "object-lock-retain-until-date":
		return []string{l.until.UTC().Format(time.RFC3339)}
	case name == "object-lock-remaining-retention-days":
		const day = 24 * 60 * 60
		return []string{strconv.Itoa(int(math.Ceil(float64(l.until.Unix()-now.Unix()) / day)))}
	}
	return nil
}

func optional(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
