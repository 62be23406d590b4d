package s3op

import (
	"net/http"
	"strings"
)

// headerGroup is a set of headers, as bits. An operation lists the groups that it takes.
type headerGroup uint32

const (
	// corsHeaders are for the gateway alone, which applies a bucket's rules itself.
	corsHeaders headerGroup = 1 << iota
	ownerHeaders
	// inertHeaders are known, and dropped: they belong to the signature or the framing, or mean nothing here.
	inertHeaders
	aclHeaders
	newBucketHeaders
	listHeaders
	readHeaders
	matchHeaders
	attributeHeaders
	metadataHeaders
	encryptionHeaders
	customerKeyHeaders
	dataHeaders
	checksumHeaders
	algorithmHeaders
	objectSizeHeader
	sourceHeaders
	sourceRangeHeader
	directiveHeaders
	deleteHeaders
	mfaHeader
	bypassHeader
	lifecycleHeader
	lockTokenHeader
	notificationHeader

	everywhere       = ownerHeaders
	newObjectHeaders = aclHeaders | metadataHeaders | encryptionHeaders | customerKeyHeaders
)

const (
	amzPrefix  = "X-Amz-"
	metaPrefix = "X-Amz-Meta-"

	copySourceHeader       = "X-Amz-Copy-Source"
	taggingHeader          = "X-Amz-Tagging"
	sdkAlgorithmHeader     = "X-Amz-Sdk-Checksum-Algorithm"
	bypassGovernanceHeader = "X-Amz-Bypass-Governance-Retention"
	lockEnabledHeader      = "X-Amz-Bucket-Object-Lock-Enabled"
)

// headerGroups gives the group of every header that the gateway knows, by canonical name.
var headerGroups = func() map[string]headerGroup {
	groups := map[string]headerGroup{}
	for group, names := range map[headerGroup]string{
		corsHeaders:  `origin access-control-request-method access-control-request-headers`,
		ownerHeaders: `x-amz-expected-bucket-owner x-amz-source-expected-bucket-owner`,
		inertHeaders: `x-amz-date x-amz-content-sha256 x-amz-security-token x-amz-decoded-content-length x-amz-trailer
			x-amz-user-agent x-amz-te x-amz-api-version x-amz-cf-id x-amz-request-payer x-amz-confirm-remove-self-bucket-access`,
		aclHeaders: `x-amz-acl x-amz-grant-full-control x-amz-grant-read x-amz-grant-read-acp x-amz-grant-write
			x-amz-grant-write-acp`,
		newBucketHeaders: `x-amz-bucket-object-lock-enabled x-amz-object-ownership`,
		listHeaders:      `x-amz-optional-object-attributes`,
		readHeaders:      `range if-range if-modified-since if-unmodified-since x-amz-checksum-mode`,
		matchHeaders:     `if-match if-none-match`,
		attributeHeaders: `x-amz-object-attributes x-amz-max-parts x-amz-part-number-marker`,
		metadataHeaders: `cache-control content-disposition content-encoding content-language content-type expires
			x-amz-storage-class x-amz-website-redirect-location x-amz-tagging
			x-amz-object-lock-mode x-amz-object-lock-retain-until-date x-amz-object-lock-legal-hold`,
		encryptionHeaders: `x-amz-server-side-encryption x-amz-server-side-encryption-aws-kms-key-id
			x-amz-server-side-encryption-context x-amz-server-side-encryption-bucket-key-enabled`,
		customerKeyHeaders: `x-amz-server-side-encryption-customer-algorithm x-amz-server-side-encryption-customer-key
			x-amz-server-side-encryption-customer-key-md5`,
		dataHeaders: `content-md5 x-amz-sdk-checksum-algorithm`,
		checksumHeaders: `x-amz-checksum-crc32 x-amz-checksum-crc32c x-amz-checksum-crc64nvme x-amz-checksum-sha1
			x-amz-checksum-sha256 x-amz-checksum-sha512 x-amz-checksum-md5`,
		algorithmHeaders: `x-amz-checksum-algorithm x-amz-checksum-type`,
		objectSizeHeader: `x-amz-mp-object-size`,
		sourceHeaders: `x-amz-copy-source x-amz-copy-source-if-match x-amz-copy-source-if-none-match
			x-amz-copy-source-if-modified-since x-amz-copy-source-if-unmodified-since
			x-amz-copy-source-server-side-encryption-customer-algorithm x-amz-copy-source-server-side-encryption-customer-key
			x-amz-copy-source-server-side-encryption-customer-key-md5`,
		sourceRangeHeader:  `x-amz-copy-source-range`,
		directiveHeaders:   `x-amz-metadata-directive x-amz-tagging-directive`,
		deleteHeaders:      `x-amz-if-match-last-modified-time x-amz-if-match-size`,
		mfaHeader:          `x-amz-mfa`,
		bypassHeader:       `x-amz-bypass-governance-retention`,
		lifecycleHeader:    `x-amz-transition-default-minimum-object-size`,
		lockTokenHeader:    `x-amz-bucket-object-lock-token`,
		notificationHeader: `x-amz-skip-destination-validation`,
	} {
		for name := range strings.FieldsSeq(names) {
			groups[http.CanonicalHeaderKey(name)] = group
		}
	}
	return groups
}()

// isList reports whether a header may come in several lines, which then mean the same as one with commas.
func isList(name string) bool {
	switch name {
	case "Cache-Control", "Content-Encoding", "Content-Language", "If-Match", "If-None-Match", "Access-Control-Request-Headers",
		"X-Amz-Object-Attributes", "X-Amz-Optional-Object-Attributes":
		return true
	}
	return strings.HasPrefix(name, metaPrefix)
}
