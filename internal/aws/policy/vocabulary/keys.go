package vocabulary

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/spelling"
)

// keys are the condition keys that the gateway can supply. A final * stands for any name.
var keys = strings.Fields(`
	aws:SourceIp aws:SecureTransport aws:CurrentTime aws:EpochTime aws:username aws:userid
	aws:PrincipalArn aws:PrincipalAccount aws:PrincipalType aws:PrincipalIsAWSService aws:ViaAWSService
	aws:ResourceAccount aws:RequestedRegion aws:TokenIssueTime aws:UserAgent aws:Referer
	aws:MultiFactorAuthPresent aws:MultiFactorAuthAge aws:SourceIdentity aws:FederatedProvider
	aws:PrincipalTag/* aws:RequestTag/* aws:ResourceTag/* aws:TagKeys

	s3:prefix s3:delimiter s3:max-keys s3:versionid s3:authType s3:signatureversion s3:signatureAge
	s3:TlsVersion s3:ResourceAccount s3:locationconstraint s3:if-match s3:if-none-match
	s3:ObjectCreationOperation s3:RequestObjectTag/* s3:RequestObjectTagKeys s3:ExistingObjectTag/*
	s3:object-lock-mode s3:object-lock-retain-until-date s3:object-lock-remaining-retention-days
	s3:object-lock-legal-hold
	s3:x-amz-acl s3:x-amz-bucket-namespace s3:x-amz-content-sha256 s3:x-amz-copy-source
	s3:x-amz-grant-full-control s3:x-amz-grant-read s3:x-amz-grant-read-acp s3:x-amz-grant-write
	s3:x-amz-grant-write-acp s3:x-amz-metadata-directive s3:x-amz-object-annotation-directive
	s3:x-amz-object-if-match s3:x-amz-object-ownership s3:x-amz-server-side-encryption
	s3:x-amz-server-side-encryption-aws-kms-key-id s3:x-amz-server-side-encryption-customer-algorithm
	s3:x-amz-storage-class s3:x-amz-website-redirect-location

	sts:ExternalId sts:RoleSessionName sts:SourceIdentity sts:TransitiveTagKeys sts:DurationSeconds
	iam:ResourceTag/* iam:PermissionsBoundary iam:PolicyARN

	keylease:provider keylease:subject keylease:username keylease:groups keylease:roles
	keystone:project_id keystone:project_name keystone:user_id keystone:user_name keystone:roles
	keystone:project_domain_id keystone:user_domain_id
	jwt:* saml:* ldap:* x509:* kerberos:* webhook:*`)

var (
	setKeys = []string{
		"aws:tagkeys", "s3:requestobjecttagkeys", "sts:transitivetagkeys",
		"keylease:groups", "keylease:roles", "keystone:roles",
	}
	// closedNamespaces are those whose keys keylease defines, and so knows the shape of.
	closedNamespaces = []string{"aws", "s3", "sts", "iam", "keylease", "keystone"}
)

// KnownKey reports whether the gateway can supply a lower-cased key.
func KnownKey(key string) bool {
	for _, known := range keys {
		stem, open := strings.CutSuffix(known, "*")
		if open && len(key) > len(stem) && strings.EqualFold(key[:len(stem)], stem) {
			return true
		}
		if !open && len(key) == len(known) && strings.EqualFold(key, known) {
			return true
		}
	}
	return isIssuerClaim(key)
}

// isIssuerClaim recognises HOST[:PORT][/PATH]:CLAIM. A host of one label needs a port or a path,
// or every mistyped key would pass for a claim.
func isIssuerClaim(key string) bool {
	host, rest, _ := strings.Cut(key, ":")
	if host == "" || rest == "" || strings.HasSuffix(rest, ":") {
		return false
	}
	if host == "localhost" || host[0] == '[' || strings.ContainsAny(host, "./") {
		return true
	}
	afterPort := strings.TrimLeft(rest, "0123456789")
	return afterPort != rest && strings.Contains(afterPort, ":") && (afterPort[0] == ':' || afterPort[0] == '/')
}

// TakenPrefix returns the prefix of built-in keys under which an issuer's keys, HOST[:PORT][/PATH]:CLAIM,
// would fall, or "". Such an issuer's claims could pass for those keys, or be hidden by them.
func TakenPrefix(issuer string) string {
	_, name, _ := strings.Cut(strings.ToLower(issuer), "://")
	prefix, _, _ := strings.Cut(strings.TrimSuffix(name, "/"), ":")
	if prefix += ":"; slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key, prefix) }) {
		return prefix
	}
	return ""
}

// NearestKey returns the known key that key most resembles.
func NearestKey(key string) string {
	if _, bare, found := strings.Cut(key, "://"); found && isIssuerClaim(bare) {
		return bare
	}
	name := key[strings.IndexByte(key, ':')+1:]
	_, tag, _ := strings.Cut(name, "/")
	candidates := make([]string, 0, len(keys))
	for _, known := range keys {
		switch stem, open := strings.CutSuffix(known, "*"); {
		case !open:
			candidates = append(candidates, known)
		case strings.HasSuffix(stem, "/") && tag == "":
			candidates = append(candidates, stem+"KEY")
		case strings.HasSuffix(stem, "/"):
			candidates = append(candidates, stem+tag)
		case !inClosedNamespace(strings.ToLower(key)):
			candidates = append(candidates, stem+name)
		}
	}
	return spelling.Nearest(key, candidates)
}

// IsSingle reports whether a lower-cased key never holds more than one value. Any claim or
// attribute from an identity provider may be a list.
func IsSingle(key string) bool {
	return inClosedNamespace(key) && !slices.Contains(setKeys, key)
}

func inClosedNamespace(key string) bool {
	namespace, _, _ := strings.Cut(key, ":")
	return slices.Contains(closedNamespaces, namespace) && !isIssuerClaim(key)
}
