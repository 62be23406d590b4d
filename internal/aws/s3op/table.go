package s3op

import "net/http"

const (
	get  = http.MethodGet
	head = http.MethodHead
	put  = http.MethodPut
	post = http.MethodPost
	del  = http.MethodDelete
)

var (
	versioned      = []string{"versionId"}
	readParameters = []string{
		"versionId", "partNumber", "response-cache-control", "response-content-disposition",
		"response-content-encoding", "response-content-language", "response-content-type", "response-expires",
	}
)

// Preflight is a browser's CORS question. It carries no credentials and needs no action.
var Preflight = &Operation{Name: "PreflightRequest", Method: http.MethodOptions, Scope: OnBucket}

var putObject = &Operation{
	Name: "PutObject", Method: put, Scope: OnObject, action: "s3:PutObject",
	headers: newObjectHeaders | dataHeaders | checksumHeaders | matchHeaders, Payload: Data,
}

// table is every operation that the gateway serves. Any other request is refused.
var table = append([]*Operation{
	{
		Name: "ListBuckets", Method: get, Scope: OnService, action: "s3:ListAllMyBuckets",
		parameters: []string{"max-buckets", "continuation-token", "prefix", "bucket-region"},
	},

	{
		Name: "CreateBucket", Method: put, Scope: OnBucket, action: "s3:CreateBucket",
		headers: aclHeaders | newBucketHeaders, Payload: Parsed, read: (*Request).readBucketConfiguration,
	},
	{Name: "HeadBucket", Method: head, Scope: OnBucket, action: "s3:ListBucket", parameters: []string{"read-stats"}},
	{Name: "DeleteBucket", Method: del, Scope: OnBucket, action: "s3:DeleteBucket"},
	{Name: "GetBucketLocation", Method: get, Scope: OnBucket, selector: "location", action: "s3:GetBucketLocation"},
	{
		Name: "ListObjects", Method: get, Scope: OnBucket, action: "s3:ListBucket",
		parameters: []string{"prefix", "delimiter", "encoding-type", "max-keys", "marker", "allow-unordered"}, headers: listHeaders,
	},
	{
		Name: "ListObjectsV2", Method: get, Scope: OnBucket, selector: "list-type", action: "s3:ListBucket",
		parameters: []string{"prefix", "delimiter", "encoding-type", "max-keys", "continuation-token", "fetch-owner", "start-after", "allow-unordered"}, headers: listHeaders,
	},
	{
		Name: "ListObjectVersions", Method: get, Scope: OnBucket, selector: "versions", action: "s3:ListBucketVersions",
		parameters: []string{"prefix", "delimiter", "encoding-type", "max-keys", "key-marker", "version-id-marker"}, headers: listHeaders,
	},
	{
		Name: "ListMultipartUploads", Method: get, Scope: OnBucket, selector: "uploads", action: "s3:ListBucketMultipartUploads",
		parameters: []string{"prefix", "delimiter", "encoding-type", "max-uploads", "key-marker", "upload-id-marker"},
	},
	{
		Name: "DeleteObjects", Method: post, Scope: OnBucket, selector: "delete", action: "s3:DeleteObject", versionAction: "s3:DeleteObjectVersion",
		headers: mfaHeader | bypassHeader, Payload: Parsed, read: (*Request).readDeleteList,
	},
	{Name: "PostObject", Method: post, Scope: OnBucket, Payload: Form},

	{Name: "GetBucketVersioning", Method: get, Scope: OnBucket, selector: "versioning", action: "s3:GetBucketVersioning"},
	{
		Name: "PutBucketVersioning", Method: put, Scope: OnBucket, selector: "versioning", action: "s3:PutBucketVersioning",
		headers: mfaHeader, Payload: Opaque,
	},
	{Name: "GetBucketTagging", Method: get, Scope: OnBucket, selector: "tagging", action: "s3:GetBucketTagging"},
	{Name: "PutBucketTagging", Method: put, Scope: OnBucket, selector: "tagging", action: "s3:PutBucketTagging", Payload: Opaque},
	{Name: "DeleteBucketTagging", Method: del, Scope: OnBucket, selector: "tagging", action: "s3:PutBucketTagging"},
	{Name: "GetBucketCors", Method: get, Scope: OnBucket, selector: "cors", action: "s3:GetBucketCORS"},
	{Name: "PutBucketCors", Method: put, Scope: OnBucket, selector: "cors", action: "s3:PutBucketCORS", Payload: Opaque},
	{Name: "DeleteBucketCors", Method: del, Scope: OnBucket, selector: "cors", action: "s3:PutBucketCORS"},
	{Name: "GetBucketEncryption", Method: get, Scope: OnBucket, selector: "encryption", action: "s3:GetEncryptionConfiguration"},
	{Name: "PutBucketEncryption", Method: put, Scope: OnBucket, selector: "encryption", action: "s3:PutEncryptionConfiguration", Payload: Opaque},
	{Name: "DeleteBucketEncryption", Method: del, Scope: OnBucket, selector: "encryption", action: "s3:PutEncryptionConfiguration"},
	{Name: "GetBucketLifecycleConfiguration", Method: get, Scope: OnBucket, selector: "lifecycle", action: "s3:GetLifecycleConfiguration"},
	{
		Name: "PutBucketLifecycleConfiguration", Method: put, Scope: OnBucket, selector: "lifecycle", action: "s3:PutLifecycleConfiguration",
		headers: lifecycleHeader, Payload: Opaque,
	},
	{Name: "DeleteBucketLifecycle", Method: del, Scope: OnBucket, selector: "lifecycle", action: "s3:PutLifecycleConfiguration"},
	{Name: "GetObjectLockConfiguration", Method: get, Scope: OnBucket, selector: "object-lock", action: "s3:GetBucketObjectLockConfiguration"},
	{
		Name: "PutObjectLockConfiguration", Method: put, Scope: OnBucket, selector: "object-lock", action: "s3:PutBucketObjectLockConfiguration",
		headers: lockTokenHeader, Payload: Opaque,
	},
	{Name: "GetBucketPolicy", Method: get, Scope: OnBucket, selector: "policy", action: "s3:GetBucketPolicy"},
	{Name: "PutBucketPolicy", Method: put, Scope: OnBucket, selector: "policy", action: "s3:PutBucketPolicy", Payload: Opaque},
	{Name: "DeleteBucketPolicy", Method: del, Scope: OnBucket, selector: "policy", action: "s3:DeleteBucketPolicy"},
	{Name: "GetBucketPolicyStatus", Method: get, Scope: OnBucket, selector: "policyStatus", action: "s3:GetBucketPolicyStatus"},
	{Name: "GetPublicAccessBlock", Method: get, Scope: OnBucket, selector: "publicAccessBlock", action: "s3:GetBucketPublicAccessBlock"},
	{Name: "PutPublicAccessBlock", Method: put, Scope: OnBucket, selector: "publicAccessBlock", action: "s3:PutBucketPublicAccessBlock", Payload: Opaque},
	{Name: "DeletePublicAccessBlock", Method: del, Scope: OnBucket, selector: "publicAccessBlock", action: "s3:PutBucketPublicAccessBlock"},
	{Name: "GetBucketAcl", Method: get, Scope: OnBucket, selector: "acl", action: "s3:GetBucketAcl"},
	{
		Name: "PutBucketAcl", Method: put, Scope: OnBucket, selector: "acl", action: "s3:PutBucketAcl",
		headers: aclHeaders, Payload: Parsed, read: (*Request).readACL,
	},
	{Name: "GetBucketOwnershipControls", Method: get, Scope: OnBucket, selector: "ownershipControls", action: "s3:GetBucketOwnershipControls"},
	{
		Name: "PutBucketOwnershipControls", Method: put, Scope: OnBucket, selector: "ownershipControls", action: "s3:PutBucketOwnershipControls",
		Payload: Parsed, read: (*Request).readOwnershipControls,
	},
	{Name: "DeleteBucketOwnershipControls", Method: del, Scope: OnBucket, selector: "ownershipControls", action: "s3:PutBucketOwnershipControls"},

	{
		Name: "GetObject", Method: get, Scope: OnObject, action: "s3:GetObject", versionAction: "s3:GetObjectVersion",
		parameters: readParameters, headers: readHeaders | matchHeaders | customerKeyHeaders,
	},
	{
		Name: "HeadObject", Method: head, Scope: OnObject, action: "s3:GetObject", versionAction: "s3:GetObjectVersion",
		parameters: readParameters, headers: readHeaders | matchHeaders | customerKeyHeaders,
	},
	{
		Name: "GetObjectAttributes", Method: get, Scope: OnObject, selector: "attributes", action: "s3:GetObject", versionAction: "s3:GetObjectVersion",
		parameters: versioned, headers: attributeHeaders | customerKeyHeaders,
	},
	putObject,
	{
		Name: "CopyObject", Method: put, Scope: OnObject, copies: true, action: "s3:PutObject",
		headers: newObjectHeaders | matchHeaders | sourceHeaders | directiveHeaders | algorithmHeaders,
	},
	{
		Name: "DeleteObject", Method: del, Scope: OnObject, action: "s3:DeleteObject", versionAction: "s3:DeleteObjectVersion",
		parameters: versioned, headers: matchHeaders | deleteHeaders | mfaHeader | bypassHeader,
	},
	{
		Name: "RestoreObject", Method: post, Scope: OnObject, selector: "restore", action: "s3:RestoreObject",
		parameters: versioned, Payload: Parsed, read: (*Request).readRestoreRequest,
	},
	{
		Name: "SelectObjectContent", Method: post, Scope: OnObject, selector: "select", action: "s3:GetObject",
		parameters: []string{"select-type"}, required: "select-type", headers: customerKeyHeaders, Payload: Opaque,
	},

	{
		Name: "CreateMultipartUpload", Method: post, Scope: OnObject, selector: "uploads", action: "s3:PutObject",
		headers: newObjectHeaders | algorithmHeaders,
	},
	{
		Name: "UploadPart", Method: put, Scope: OnObject, selector: "uploadId", action: "s3:PutObject",
		parameters: []string{"partNumber"}, required: "partNumber", headers: dataHeaders | checksumHeaders | customerKeyHeaders, Payload: Data,
	},
	{
		Name: "UploadPartCopy", Method: put, Scope: OnObject, selector: "uploadId", copies: true, action: "s3:PutObject",
		parameters: []string{"partNumber"}, required: "partNumber", headers: sourceHeaders | sourceRangeHeader | customerKeyHeaders,
	},
	{
		Name: "CompleteMultipartUpload", Method: post, Scope: OnObject, selector: "uploadId", action: "s3:PutObject",
		headers: checksumHeaders | algorithmHeaders | objectSizeHeader | matchHeaders | customerKeyHeaders, Payload: Opaque,
	},
	{Name: "AbortMultipartUpload", Method: del, Scope: OnObject, selector: "uploadId", action: "s3:AbortMultipartUpload"},
	{
		Name: "ListParts", Method: get, Scope: OnObject, selector: "uploadId", action: "s3:ListMultipartUploadParts",
		parameters: []string{"max-parts", "part-number-marker", "encoding-type"}, headers: customerKeyHeaders,
	},

	{
		Name: "GetObjectTagging", Method: get, Scope: OnObject, selector: "tagging", action: "s3:GetObjectTagging", versionAction: "s3:GetObjectVersionTagging",
		parameters: versioned,
	},
	{
		Name: "PutObjectTagging", Method: put, Scope: OnObject, selector: "tagging", action: "s3:PutObjectTagging", versionAction: "s3:PutObjectVersionTagging",
		parameters: versioned, Payload: Parsed, read: (*Request).readTagging,
	},
	{
		Name: "DeleteObjectTagging", Method: del, Scope: OnObject, selector: "tagging", action: "s3:DeleteObjectTagging", versionAction: "s3:DeleteObjectVersionTagging",
		parameters: versioned,
	},
	{
		Name: "GetObjectAcl", Method: get, Scope: OnObject, selector: "acl", action: "s3:GetObjectAcl", versionAction: "s3:GetObjectVersionAcl",
		parameters: versioned,
	},
	{
		Name: "PutObjectAcl", Method: put, Scope: OnObject, selector: "acl", action: "s3:PutObjectAcl", versionAction: "s3:PutObjectVersionAcl",
		parameters: versioned, headers: aclHeaders, Payload: Parsed, read: (*Request).readACL,
	},
	{Name: "GetObjectRetention", Method: get, Scope: OnObject, selector: "retention", action: "s3:GetObjectRetention", parameters: versioned},
	{
		Name: "PutObjectRetention", Method: put, Scope: OnObject, selector: "retention", action: "s3:PutObjectRetention",
		parameters: versioned, headers: bypassHeader, Payload: Parsed, read: (*Request).readRetention,
	},
	{Name: "GetObjectLegalHold", Method: get, Scope: OnObject, selector: "legal-hold", action: "s3:GetObjectLegalHold", parameters: versioned},
	{
		Name: "PutObjectLegalHold", Method: put, Scope: OnObject, selector: "legal-hold", action: "s3:PutObjectLegalHold",
		parameters: versioned, Payload: Parsed, read: (*Request).readLegalHold,
	},
}, featureTable...)
