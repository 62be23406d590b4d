package rights_test

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// probe is a request with all that could give its action a condition key.
type probe struct {
	service, line, body string
	// headers are "Name: value", one to a line.
	headers string
}

const (
	customerKey = "x-amz-server-side-encryption-customer-algorithm: AES256\n"
	matches     = "If-Match: \"e\"\nIf-None-Match: *\n"
	listing     = "prefix=a&delimiter=/"
	tagSet      = "<Tagging><TagSet><Tag><Key>team</Key><Value>red</Value></Tag></TagSet></Tagging>"
)

// s3Probes act on data/k, which has the tag team. In a name, "Object" also stands for "ObjectVersion", with a version id.
var s3Probes = map[string][]probe{
	"ListAllMyBuckets":           {{line: "GET /"}},
	"ListBucket":                 {{line: "GET /data?max-keys=1&" + listing}},
	"ListBucketVersions":         {{line: "GET /data?versions&max-keys=1&" + listing}},
	"ListBucketMultipartUploads": {{line: "GET /data?uploads&" + listing}},
	"ListMultipartUploadParts":   {{line: "GET /data/k?uploadId=UPLOAD", headers: customerKey}},
	"CreateBucket": {{
		line: "PUT /new", headers: "x-amz-acl: private\nx-amz-object-ownership: BucketOwnerEnforced",
		body: "<CreateBucketConfiguration><LocationConstraint>eu-west-1</LocationConstraint>" + bucketTags + "</CreateBucketConfiguration>",
	}},
	"TagResource":  {{line: "PUT /tagged", body: "<CreateBucketConfiguration>" + bucketTags + "</CreateBucketConfiguration>"}},
	"PutBucketAcl": {{line: "PUT /data?acl", headers: "x-amz-acl: private"}},
	"PutBucketOwnershipControls": {{
		line: "PUT /data?ownershipControls", body: "<OwnershipControls><Rule><ObjectOwnership>BucketOwnerEnforced</ObjectOwnership></Rule></OwnershipControls>",
	}},
	"GetObject":    {{line: "GET /data/k?", headers: matches + customerKey}},
	"DeleteObject": {{line: "DELETE /data/k?", headers: `If-Match: "e"`}},
	"PutObject": {
		{line: "PUT /data/k?", headers: `If-Match: "e"` + "\n" + customerKey},
		{line: "PUT /data/k?", headers: "x-amz-copy-source: data/other\nx-amz-metadata-directive: COPY"},
		{line: "PUT /data/k?", headers: `If-None-Match: *
			x-amz-acl: private
			x-amz-tagging: team=red
			x-amz-storage-class: STANDARD
			x-amz-website-redirect-location: /other
			x-amz-server-side-encryption: aws:kms
			x-amz-server-side-encryption-aws-kms-key-id: k
			x-amz-object-lock-mode: GOVERNANCE
			x-amz-object-lock-retain-until-date: 2099-01-01T00:00:00Z
			x-amz-object-lock-legal-hold: ON`},
	},
	"GetObjectTagging":    {{line: "GET /data/k?tagging"}},
	"PutObjectTagging":    {{line: "PUT /data/k?tagging", body: tagSet}},
	"DeleteObjectTagging": {{line: "DELETE /data/k?tagging"}},
	"GetObjectAcl":        {{line: "GET /data/k?acl"}},
	"PutObjectAcl":        {{line: "PUT /data/k?acl", headers: "x-amz-acl: private"}},
	"GetObjectRetention":  {{line: "GET /data/k?retention&versionId=null"}},
	"GetObjectLegalHold":  {{line: "GET /data/k?legal-hold&versionId=null"}},
	"PutObjectLegalHold":  {{line: "PUT /data/k?legal-hold&versionId=null", body: "<LegalHold><Status>ON</Status></LegalHold>"}},
	"RestoreObject":       {{line: "POST /data/k?restore&versionId=null", body: "<RestoreRequest><Days>1</Days></RestoreRequest>"}},
	"PutObjectRetention": {{
		line: "PUT /data/k?retention&versionId=null", body: "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>2099-01-01T00:00:00Z</RetainUntilDate></Retention>",
	}},
	"BypassGovernanceRetention": {{line: "DELETE /data/other?versionId=null", headers: "x-amz-bypass-governance-retention: true"}},
}

const (
	aTag       = " Tags.member.1.Key=team Tags.member.1.Value=red"
	labelled   = " RoleArn=" + account + "role/x RoleSessionName=job ExternalId=id SourceIdentity=me TransitiveTagKeys.member.1=team" + aTag
	aBoundary  = " PermissionsBoundary=" + fromAWS + "s3-admin"
	mfaSerial  = " SerialNumber=" + account + "mfa/x"
	twoCodes   = mfaSerial + " AuthenticationCode1=111111 AuthenticationCode2=222222"
	policyARN  = " PolicyArn=" + account + "policy/x"
	aDocument  = " PolicyDocument={}"
	aPrincipal = " PolicySourceArn=" + account + "user/x"
)

// queryProbes gives the parameters of IAM and STS calls: those of the first pattern in each group that the action matches.
// Each resource is named x, and has the tag team.
var queryProbes = [][][2]string{{
	{"AssumeRole", labelled}, {"GetSessionToken", ""}, {"GetFederationToken", " Name=guest" + aTag},
	{"CreateUser", " UserName=y" + aBoundary + aTag}, {"CreateRole", " RoleName=y AssumeRolePolicyDocument={}" + aBoundary + aTag},
	{"CreatePolicy", " PolicyName=y" + aDocument + aTag}, {"CreateVirtualMFADevice", " VirtualMFADeviceName=y" + aTag},
	{"CreateOpenIDConnectProvider", " Url=https://y.test" + aTag}, {"CreateSAMLProvider", " Name=y SAMLMetadataDocument=m" + aTag},
	{"*OpenIDConnectProvider*", " OpenIDConnectProviderArn=" + account + "oidc-provider/x.test"},
	{"*SAMLProvider*", " SAMLProviderArn=" + account + "saml-provider/x"},
	{"EnableMFADevice", " UserName=x" + twoCodes}, {"ResyncMFADevice", " UserName=x" + twoCodes}, {"DeactivateMFADevice", " UserName=x" + mfaSerial},
	{"ListMFADevices", " UserName=x"}, {"*MFADevice*", mfaSerial},
	{"SimulatePrincipalPolicy", aPrincipal + " ActionNames.member.1=s3:GetObject"}, {"*PrincipalPolicy", aPrincipal},
	{"GetAccessKeyLastUsed", " AccessKeyId=KEY"},
	{"*Account*", ""}, {"*CredentialReport", ""},
	{"*Role*", " RoleName=x"}, {"*GroupPolicy", " GroupName=x"}, {"*User*", " UserName=x"}, {"*Policy*", policyARN}, {"*", " UserName=x"},
}, {
	{"Tag*", aTag}, {"Untag*", " TagKeys.member.1=team"}, {"*tach*Policy", policyARN}, {"Put*PermissionsBoundary", aBoundary},
	{"UpdateAssumeRolePolicy", aDocument}, {"Put*Policy", " PolicyName=p" + aDocument}, {"*UserPolicy", " PolicyName=p"}, {"*RolePolicy", " PolicyName=p"},
	{"CreatePolicyVersion", aDocument}, {"*PolicyVersion", " VersionId=v1"}, {"UpdateRoleDescription", " Description=d"},
	{"UpdateAccessKey", " AccessKeyId=KEY Status=Active"}, {"DeleteAccessKey", " AccessKeyId=KEY"},
	{"*ClientID*", " ClientID=c"}, {"*Thumbprint", " ThumbprintList.member.1=" + strings.Repeat("0", 40)}, {"UpdateSAMLProvider", " SAMLMetadataDocument=m"},
}}

const bucketTags = "<Tags><Tag><Key>team</Key><Value>red</Value></Tag></Tags>"

var adminProbes = map[string]probe{
	"Apply":            {line: "POST /access", body: "{}"},
	"Explain":          {line: "GET /requests/0123456789ABCDEF"},
	"ListGrants":       {line: "GET /grants"},
	"ListBucketOwners": {line: "GET /bucket-owners"},
	"ListSubjects":     {line: "GET /subjects"},
	"SearchAudit":      {line: "GET /audit/events"},
	"VerifyAudit":      {line: "GET /audit/verification"},
	"ListSessions":     {line: "GET /sessions"},
	"ListAccess":       {line: "GET /who-can?action=s3%3AGetObject&resource=s3%3A%2F%2Fdata%2Fk"},
	"GetUsage":         {line: "GET /usage?user=x"},
	"Suggest":          {line: "GET /suggestion?user=x"},
	"SimulateImpact":   {line: "POST /access", body: `{"text":"users: {}","dry_run":true,"impact":"1d"}`},
	"Review":           {line: "GET /review"},
	"CreateKey":        {line: "POST /keys", body: `{"user":"x"}`},
	"ImportKey":        {line: "POST /keys/import", body: `{"user":"x","access_key_id":"old","secret_access_key":"` + strings.Repeat("s", 32) + `"}`},
	"ListKeys":         {line: "GET /keys?user=x"},
	"GetKey":           {line: "GET /keys/KEY"},
	"DeleteKey":        {line: "DELETE /keys/KEY"},
	"RotateKey":        {line: "POST /keys/KEY/rotate"},
	"ExtendKey":        {line: "POST /keys/KEY/extend"},
	"ImportSite":       {line: "POST /imports", body: `{"plan":{"site":"x"}}`},
	"DisableKey":       {line: "POST /keys/KEY/disable"},
	"EnableKey":        {line: "POST /keys/KEY/enable"},
	"RevokeSession":    {line: "POST /revocations", body: `{"role":"x"}`},
	"Export":           {line: "GET /access"},
}

// form is a probe of IAM or STS, from "Action Name=value ...".
func form(service, call string) probe {
	words := strings.Fields(call)
	values := url.Values{"Action": words[:1]}
	for _, word := range words[1:] {
		name, value, _ := strings.Cut(word, "=")
		values.Set(name, value)
	}
	return probe{service: service, line: "POST /", body: values.Encode(), headers: "Content-Type: application/x-www-form-urlencoded"}
}

// send returns the body of the answer.
func (s *site) send(caller aws.Credentials, p probe) string {
	s.t.Helper()
	method, path, _ := strings.Cut(p.line, " ")
	address := s.URLs().S3 + path
	if p.service == "keylease" {
		address = s.URLs().Admin + "/api/v1" + path
	}
	r, err := http.NewRequestWithContext(s.t.Context(), method, address, strings.NewReader(p.body))
	s.must(err)
	for line := range strings.Lines(p.headers) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		r.Header.Set(name, value)
	}
	r.Header.Set("Referer", "https://app.test")
	if p.service == "s3" {
		digest := md5.Sum([]byte(p.body))
		r.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256([]byte(p.body))))
		if p.body != "" {
			r.Header.Set("Content-MD5", base64.StdEncoding.EncodeToString(digest[:]))
		}
	}
	s.Sign(r, caller, p.service, []byte(p.body))
	answer, err := s.HTTP.Do(r)
	s.must(err)
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	s.must(err)
	return string(body)
}
