package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestIsPublic(t *testing.T) {
	for condition, want := range map[string]bool{
		``: true,
		`"StringEquals":{"aws:PrincipalAccount":"000000000000"}`:      false,
		`"StringEquals":{"aws:username":"alice"}`:                     false,
		`"ArnEquals":{"aws:PrincipalArn":"arn:aws:iam::1:role/r"}`:    false,
		`"IpAddress":{"aws:SourceIp":["10.0.0.0/8","2001:db8::/32"]}`: false,
		`"IpAddress":{"aws:SourceIp":["10.0.0.0/8","128.0.0.0/7"]}`:   true,
		`"IpAddress":{"aws:SourceIp":"2000::/31"}`:                    true,
		`"IpAddress":{"aws:SourceIp":"::ffff:0.0.0.0/96"}`:            true,
		`"NotIpAddress":{"aws:SourceIp":"10.0.0.0/8"}`:                true,
		`"StringEquals":{"aws:Referer":"https://example.com"}`:        true,
		`"StringLike":{"aws:userid":"a*"}`:                            true,
		`"StringEquals":{"aws:userid":"${aws:userid}"}`:               true,
		`"StringEqualsIfExists":{"aws:username":"alice"}`:             true,
		`"ForAllValues:StringEquals":{"aws:username":"alice"}`:        true,
		`"Null":{"aws:username":"true"}`:                              true,
		`"StringEquals":{"aws:PrincipalAccount":["1","anonymous"]}`:   true,
		`"StringEqualsIgnoreCase":{"aws:userid":"Anonymous"}`:         true,
		`"BinaryEquals":{"aws:userid":"YW5vbnltb3Vz"}`:                true,
	} {
		statement := `{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"*","Condition":{` + condition + `}}`
		if got := mustParse(t, policy.Bucket, document(statement)).IsPublic(); got != want {
			t.Errorf("%s: got %t", condition, got)
		}
	}
}
