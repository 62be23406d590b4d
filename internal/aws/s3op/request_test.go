package s3op

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

func read(line, document string, headers ...string) (*Request, error) {
	req, err := parse(line, headers...)
	if err == nil {
		err = req.CheckFeatures(nil)
	}
	if err == nil {
		err = req.Op.CheckDocument([]byte(document))
	}
	if err == nil && req.Op.Payload == Parsed {
		_, err = req.ReadDocument([]byte(document))
	}
	if err == nil {
		err = cmp.Or(req.CheckPlainKeys(), req.CheckVersionIDs())
	}
	return req, err
}

func deletes(key string, count int) string {
	return "<Delete>" + strings.Repeat("<Object><Key>"+key+"</Key></Object>", count) + "</Delete>"
}

func grant(grantee, permission string) string {
	return "<AccessControlPolicy><AccessControlList><Grant><Grantee>" + grantee + "</Grantee><Permission>" + permission +
		"</Permission></Grant></AccessControlList></AccessControlPolicy>"
}

func TestRefusals(t *testing.T) {
	// Each case is a request line, then its headers, then its document, parted by " | ".
	for code, cases := range map[string][]string{
		"NotImplemented": {
			"PUT /b/k | If-Unmodified-Since: Mon, 01 Jan 2024 00:00:00 GMT", "POST /b/k?uploads | If-None-Match: *", "PUT /b/k?tagging | If-Match: e",
			"PUT /b/k | x-amz-write-offset-bytes: 5", "DELETE /b/k?uploadId=u | x-amz-if-match-initiated-time: now",
			"GET /b?unheardOf", "PUT /b/k?unheardOf", "POST /b/k?unheardOf", "DELETE /b?replication", "GET /b?ACL", "GET /b?torrent=x",
			"PUT /b/k?versionId=1", "PUT /b/k?partNumber=1", "DELETE /b/k?acl", "GET /b/k?versioning", "GET /?usage",
			"PUT /b/k | X-Amz-Unheard-Of: 1", "PUT /b/k?x-amz-unheard-of=1",
			"PUT /b/k | X-Amz-Meta-Snowball-Auto-Extract: true", "PUT /b/k?x-amz-meta-snowball-auto-extract=true",
			"PUT /b/k | X-Amz-Meta-Minio-Snowball-Prefix: x", "GET /b/k | X-Minio-Extract: true",
			"POST /b/k?restore | <RestoreRequest><OutputLocation/></RestoreRequest>",
			"PUT /b | <CreateBucketConfiguration><Location/></CreateBucketConfiguration>",
			"PUT /b/k?retention | <Retention><EventHold/></Retention>",
		},
		"InvalidArgument": {
			"GET /b?prefix=a&prefix=b", "GET /b?acl&policy", "GET /b?prefix=%zz", "GET /b?list-type=1",
			"GET /b?" + strings.Repeat("&", maxParameters), "GET /b?max-keys=-1", "GET /b?max-keys=1e3",
			"DELETE /b/k?uploadId=", "DELETE /b/k?versionId=", "GET /b/k?versionId=%20", "GET /b/k?uploadId=../x",
			"GET /b/k?uploadId=secret.2~id", "GET /b/k?versionId=%2541",
			"PUT /b?lifecycle | <L><Rule><ID>x&#13;&#10;A: b</ID></Rule></L>", "PUT /b?lifecycle | <L><ID><ID/>\n</ID></L>",
			"PUT /b?cors | <C><ExposeHeader><![CDATA[\n]]></ExposeHeader></C>",
			"PUT /b/k?uploadId=1", "PUT /b/k?uploadId=1&partNumber=10001", "GET /b/k?response-expires=%0D%0Aa:b",
			"PUT /b/k?x-amz-meta-a=%0D%0Ax-amz-acl:public-read", "PUT /b/k?x-amz-meta-a%3Ab=1", "PUT /b/k?x-amz-acl=private&X-Amz-Acl=private",
			"PUT /b/k?x-amz-storage-class=A | X-Amz-Storage-Class: B", "PUT /b/k | X-Amz-Storage-Class: A | X-Amz-Storage-Class: B",
			"PUT /b/k | X-Amz-Copy-Source: ", "PUT /b/k | X-Amz-Copy-Source: b", "PUT /b/k | X-Amz-Copy-Source: b/k?acl",
			"PUT /b/k | X-Amz-Copy-Source: b/k?versionId=", "PUT /b/k | X-Amz-Copy-Source: b/k?versionId=1&x=2", "PUT /b/k | X-Amz-Copy-Source: b/%zz",
			"PUT /b/k | X-Amz-Copy-Source: b/k | X-Amz-Tagging-Directive: replace", "PUT /b/k | X-Amz-Tagging: a=%zz",
			"PUT /b/k | X-Amz-Object-Lock-Mode: compliance", "PUT /b/k | X-Amz-Object-Lock-Legal-Hold: on",
			"PUT /b/k | X-Amz-Object-Lock-Retain-Until-Date: soon", "DELETE /b/k | X-Amz-Bypass-Governance-Retention: 1",
			"GET /b/k | X-Amz-Server-Side-Encryption: AES256",
			"GET /b/a/../k", "GET /b/a/%2E%2E/k", "GET /b/a%2F.%2Fk", "GET /b/a//k", "GET /b//k", "GET /b/a/..", "GET /b/a%5C..%5Ck", "GET /b/k%00",
			"PUT /b/k | X-Amz-Copy-Source: b/a/%2e%2e/k", "GET /b?prefix=a/../", "GET /b?prefix=a/..",
			"POST /b?delete | " + deletes("a/&#46;./k", 1), "POST /b?delete | " + deletes("", 1),
			"POST /b?delete | <Delete><Object><Key>k</Key><VersionId> </VersionId></Object></Delete>",
		},
		"AccessControlListNotSupported": {
			"PUT /b/k | X-Amz-Acl: public-read", "PUT /b/k?x-amz-acl=public-read", "PUT /b | X-Amz-Acl: authenticated-read",
			"POST /b/k?uploads | X-Amz-Grant-Read: id=2", "PUT /b | X-Amz-Object-Ownership: ObjectWriter",
			"PUT /b?acl | " + grant("<ID>2</ID>", "FULL_CONTROL"), "PUT /b/k?acl | " + grant("<ID>1</ID><URI>all</URI>", "FULL_CONTROL"),
			"PUT /b?acl | " + grant("<ID>1</ID>", "READ"), "PUT /b?acl | <AccessControlPolicy/>",
			"PUT /b?ownershipControls | <OwnershipControls><Rule><ObjectOwnership>ObjectWriter</ObjectOwnership></Rule></OwnershipControls>",
		},
		"MalformedXML": {
			"POST /b?delete | <Delete " + strings.Repeat(`a = ""`, 20_000) + "><Object><Key>k</Key></Object></Delete>",
			"POST /b/k?uploadId=1 | <C><Part>" + strings.Repeat("<a/>", maxMarkup) + "</Part></C>",
			"PUT /b?lifecycle | <!DOCTYPE L><L/>", "PUT /b?lifecycle | <L>",
			"POST /b?delete", "POST /b?delete | <Delete/>", "POST /b?delete | " + deletes("k", 1001), "POST /b?delete | " + deletes("k", 9000),
			"POST /b?delete | " + deletes("&secret;", 1), "PUT /b/k?tagging | <Tagging/>", "PUT /b?ownershipControls | <OwnershipControls/>",
			"PUT /b/k?legal-hold | <LegalHold><Status>on</Status></LegalHold>", "PUT /b/k?retention | <Retention><Mode>GOVERNANCE</Mode></Retention>",
		},
		"InvalidTag": {
			"PUT /b/k | X-Amz-Tagging: a=1&a=2", "PUT /b/k | X-Amz-Tagging: =1", "PUT /b/k | X-Amz-Tagging: a%00=1",
			"PUT /b/k | X-Amz-Tagging: " + strings.Repeat("a&", maxTags+1),
		},
		"InvalidBucketName":     {"GET /../k", "GET //k", "GET /tenant:b/k", "GET /b*", "PUT /b/k | X-Amz-Copy-Source: tenant:b/k"},
		"InvalidURI":            {"GET /b/%ff", "GET *"},
		"KeyTooLongError":       {"GET /b/" + strings.Repeat("k", 1025)},
		"MethodNotAllowed":      {"PATCH /b/k", "POST /b/k", "DELETE /"},
		"AccessDenied":          {"GET /b/k | X-Amz-Expected-Bucket-Owner: 2"},
		"MissingSecurityHeader": {"PUT /b?acl"},
		"BadRequest":            {"OPTIONS /b/k"},
	} {
		for _, text := range cases {
			if _, err := readCase(text); !apierr.HasCode(err, code) {
				t.Errorf("%.100s: got %v, want %s", text, err, code)
			}
		}
	}
}

func readCase(text string) (*Request, error) {
	parts, document := strings.Split(text, " | "), ""
	if last := len(parts) - 1; strings.HasPrefix(parts[last], "<") {
		parts, document = parts[:last], parts[last]
	}
	return read(parts[0], document, parts[1:]...)
}

func mustRead(t *testing.T, text string) *Request {
	t.Helper()
	req, err := readCase(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return req
}

func TestActions(t *testing.T) {
	for text, want := range map[string]string{
		"GET /":                                "* ListAllMyBuckets",
		"GET /b/?prefix=a/.":                   "b ListBucket",
		"GET /b/a..b/.c/?x-id=GetObject":       "b/a..b/.c/ GetObject",
		"HEAD /b/a+b%2B%20?versionId=1":        "b/a+b+  GetObjectVersion",
		"DELETE /b/k?tagging&versionId=null":   "b/k DeleteObjectVersionTagging",
		"PUT /b/k | X-Amz-Acl: private":        "b/k PutObject",
		"PUT /b/k?x-amz-tagging=a%3D1":         "b/k PutObject PutObjectTagging",
		"GET /b/k | X-Amz-Copy-Source: b/else": "b/k GetObject",
		"POST /b/k?uploads | X-Amz-Object-Lock-Mode: GOVERNANCE | X-Amz-Object-Lock-Legal-Hold: OFF": "b/k PutObject PutObjectRetention PutObjectLegalHold",
		"PUT /b/k | X-Amz-Object-Lock-Retain-Until-Date: 2030-01-01T00:00:00Z":                       "b/k PutObject PutObjectRetention",
		"DELETE /b/k?versionId=1 | X-Amz-Bypass-Governance-Retention: True":                          "b/k DeleteObjectVersion BypassGovernanceRetention",
		"DELETE /b/k | X-Amz-Bypass-Governance-Retention: false":                                     "b/k DeleteObject",
		"PUT /b/k?retention | X-Amz-Bypass-Governance-Retention: true | <Retention/>":                "b/k PutObjectRetention BypassGovernanceRetention",
		"PUT /b | X-Amz-Bucket-Object-Lock-Enabled: true":                                            "b CreateBucket PutBucketObjectLockConfiguration PutBucketVersioning",
		"PUT /b | X-Amz-Object-Ownership: BucketOwnerEnforced":                                       "b CreateBucket PutBucketOwnershipControls",
		"PUT /b?acl | " + grant("<ID>1</ID>", "FULL_CONTROL"):                                        "b PutBucketAcl",
	} {
		a := mustRead(t, text).Access()
		got := strings.Join(append([]string{strings.TrimPrefix(a.Resource(), arnPrefix), a.Action}, a.Also...), " ")
		if got = strings.ReplaceAll(got, "s3:", ""); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestConditionKeys(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	retention := "PUT /b/k?retention | <Retention><Mode>COMPLIANCE</Mode><RetainUntilDate>2030-01-03T02:00:00+01:00</RetainUntilDate></Retention>"
	for _, c := range []struct{ text, key, want string }{
		{"GET /b?prefix=a%2Fb+c", "prefix", `["a/b c"]`},
		{"GET /b?prefix=", "prefix", `[""]`},
		{"GET /b | Prefix: a", "prefix", `[]`},
		{"GET /?prefix=a", "prefix", `[]`},
		{"GET /b?max-keys=007", "max-keys", `["7"]`},
		{"GET /b/k?versionId=v", "versionid", `["v"]`},
		{"PUT /b/k?x-amz-acl=+private", "x-amz-acl", `["private"]`},
		{"GET /b/k | X-Amz-Acl: private", "x-amz-acl", `[]`},
		{"PUT /b/k | X-Amz-Server-Side-Encryption: AES256", "x-amz-server-side-encryption", `["AES256"]`},
		{"PUT /b/k | X-Amz-Server-Side-Encryption: ", "x-amz-server-side-encryption", `[]`},
		{"PUT /b/k | X-Amz-Copy-Source: /b%2F%73ecret?versionId=1", "x-amz-copy-source", `["b/secret"]`},
		{"PUT /b/k | X-Amz-Tagging: Team=a+b&TEAM=c", "requestobjecttag/team", `["a b" "c"]`},
		{"PUT /b/k | X-Amz-Tagging: a=1&b", "requestobjecttagkeys", `["a" "b"]`},
		{"PUT /b/k | X-Amz-Tagging: a=1 | X-Amz-Copy-Source: b/s", "requestobjecttag/a", `[]`},
		{"GET /b/k | X-Amz-Tagging: a=1", "requestobjecttag/a", `[]`},
		{"PUT /b/k?tagging | X-Amz-Tagging: a=1 | <Tagging><TagSet><Tag><Key>a</Key><Value>2</Value></Tag></TagSet></Tagging>", "requestobjecttag/a", `["2"]`},
		{"PUT /b/k | If-None-Match: *", "if-none-match", `["*"]`},
		{"DELETE /b/k | If-Match: e", "if-match", `["e"]`},
		{"POST /b/k?uploads", "objectcreationoperation", `["false"]`},
		{"POST /b/k?uploadId=1", "objectcreationoperation", `["true"]`},
		{retention, "object-lock-mode", `["COMPLIANCE"]`},
		{retention, "object-lock-retain-until-date", `["2030-01-03T01:00:00Z"]`},
		{retention, "object-lock-remaining-retention-days", `["3"]`},
		{"PUT /b/k?legal-hold | <LegalHold><Status>ON</Status></LegalHold>", "object-lock-legal-hold", `["ON"]`},
		{"PUT /b | <CreateBucketConfiguration><LocationConstraint>eu</LocationConstraint></CreateBucketConfiguration>", "locationconstraint", `["eu"]`},
	} {
		a := mustRead(t, c.text).Access()
		if got := fmt.Sprintf("%q", a.Condition("s3:"+c.key, now)); got != c.want {
			t.Errorf("%s: s3:%s is %s, want %s", c.text, c.key, got, c.want)
		}
	}
}

func TestOnlyListedHeadersAreKept(t *testing.T) {
	req := mustRead(t, "PUT /b/k?x-amz-meta-q=1 | Cookie: c | Authorization: a | X-Amz-Security-Token: t | X-Amz-Acl: private | X_amz_acl: public-read | "+
		"X-Forwarded-For: 1 | Range: bytes=0- | Content-Encoding: aws-chunked, gzip | X-Amz-Meta-A: 1 | X-Amz-Meta-A: 2 | X-Amz-Tagging: a+b=c%2Bd")
	want := http.Header{"Content-Encoding": {"gzip"}, "X-Amz-Meta-A": {"1,2"}, "X-Amz-Meta-Q": {"1"}, "X-Amz-Tagging": {"a%20b=c%2Bd"}}
	if fmt.Sprint(req.Header) != fmt.Sprint(want) || len(req.Query) != 0 {
		t.Errorf("kept %v and %v, want %v", req.Header, req.Query, want)
	}
}

func TestVirtualBucket(t *testing.T) {
	domains := []string{"example.com", "s3.example.com"}
	for host, want := range map[string]string{
		"b.s3.example.com:9878": "b", "A.b.S3.example.com.": "a.b", "s3.example.com": "", "b.example.com": "b",
		"notexample.com": "", "b.example.com.evil": "", "[::1]:9878": "",
	} {
		for range 2 {
			if slices.Reverse(domains); VirtualBucket(host, domains) != want {
				t.Errorf("%s under %v: got %q, want %q", host, domains, VirtualBucket(host, domains), want)
			}
		}
	}
}

func TestTheLargestHonestDocumentsPass(t *testing.T) {
	const part = `<Part xmlns="s3"><PartNumber>1</PartNumber><ETag>"e"</ETag><ChecksumCRC32>AAAAAA==</ChecksumCRC32></Part>`
	mustRead(t, "POST /b/k?uploadId=2~id | <C>"+strings.Repeat(part, maxPartNumber)+"</C>")
	mustRead(t, "POST /b?delete | "+deletes(strings.Repeat("day=1/", 100), maxDeletes))
	mustRead(t, "PUT /b?lifecycle | <L>\n<Rule>\n<ID>a b</ID>\n<Prefix>a\nb</Prefix></Rule></L>")
}
