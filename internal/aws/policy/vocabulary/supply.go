package vocabulary

import (
	"path"
	"slices"
	"strings"
)

// Sets of actions, as patterns.
const (
	listings     = "s3:ListBucket s3:ListBucketVersions "
	reads        = "s3:GetObject s3:GetObjectVersion "
	objectStates = "s3:RestoreObject s3:[GP][eu]tObjectRetention s3:[GP][eu]tObjectLegalHold "
	labelling    = "sts:AssumeRole sts:AssumeRoleWithWebIdentity sts:AssumeRoleWithSAML sts:TagSession sts:SetSourceIdentity "
	roleTaking   = labelling + "sts:AssumeRoleWith* "
	onHolders    = `iam:*User iam:*UserPolic* iam:*UserTags iam:*Role iam:*RolePolic* iam:*RoleTags iam:UpdateRoleDescription
		iam:*PermissionsBoundary iam:*AccessKey* iam:*LoginProfile iam:ListSSHPublicKeys iam:ListSigningCertificates
		iam:ListServiceSpecificCredentials iam:ListMFADevices iam:EnableMFADevice iam:ResyncMFADevice iam:DeactivateMFADevice
		keylease:*Key keylease:ListKeys keylease:RevokeSession `
	onTagged = onHolders + roleTaking + `iam:CreatePolicy iam:GetPolicy iam:DeletePolicy iam:*agPolicy iam:*PolicyVersion* iam:ListPolicyTags
		iam:ListEntitiesForPolicy iam:*PrincipalPolicy iam:*VirtualMFADevice iam:*agMFADevice iam:ListMFADeviceTags
		iam:*Provider iam:*ProviderTags iam:*ProviderThumbprint`
	tagging = labelling + "sts:GetFederationToken iam:Tag* iam:CreateUser iam:CreateRole iam:CreatePolicy iam:CreateVirtualMFADevice iam:Create*Provider " +
		"s3:CreateBucket s3:TagResource "
)

// operationKeys gives, for each key that comes from an operation, the actions that have it. A final * stands for any name.
var operationKeys = map[string]string{
	"aws:RequestTag/*":  tagging,
	"aws:TagKeys":       tagging + "iam:Untag*",
	"aws:ResourceTag/*": onTagged,
	"iam:ResourceTag/*": onTagged,

	"iam:PermissionsBoundary": onHolders,
	"iam:PolicyARN":           "iam:Attach* iam:Detach*",

	"sts:ExternalId":        "sts:AssumeRole sts:TagSession sts:SetSourceIdentity",
	"sts:RoleSessionName":   roleTaking + "sts:GetFederationToken",
	"sts:DurationSeconds":   roleTaking + "sts:GetFederationToken sts:GetSessionToken",
	"sts:SourceIdentity":    labelling,
	"sts:TransitiveTagKeys": labelling,

	"s3:authType":             "s3:*",
	"s3:signatureversion":     "s3:*",
	"s3:signatureAge":         "s3:*",
	"s3:TlsVersion":           "s3:*",
	"s3:x-amz-content-sha256": "s3:*",

	"keylease/s3:ExistenceCheck": "s3:ListBucket s3:GetObject",
	"keylease:OwnsBucket":        "s3:*",
	"keylease:BucketOwner":       "s3:*",
	"keylease:ExposesData":       "s3:*",

	"s3:prefix":    listings + "s3:ListBucketMultipartUploads",
	"s3:delimiter": listings + "s3:ListBucketMultipartUploads",
	"s3:max-keys":  listings,
	"s3:versionid": objectStates + "s3:*ObjectVersion s3:*ObjectVersionTagging s3:*ObjectVersionAcl s3:BypassGovernanceRetention",

	"s3:if-match":                reads + "s3:PutObject s3:DeleteObject s3:DeleteObjectVersion",
	"s3:if-none-match":           reads + "s3:PutObject",
	"s3:ObjectCreationOperation": "s3:PutObject",
	"s3:RequestObjectTag/*":      "s3:PutObject s3:PutObject*Tagging",
	"s3:RequestObjectTagKeys":    "s3:PutObject s3:PutObject*Tagging",
	"s3:ExistingObjectTag/*":     reads + objectStates + "s3:*Object*Tagging s3:*Object*Acl",

	"s3:object-lock-mode":                     "s3:PutObject s3:PutObjectRetention",
	"s3:object-lock-retain-until-date":        "s3:PutObject s3:PutObjectRetention",
	"s3:object-lock-remaining-retention-days": "s3:PutObject s3:PutObjectRetention",
	"s3:object-lock-legal-hold":               "s3:PutObject s3:PutObjectLegalHold",

	"s3:locationconstraint":              "s3:CreateBucket",
	"s3:x-amz-object-ownership":          "s3:CreateBucket s3:PutBucketOwnershipControls",
	"s3:x-amz-acl":                       "s3:CreateBucket s3:PutObject s3:Put*Acl",
	"s3:x-amz-copy-source":               "s3:PutObject",
	"s3:x-amz-metadata-directive":        "s3:PutObject",
	"s3:x-amz-storage-class":             "s3:PutObject",
	"s3:x-amz-website-redirect-location": "s3:PutObject",

	"s3:x-amz-server-side-encryption":                    "s3:PutObject",
	"s3:x-amz-server-side-encryption-aws-kms-key-id":     "s3:PutObject",
	"s3:x-amz-server-side-encryption-customer-algorithm": reads + "s3:PutObject s3:ListMultipartUploadParts",

	// AWS's example policies use these, so they load; but no request that has such a header is served.
	"s3:x-amz-grant-full-control":          "",
	"s3:x-amz-grant-read":                  "",
	"s3:x-amz-grant-read-acp":              "",
	"s3:x-amz-grant-write":                 "",
	"s3:x-amz-grant-write-acp":             "",
	"s3:x-amz-bucket-namespace":            "",
	"s3:x-amz-object-annotation-directive": "",
	"s3:x-amz-object-if-match":             "",
}

// Supplier returns a test of whether an action's requests can have a lower-cased key.
func Supplier(key string) func(Action) bool {
	for known, actions := range operationKeys {
		if !isKey(key, known) {
			continue
		}
		patterns := strings.Fields(actions)
		return func(action Action) bool {
			return slices.ContainsFunc(patterns, func(pattern string) bool {
				matched, _ := path.Match(pattern, action.Name) // the patterns are well formed
				return matched
			})
		}
	}
	return func(Action) bool { return true }
}
