package s3op

import (
	"slices"
	"strings"
	"time"
)

const tagKeyPrefix = "s3:requestobjecttag/"

// originKeys describe a new object. Of an upload's steps, only the first carries them.
var originKeys = strings.Fields(`s3:x-amz-server-side-encryption s3:x-amz-server-side-encryption-aws-kms-key-id
	s3:x-amz-server-side-encryption-customer-algorithm s3:x-amz-storage-class s3:x-amz-website-redirect-location s3:x-amz-acl
	s3:object-lock-mode s3:object-lock-legal-hold s3:object-lock-retain-until-date s3:object-lock-remaining-retention-days
	s3:requestobjecttagkeys`)

// Origin holds the condition keys with which an upload was created, in lower case.
type Origin map[string][]string

// Origin returns those of a CreateMultipartUpload.
func (r *Request) Origin(now time.Time) Origin {
	keys := slices.Clone(originKeys)
	for _, tag := range r.tags {
		keys = append(keys, tagKeyPrefix+strings.ToLower(tag.Key))
	}
	origin := Origin{}
	for _, key := range keys {
		if values := r.condition(key, now); values != nil {
			origin[key] = values
		}
	}
	return origin
}

// TakesFromOrigin reports whether the access adds to an upload, and key is one that its creation set.
func (a *Access) TakesFromOrigin(key string) bool {
	return a.request != nil && a.request.Op.selector == "uploadId" && a.Action == putObject.action &&
		(slices.Contains(originKeys, key) || strings.HasPrefix(key, tagKeyPrefix))
}
