package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

type allowedCase struct {
	name   string
	policy *policy.Policy
	req    *policy.Request
}

func allowedCases(t testing.TB) []allowedCase {
	var groups []string
	for i := range 200 {
		groups = append(groups, fmt.Sprint("team-", i))
	}
	context := policy.Map{
		"s3:prefix": one("ns/t/data/"), "jwt:groups": policy.List(groups), "aws:sourceip": one("192.0.2.7"), "s3:max-keys": one("100"),
		"aws:currenttime": one("2026-01-01T00:00:00Z"), "aws:securetransport": one("true"), "aws:principalarn": one("arn:aws:iam::" + account + ":role/r"),
	}
	get := request("s3:GetObject", "arn:aws:s3:::b/ns/t/data/00000-0-5f2c.parquet", context)
	return []allowedCase{
		{"everything", identity(t, allow("*", "*")), get},
		{"catalog-get", identity(t, polaris), get},
		{"catalog-list", identity(t, polaris), request("s3:ListBucket", "arn:aws:s3:::b", context)},
		{"inner-wildcards", identity(t, allow("s3:*Object", "arn:aws:s3:::b/*/data/*.parquet")), get},
		{"200-groups", identity(t, allow("s3:*", "arn:aws:s3:::b/${jwt:groups}/*")), request("s3:GetObject", "arn:aws:s3:::b/team-199/k", context)},
		{"50-statements", identity(t, strings.Repeat(allow("s3:Get*", "arn:aws:s3:::other/*")+",", 49)+allow("s3:*", "*")), get},
		{"5-conditions", identity(t, when("Allow", `"IpAddress":{"aws:SourceIp":"192.0.2.0/24"},"Bool":{"aws:SecureTransport":true},
			"DateLessThan":{"aws:CurrentTime":"2030-01-01"},"NumericLessThan":{"s3:max-keys":1000},"ArnLike":{"aws:PrincipalArn":"arn:aws:iam:::role/*"}`)), get},
	}
}

func TestEvaluateDoesNotAllocate(t *testing.T) {
	for _, c := range allowedCases(t) {
		expect(t, c.policy, c.req, policy.Allow)
		if allocations := testing.AllocsPerRun(20, func() { c.policy.Evaluate(c.req) }); allocations != 0 {
			t.Errorf("%s: %v allocations", c.name, allocations)
		}
	}
}

func BenchmarkEvaluate(b *testing.B) {
	for _, c := range allowedCases(b) {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				c.policy.Evaluate(c.req)
			}
		})
	}
}

func BenchmarkParse(b *testing.B) {
	text := []byte(document(polaris))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := policy.Parse(text, policy.Options{Kind: policy.Session}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkNearestMiss(b *testing.B) {
	p, req := identity(b, polaris), request("s3:ListBucket", "arn:aws:s3:::b", policy.Map{"s3:prefix": one("ns/t")})
	b.ReportAllocs()
	for b.Loop() {
		p.NearestMiss(req)
	}
}
