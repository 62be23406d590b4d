package ceph

import (
	"math/bits"
	"path"
	"strings"
)

// permission is what an ACL gives, or a subuser may use of it.
type permission uint32

const (
	mayRead permission = 1 << iota
	mayWrite
	mayReadACP
	mayWriteACP
	swiftRead
	swiftWrite

	fullControl = mayRead | mayWrite | mayReadACP | mayWriteACP
)

var permissionNames = map[string]permission{
	"read": mayRead, "write": mayWrite, "read-write": mayRead | mayWrite,
	"read-acp": mayReadACP, "write-acp": mayWriteACP, "full-control": fullControl,
}

// actions is a set of actionNames. Sets are made only as the package starts.
type actions uint64

var actionNames []string

func newActions(service, names string) (set actions) {
	for name := range strings.FieldsSeq(names) {
		set |= 1 << len(actionNames)
		actionNames = append(actionNames, service+":"+name)
	}
	return set
}

// The actions that RGW and keylease both decide, in sets that RGW treats alike.
var (
	listing        = newActions("s3", "ListBucket ListBucketVersions ListBucketMultipartUploads")
	putObject      = newActions("s3", "PutObject")
	deleteObjects  = newActions("s3", "DeleteObject DeleteObjectVersion AbortMultipartUpload")
	deleteBucket   = newActions("s3", "DeleteBucket")
	getObjects     = newActions("s3", "GetObject GetObjectVersion GetObjectTagging GetObjectVersionTagging GetObjectRetention GetObjectLegalHold ListMultipartUploadParts")
	labelObjects   = newActions("s3", "PutObjectTagging PutObjectRetention PutObjectLegalHold")
	changeObjects  = labelObjects | newActions("s3", "PutObjectVersionTagging RestoreObject")
	unlabelObjects = newActions("s3", "DeleteObjectTagging DeleteObjectVersionTagging BypassGovernanceRetention")
	getObjectACLs  = newActions("s3", "GetObjectAcl GetObjectVersionAcl")
	putObjectACLs  = newActions("s3", "PutObjectAcl PutObjectVersionAcl")
	getPolicy      = newActions("s3", "GetBucketPolicy")
	getControls    = getPolicy | newActions("s3", "GetBucketAcl GetBucketPolicyStatus GetBucketPublicAccessBlock GetBucketTagging GetLifecycleConfiguration")
	putPolicy      = newActions("s3", "PutBucketPolicy DeleteBucketPolicy PutBucketPublicAccessBlock")
	putControls    = putPolicy | newActions("s3", "PutBucketAcl PutLifecycleConfiguration")
	getSettings    = newActions("s3", "GetBucketLocation GetBucketVersioning GetBucketCORS GetBucketObjectLockConfiguration GetEncryptionConfiguration")
	putSettings    = newActions("s3", "PutBucketVersioning PutBucketCORS PutBucketObjectLockConfiguration PutEncryptionConfiguration")
	tagBucket      = newActions("s3", "PutBucketTagging")
	createBucket   = newActions("s3", "CreateBucket")
	listBuckets    = newActions("s3", "ListAllMyBuckets")
	assumeRole     = newActions("sts", "AssumeRole")
	webIdentity    = newActions("sts", "AssumeRoleWithWebIdentity TagSession")
	sessions       = assumeRole | webIdentity | newActions("sts", "GetSessionToken")

	// keylease serves these only under allow_features, and the store then acts with its key. Only their Denies come over.
	getFeatures = newActions("s3", "GetBucketWebsite GetBucketLogging GetBucketNotification GetReplicationConfiguration")
	putFeatures = newActions("s3", "PutBucketWebsite DeleteBucketWebsite PutBucketLogging PutBucketNotification PutReplicationConfiguration")
	features    = getFeatures | putFeatures

	// No ACL gives these to anyone, and every subuser of the owner has them.
	ownerOnly = getSettings | putSettings | tagBucket
	onObjects = putObject | deleteObjects | getObjects | changeObjects | unlabelObjects | getObjectACLs | putObjectACLs
	onBuckets = listing | deleteBucket | getControls | putControls | ownerOnly
	inBuckets = onObjects | onBuckets
	allOfS3   = inBuckets | createBucket | listBuckets
)

// opKinds are the words of an op mask. A bucket's tags need two, since one action here both sets and deletes them.
var opKinds = map[string]actions{
	"read":   listing | getObjects | getObjectACLs | getControls | getSettings | getFeatures | listBuckets,
	"write":  putObject | changeObjects | putObjectACLs | putControls | putSettings | putFeatures | tagBucket | createBucket,
	"delete": deleteObjects | deleteBucket | unlabelObjects | tagBucket,
}

// rgwNames are those that differ from AWS's.
var rgwNames = map[string]string{"s3:GetEncryptionConfiguration": "s3:GetBucketEncryption", "s3:PutEncryptionConfiguration": "s3:PutBucketEncryption"}

// inBucketACL returns what a permission gives in a bucket's ACL. Only Swift's reach objects that are there.
func (p permission) inBucketACL() actions {
	return p.pick(listing, putObject|deleteObjects|deleteBucket, getControls, putControls,
		listing|getControls|getObjects|getObjectACLs, putObject|deleteObjects|deleteBucket|putControls|changeObjects|unlabelObjects)
}

// inObjectACL returns what a permission gives in an object's ACL.
func (p permission) inObjectACL() actions {
	return p.pick(getObjects, changeObjects|unlabelObjects, getObjectACLs, putObjectACLs)
}

// pick joins the sets whose bits are in the permission.
func (p permission) pick(byBit ...actions) (set actions) {
	for bit, given := range byBit {
		if p&(1<<bit) != 0 {
			set |= given
		}
	}
	return set
}

func actionsMatching(patterns []string) (set actions) {
	for _, pattern := range patterns {
		pattern = strings.ToLower(pattern)
		for i, name := range actionNames {
			if matches(pattern, strings.ToLower(name)) || rgwNames[name] != "" && matches(pattern, strings.ToLower(rgwNames[name])) {
				set |= 1 << i
			}
		}
	}
	return set
}

// matches compares a name that has no slash with a pattern of * and ?.
func matches(pattern, name string) bool {
	matched, _ := path.Match(pattern, name)
	return matched && !strings.ContainsAny(pattern, `[\`)
}

func (a actions) has(all actions) bool { return a&all == all }

func (a actions) names() (names []string) {
	switch {
	case a.has(allOfS3):
		names, a = []string{"s3:*"}, a&^(allOfS3|features)
	case a.has(inBuckets):
		// Not s3:*, which would list everybody's buckets.
		names, a = strings.Fields("s3:Abort* s3:Bypass* s3:Delete* s3:Get* s3:ListBucket* s3:ListMultipart* s3:Put* s3:Restore*"), a&^(inBuckets|features)
	}
	for ; a != 0; a &= a - 1 {
		names = append(names, actionNames[bits.TrailingZeros64(uint64(a))])
	}
	return names
}
