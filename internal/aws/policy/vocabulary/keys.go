package vocabulary

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/spelling"
)

// Keys are the condition keys that a policy may use. A final * stands for any name. It must not be changed.
var Keys = append(slices.Clip(generalKeys), slices.Sorted(maps.Keys(operationKeys))...)

// generalKeys describe the call or the caller, whatever the action.
var generalKeys = strings.Fields(`
	aws:SourceIp aws:SecureTransport aws:CurrentTime aws:EpochTime aws:username aws:userid
	aws:PrincipalArn aws:PrincipalAccount aws:PrincipalType aws:PrincipalIsAWSService aws:ViaAWSService
	aws:ResourceAccount s3:ResourceAccount aws:RequestedRegion aws:TokenIssueTime aws:UserAgent aws:Referer
	aws:MultiFactorAuthPresent aws:MultiFactorAuthAge aws:SourceIdentity aws:FederatedProvider aws:PrincipalTag/*

	keylease:provider keylease:subject keylease:username keylease:groups keylease:roles keylease:ImportedName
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
	return slices.ContainsFunc(Keys, func(known string) bool { return isKey(key, known) }) || isIssuerClaim(key)
}

func isKey(key, known string) bool {
	if stem, open := strings.CutSuffix(known, "*"); open {
		return len(key) > len(stem) && strings.EqualFold(key[:len(stem)], stem)
	}
	return len(key) == len(known) && strings.EqualFold(key, known)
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
	if prefix += ":"; slices.ContainsFunc(Keys, func(key string) bool { return strings.HasPrefix(key, prefix) }) {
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
	candidates := make([]string, 0, len(Keys))
	for _, known := range Keys {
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
