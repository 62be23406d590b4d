package policy_test

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// warning checks that text earns just one warning, at the place that ‸ marks.
func warning(t *testing.T, opts policy.Options, text, message string) {
	t.Helper()
	text, line, column := unmark(text)
	p, err := policy.Parse([]byte(text), opts)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	got := p.Warnings()
	if len(got) != 1 || !strings.Contains(got[0].Message, message) || got[0].Line != line || got[0].Column != column {
		t.Errorf("%s\n got %v\nwant line %d, column %d: %s", text, got, line, column, message)
	}
}

func markAction(action, resource string) string {
	return document(strings.Replace(allow(action, resource), `"Action":`, `"Action":‸`, 1))
}

func markResource(resource string) string {
	return document(strings.Replace(allow("*", resource), `"Resource":`, `"Resource":‸`, 1))
}

func TestFlawsWarnAndStrictRefuses(t *testing.T) {
	for text, message := range map[string]string{
		markAction("s3:GetObjects", "*"):                                                   `did you mean "s3:GetObject"`,
		markAction("s3:Fetch*", "*"):                                                       "unknown action",
		markAction("kms:Decrypt", "arn:aws:kms:::key/k"):                                   "another service",
		markResource("arn:aws:sqs:::q"):                                                    "another service",
		markResource("arn:aws:s3:us-east-1::b"):                                            "region",
		markResource("arn:aws:s3::" + account + ":b"):                                      "no account",
		markResource("arn:aws:s3:::s3://b/*"):                                              "bucket's name",
		markResource("arn:aws:s3:::/b/*"):                                                  "bucket's name",
		markResource("arn:aws:iam:::users/*"):                                              "user/",
		strings.Replace(markResource("arn:aws:s3:::b/${aws:username}"), "2012", "2008", 1): "plain text",
	} {
		warning(t, policy.Options{}, text, message)
		refusal(t, policy.Options{Strict: true}, text, message)
	}
}

func TestSlipsOnlyWarn(t *testing.T) {
	const named = `"Effect":"Allow","Action":"*","Resource":"*"}`
	for text, message := range map[string]string{
		markAction("s3:ListBucket", "arn:aws:s3:::b/*"):                            "acts on a bucket",
		markAction("s3:GetObject", "arn:aws:s3:::b"):                               "acts on objects",
		markAction("s3:ListAllMyBuckets", "arn:aws:s3:::b"):                        `"Resource": "*"`,
		document(`{"Effect":"Allow","NotAction":‸"s3:Delete*","Resource":"*"}`):    "every other action",
		document(`{"Sid":"A",` + named + `,{"Sid":‸"A",` + named):                  "used twice",
		document(when("Allow", `"StringEquals":{‸"jwt:email":"a/*"}`)):             "StringLike",
		document(when("Allow", `"ForAllValues:StringEquals":{‸"jwt:groups":"a"}`)): "absent",
		document(when("Deny", `"Bool":{‸"aws:MultiFactorAuthPresent":false}`)):     "BoolIfExists",
		markAction("keylease:Apply", "arn:aws:iam:::user/admin"):                   "acts on everything at once",
		markAction("keylease:BlockSubject", "arn:aws:iam:::user/*"):                "acts on a subject",
		markAction("keylease:*Key", "arn:aws:s3:::*"):                              "acts on users, roles or subjects",
		markAction("keylease:UnlockBucket", "arn:aws:s3:::b/*"):                    "acts on a bucket",
		markAction("s3:GetObject", "arn:aws:iam:::user/*"):                         "acts on objects",
		document(`{"Effect":"Allow","Action":["s3:ListBucket","s3:GetObject"],"Resource":"*",
			"Condition":{"StringLike":{‸"s3:prefix":"a/*"}}}`): "always absent for s3:GetObject",
	} {
		warning(t, policy.Options{Strict: true}, text, message)
	}
}

func TestTrustPolicySlips(t *testing.T) {
	const federated = `‸{"Federated":"sso.example.com"}`
	for statement, message := range map[string]string{
		trusting("Allow", `‸"*"`):                                                   "everyone",
		trusting("Allow", `{"Service":‸"ec2.amazonaws.com"}`):                       "matches nobody",
		trusting("Allow", federated):                                                "every user of the provider",
		`{"Effect":"Allow","Action":‸"s3:*","Principal":{"AWS":"` + account + `"}}`: "only sts actions",
		`{"Effect":"Allow","Action":"sts:AssumeRole","Condition":{"StringEquals":{"jwt:sub":"a"}},"Principal":` + federated + `}`: "sts:AssumeRoleWithWebIdentity",
	} {
		warning(t, policy.Options{Kind: policy.Trust}, document(statement), message)
	}
	keystone := `{"Effect":"Allow","Action":"sts:AssumeRole","Condition":{"StringEquals":{"keystone:project_id":"a"}},"Principal":{"Federated":"arn:aws:iam::` + account + `:keystone-provider/k"}}`
	if warnings := mustParse(t, policy.Trust, document(keystone)).Warnings(); len(warnings) > 0 {
		t.Errorf("a sound trust policy has the warnings %v", warnings)
	}
}

func TestABucketPolicyDecidesOnlyS3(t *testing.T) {
	statement := `{"Effect":"Deny","Principal":"*","Action":‸"keylease:UnlockBucket","Resource":"arn:aws:s3:::b"}`
	warning(t, policy.Options{Kind: policy.Bucket}, document(statement), "only s3 actions")
}

func TestSoundPoliciesHaveNoWarnings(t *testing.T) {
	for _, statements := range []string{
		polaris[:strings.LastIndex(polaris, ",\n")],
		lakekeeper[:strings.LastIndex(lakekeeper, ",\n")],
		allow("s3:ListBucket", "arn:aws:s3:::team-${jwt:groups}"),
		allow("s3:ListAllMyBuckets", "arn:aws:s3:::*"),
		allow("keylease:RevokeSession", "arn:aws:keylease:::subject/sso:*"),
		allow("iam:*", "arn:aws:iam::*:*"),
		`{"Effect":"Deny","Action":"keylease:Apply","Resource":"*","Condition":{"StringEquals":{"aws:ResourceTag/level":"top"}}}`,
		when("Allow", `"ForAllValues:StringEquals":{"aws:TagKeys":"a${*}"},"Null":{"aws:TagKeys":false}`),
	} {
		if got := identity(t, statements).Warnings(); len(got) > 0 {
			t.Errorf("%s: %v", statements, got)
		}
	}
}

func TestWarningsAreBounded(t *testing.T) {
	if got := identity(t, allow("*", "*")+strings.Repeat(","+allow("s3:Nope", "*"), 500)).Warnings(); len(got) != 100 {
		t.Errorf("%d warnings", len(got))
	}
}
