package policy_test

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// These session policies are reconstructed from the clients' source, not captured from the wire.
const (
	polaris = `
	{"Effect":"Allow","Action":["s3:PutObject","s3:DeleteObject"],"Resource":"arn:aws:s3:::b/ns/t/*"},
	{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::b","Condition":{"StringLike":{"s3:prefix":"ns/t/*"}}},
	{"Effect":"Allow","Action":"s3:GetBucketLocation","Resource":"arn:aws:s3:::b"},
	{"Effect":"Allow","Action":["s3:GetObject","s3:GetObjectVersion"],"Resource":"arn:aws:s3:::b/ns/t/*"},
	{"Effect":"Allow","Action":["kms:DescribeKey","kms:Decrypt"],"Resource":"arn:aws:kms:us-east-1::key/*"}`
	lakekeeper = `
	{"Sid":"TableAccess","Effect":"Allow","Resource":"arn:aws:s3:::b/ns/t/*",
	 "Action":["s3:GetObject","s3:GetObjectVersion","s3:PutObject","s3:DeleteObject","s3:AbortMultipartUpload","s3:ListMultipartUploadParts"]},
	{"Sid":"ListBucketForFolder","Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::b","Condition":{"StringLike":{"s3:prefix":"ns/t/*"}}},
	{"Sid":"GetBucketLocation","Effect":"Allow","Action":"s3:GetBucketLocation","Resource":"arn:aws:s3:::b"},
	{"Sid":"KmsAccess","Effect":"Allow","Action":["kms:Decrypt","kms:GenerateDataKey"],"Resource":"arn:aws:kms:eu-west-1:111122223333:key/k1"}`
	s3a = `
	{"Effect":"Allow","Action":["s3:GetBucketLocation","s3:ListBucket*"],"Resource":"arn:aws:s3:::b"},
	{"Effect":"Allow","Action":["s3:Get*","s3:PutObject","s3:PutObjectAcl","s3:DeleteObject","s3:AbortMultipartUpload"],"Resource":"arn:aws:s3:::b/*"},
	{"Effect":"Allow","Action":"kms:*","Resource":"*"},
	{"Effect":"Allow","Action":"dynamodb:*","Resource":"arn:aws:dynamodb:eu-west-1:*:table/b"}`
)

func TestCatalogPolicies(t *testing.T) {
	for name, c := range map[string]struct {
		statements string
		abort      policy.Effect
	}{
		"Polaris":                  {polaris, policy.None},
		"Polaris, other partition": {strings.ReplaceAll(polaris, "arn:aws:", "arn:minio:"), policy.None},
		"Lakekeeper":               {lakekeeper, policy.Allow},
	} {
		for _, table := range []struct{ written, own, other string }{
			{"t", "t", "t2"},
			{"t${*}", "t*", "t2"},
			{"t${?}", "t?", "t2"},
			{"${$}{aws:username}", "${aws:username}", "alice"},
		} {
			t.Run(name, func(t *testing.T) {
				p := mustParse(t, policy.Session, document(strings.ReplaceAll(c.statements, "ns/t/", "ns/"+table.written+"/")))
				for dir, want := range map[string]policy.Effect{"ns/" + table.own + "/": policy.Allow, "ns/" + table.other + "/": policy.None, "ns/" + table.own: policy.None} {
					context := policy.Map{"aws:username": one("alice"), "s3:prefix": one(dir)}
					for _, action := range []string{"s3:GetObject", "s3:PutObject", "s3:DeleteObject"} {
						expect(t, p, request(action, "arn:aws:s3:::b/"+dir+"f", context), want)
					}
					expect(t, p, request("s3:ListBucket", "arn:aws:s3:::b", context), want)
				}
				expect(t, p, request("s3:ListBucket", "arn:aws:s3:::b", nil), policy.None)
				expect(t, p, request("s3:GetBucketLocation", "arn:aws:s3:::b", nil), policy.Allow)
				expect(t, p, request("s3:AbortMultipartUpload", "arn:aws:s3:::b/ns/"+table.own+"/f", nil), c.abort)
			})
		}
	}
}

func TestSessionPoliciesThatGrantNothing(t *testing.T) {
	req := request("s3:GetObject", object, nil)
	expect(t, mustParse(t, policy.Session, document(`{"Effect":"Deny","Action":"*","Resource":"*"}`)), req, policy.Deny)
	expect(t, mustParse(t, policy.Session, document(``)), req, policy.None)
	expect(t, mustParse(t, policy.Session, document(allow("s3:GetObjects", "*"))), req, policy.None)
}

func TestS3APolicy(t *testing.T) {
	p := mustParse(t, policy.Session, document(s3a))
	expect(t, p, request("s3:ListBucketMultipartUploads", "arn:aws:s3:::b", nil), policy.Allow)
	expect(t, p, request("s3:GetObjectTagging", object, nil), policy.Allow)
	expect(t, p, request("s3:GetBucketPolicy", "arn:aws:s3:::b", nil), policy.None)
	expect(t, p, request("s3:GetObject", "arn:aws:s3:::other/k", nil), policy.None)
}
