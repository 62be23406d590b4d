package policy_test

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestNearestMiss(t *testing.T) {
	context := policy.Map{
		"s3:prefix": one("ns/t"), "s3:max-keys": one("1000"), "jwt:groups": list("a", "b", "c", "d", "e"),
		"aws:UserAgent": one("a\nb"), "sts:ExternalId": one("given-secret"),
	}
	const bucket = "arn:aws:s3:::b"
	for _, c := range []struct{ statements, action, resource, want string }{
		{polaris, "s3:ListBucket", bucket, "s3:prefix was ns/t, the policy wants ns/t/*"},
		{polaris, "s3:GetObject", object, "the resource was arn:aws:s3:::b/k, the policy wants arn:aws:s3:::b/ns/t/*"},
		{polaris, "s3:PutObjectAcl", bucket + "/ns/t/k", "the action was s3:PutObjectAcl, the policy wants s3:PutObject or s3:DeleteObject"},
		{polaris, "iam:GetUser", "*", ""},
		{polaris, "s3:GetBucketLocation", bucket, ""},
		{allow("*", "arn:aws:s3:::c/*") + "," + allow("*", bucket+"/${jwt:groups}/*"), "s3:GetObject", object,
			"the resource was arn:aws:s3:::b/k, the policy wants arn:aws:s3:::b/${jwt:groups}/* (jwt:groups was [a, b, c, 2 more])"},
		{`{"Effect":"Allow","NotAction":"s3:Get*","Resource":"*"}`, "s3:GetObject", object, "the action was s3:GetObject, the policy wants anything but s3:Get*"},
		{when("Deny", `"Null":{"jwt:x":false}`), "s3:GetObject", object, ""},
	} {
		miss, found := identity(t, c.statements).NearestMiss(request(c.action, c.resource, context))
		if miss.Reason != c.want || found != (c.want != "") {
			t.Errorf(" got %q\nwant %q", miss.Reason, c.want)
		}
	}
	for condition, want := range map[string]string{
		`"NumericLessThanEquals":{"s3:max-keys":10}`:           "s3:max-keys was 1000, the policy wants at most 10",
		`"Bool":{"aws:SecureTransport":true}`:                  "aws:SecureTransport was absent, the policy wants true",
		`"StringNotLike":{"aws:UserAgent":"a*"}`:               `aws:UserAgent was "a\nb", the policy wants anything but a*`,
		`"StringLike":{"s3:prefix":["w","x","y","ns/u"]}`:      "s3:prefix was ns/t, the policy wants ns/u or w or x or 1 more",
		`"StringEquals":{"s3:prefix":"ns/*"}`:                  "s3:prefix was ns/t, the policy wants ns/* (* is a wildcard only under StringLike)",
		`"ForAllValues:StringEquals":{"jwt:groups":"a"}`:       "jwt:groups was [a, b, c, 2 more], the policy wants only a",
		`"Null":{"s3:prefix":true}`:                            "s3:prefix was present, the policy wants it absent",
		`"Null":{"jwt:x":false}`:                               "jwt:x was absent, the policy wants it",
		`"StringEquals":{"STS:ExternalID":"wanted-secret"}`:    "STS:ExternalID was not what the policy wants",
		`"StringEquals":{"aws:Referer":"wanted-secret"}`:       "aws:Referer was absent, the policy wants it",
		`"StringEquals":{"s3:prefix":"${sts:ExternalId}/dir"}`: "s3:prefix was ns/t, the policy wants ${sts:ExternalId}/dir",
	} {
		if miss, _ := identity(t, when("Allow", condition)).NearestMiss(request("s3:ListBucket", bucket, context)); miss.Reason != want {
			t.Errorf(" got %q\nwant %q", miss.Reason, want)
		}
	}
}

func TestNearestMissOfPrincipal(t *testing.T) {
	p := mustParse(t, policy.Trust, document(trusting("Allow", `{"AWS":"arn:aws:iam:::user/alice"}`)))
	miss, _ := p.NearestMiss(&policy.Request{Action: "sts:AssumeRole", Principal: &policy.Principal{ARNs: []string{"arn:aws:iam::1:user/bob"}}})
	if want := "the caller was arn:aws:iam::1:user/bob, the policy wants arn:aws:iam:::user/alice"; miss.Reason != want {
		t.Errorf("got %q", miss.Reason)
	}
}

func TestScoresCompareAcrossPolicies(t *testing.T) {
	req, last := request("s3:GetObject", object, policy.Map{"jwt:a": one("1")}), 0
	for _, statement := range []string{
		allow("s3:PutObject", "*"),
		allow("s3:GetObject", "arn:aws:s3:::c/*"),
		allow("s3:GetObject", "arn:aws:s3:::b/dir/*"),
		when("Allow", `"StringEquals":{"jwt:b":"1"}`),
		when("Allow", `"StringEquals":{"jwt:b":"1","jwt:a":"1"}`),
	} {
		miss, _ := identity(t, statement).NearestMiss(req)
		if miss.Score <= last {
			t.Errorf("%s scores %d, after %d", statement, miss.Score, last)
		}
		last = miss.Score
	}
}

func TestReasonIsBounded(t *testing.T) {
	long := strings.Repeat("é", 5000)
	p := identity(t, when("Allow", `"StringEquals":{"s3:prefix":[`+strings.Repeat(`"`+long+`",`, 20)+`"x"]}`))
	miss, found := p.NearestMiss(request("s3:ListBucket", object, policy.Map{"s3:prefix": one(long + "x")}))
	if !found || len(miss.Reason) > 1100 || strings.ToValidUTF8(miss.Reason, "") != miss.Reason {
		t.Errorf("%d bytes: %.200q", len(miss.Reason), miss.Reason)
	}
}
