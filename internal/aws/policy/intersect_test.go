package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestWithin(t *testing.T) {
	const get = `"Action":"s3:GetObject","Resource":"arn:aws:s3:::b/k"`
	for _, test := range []struct {
		narrow, wide string
		want         bool
	}{
		{get, `"Action":["s3:Get*"],"Resource":"arn:aws:s3:::b/*"`, true},
		{get + `,"Condition":{"Bool":{"aws:SecureTransport":true}}`, get, true},
		{get, `"Action":"s3:Get*","Resource":"arn:aws:s3:::c/*"`, false},
		{`"NotAction":"s3:GetObject","Resource":"arn:aws:s3:::b/k"`, get, false},
		{`"Action":"s3:GetObject","NotResource":"arn:aws:s3:::b/k"`, get, false},
		{get + `,"Principal":{"AWS":"111111111111"}`, get + `,"Principal":{"AWS":"222222222222"}`, false},
	} {
		with := func(effect, rest string) string { return `{"Statement":{"Effect":"` + effect + `",` + rest + `}}` }
		if policy.Within(with("Allow", test.narrow), with("Allow", test.wide)) != test.want || policy.Within(with("Allow", test.wide), with("Allow", test.narrow)) ||
			policy.Within(with("Deny", test.wide), with("Deny", test.narrow)) != test.want || policy.Within(with("Deny", test.narrow), with("Deny", test.wide)) {
			t.Errorf("%s within %s: want %v", test.narrow, test.wide, test.want)
		}
	}
}
