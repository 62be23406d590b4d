package ranger

import (
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
)

// The levels of Ranger's ozone service definition.
const (
	volumeLevel = "volume"
	bucketLevel = "bucket"
	keyLevel    = "key"
	roleLevel   = "role"
)

var (
	assumeRole = []string{"assume_role"}
	read       = []string{"read"}
	readList   = []string{"read", "list"}
	write      = []string{"write"}
	remove     = []string{"delete"}
)

// need is the access types that an S3 action takes. On the volume, the default is read.
type need struct {
	volume, bucket, key []string
	// lists says that the key is the listing's prefix.
	lists bool
	// alias is the action that Ozone would name, so that a version is no way round a denial.
	alias string
}

var (
	readBucket     = need{bucket: read}
	readBucketACL  = need{bucket: []string{"read", "read_acl"}}
	writeBucketACL = need{bucket: []string{"read", "read_acl", "write_acl"}}
	// A policy that gives write on every key gives it on the bucket too, so settings take write_acl as well.
	configureBucket = need{bucket: []string{"read", "write", "write_acl"}}
	// These settings make the store write into other buckets, with the gateway's key.
	reachOtherBuckets = need{volume: configureBucket.bucket, bucket: configureBucket.bucket}
	readKey           = need{bucket: read, key: read}
	writeKey          = need{bucket: read, key: write}
	protectKey        = need{bucket: read, key: []string{"write", "write_acl"}}
)

// needs holds every action that the gateway asks about, without its "s3:".
var needs = map[string]need{
	// As in Ozone.
	"ListAllMyBuckets":           {volume: readList},
	"CreateBucket":               {bucket: []string{"create"}},
	"DeleteBucket":               {bucket: remove},
	"GetBucketAcl":               readBucketACL,
	"PutBucketAcl":               writeBucketACL,
	"ListBucket":                 {bucket: readList, key: read, lists: true},
	"ListBucketMultipartUploads": {bucket: readList},
	"GetObject":                  readKey,
	"GetObjectTagging":           readKey,
	"ListMultipartUploadParts":   readKey,
	"PutObject":                  {bucket: read, key: []string{"create", "write"}},
	"PutObjectTagging":           writeKey,
	"DeleteObjectTagging":        writeKey,
	"AbortMultipartUpload":       writeKey,
	"DeleteObject":               {bucket: read, key: remove},

	// Ozone has none of these.
	"ListBucketVersions":         {bucket: readList, key: read, lists: true, alias: "ListBucket"},
	"GetObjectVersion":           {bucket: read, key: read, alias: "GetObject"},
	"GetObjectVersionTagging":    {bucket: read, key: read, alias: "GetObjectTagging"},
	"PutObjectVersionTagging":    {bucket: read, key: write, alias: "PutObjectTagging"},
	"DeleteObjectVersionTagging": {bucket: read, key: write, alias: "DeleteObjectTagging"},
	"DeleteObjectVersion":        {bucket: read, key: remove, alias: "DeleteObject"},
	"GetObjectAcl":               {bucket: read, key: []string{"read_acl"}},
	"GetObjectVersionAcl":        {bucket: read, key: []string{"read_acl"}, alias: "GetObjectAcl"},
	"PutObjectAcl":               {bucket: read, key: []string{"write_acl"}},
	"PutObjectVersionAcl":        {bucket: read, key: []string{"write_acl"}, alias: "PutObjectAcl"},
	"GetObjectRetention":         readKey,
	"GetObjectLegalHold":         readKey,
	"RestoreObject":              writeKey,
	"PutObjectRetention":         protectKey,
	"PutObjectLegalHold":         protectKey,
	"BypassGovernanceRetention":  protectKey,

	"GetBucketLocation":                readBucket,
	"GetBucketVersioning":              readBucket,
	"GetBucketTagging":                 readBucket,
	"GetBucketCORS":                    readBucket,
	"GetEncryptionConfiguration":       readBucket,
	"GetLifecycleConfiguration":        readBucket,
	"GetBucketObjectLockConfiguration": readBucket,
	"GetBucketOwnershipControls":       readBucket,
	"PutBucketVersioning":              configureBucket,
	"PutBucketTagging":                 configureBucket,
	"TagResource":                      configureBucket,
	"PutBucketCORS":                    configureBucket,
	"PutEncryptionConfiguration":       configureBucket,
	"PutLifecycleConfiguration":        configureBucket,
	"PutBucketObjectLockConfiguration": configureBucket,
	"PutBucketOwnershipControls":       configureBucket,
	"GetBucketPolicy":                  readBucketACL,
	"GetBucketPolicyStatus":            readBucketACL,
	"GetBucketPublicAccessBlock":       readBucketACL,
	"PutBucketPublicAccessBlock":       writeBucketACL,
	"PutBucketPolicy":                  writeBucketACL,
	"DeleteBucketPolicy":               writeBucketACL,

	"GetBucketNotification":       readBucket,
	"GetBucketWebsite":            readBucket,
	"GetBucketLogging":            readBucket,
	"GetReplicationConfiguration": readBucket,
	"GetInventoryConfiguration":   readBucket,
	"GetAnalyticsConfiguration":   readBucket,
	"PutBucketNotification":       configureBucket,
	"PutBucketWebsite":            configureBucket,
	"DeleteBucketWebsite":         configureBucket,
	"PutBucketLogging":            reachOtherBuckets,
	"PutReplicationConfiguration": reachOtherBuckets,
	"PutInventoryConfiguration":   reachOtherBuckets,
	"PutAnalyticsConfiguration":   reachOtherBuckets,
}

func (n *need) questions(volume string, req *authz.Request) (questions []question, err error) {
	path := []engine.Element{{Level: volumeLevel, Value: volume}, {Level: bucketLevel, Value: req.Bucket}, {Level: keyLevel, Value: req.Key}}
	questions = []question{{path[:1], read}, {path[:2], n.bucket}, {path, n.key}}
	if n.volume != nil {
		questions[0].accesses = n.volume
	}
	if n.bucket == nil {
		return questions[:1], nil
	}
	// HeadBucket shows no key, and clients that are confined to a prefix send it.
	if n.key == nil || n.lists && req.Call.Operation == "HeadBucket" {
		return questions[:2], nil
	}
	if n.lists {
		path[2].Value, err = req.Text("s3:prefix")
	}
	// The gateway asks about the key * when an archive names the keys, so it takes every key as well as that one.
	if path[2].Value == "*" {
		questions = append(questions, question{[]engine.Element{path[0], path[1], {Level: keyLevel}}, n.key})
	}
	return questions, err
}
