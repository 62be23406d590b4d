package policy_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func FuzzParse(f *testing.F) {
	for _, statements := range []string{
		polaris, lakekeeper, s3a,
		trusting("Allow", `{"AWS":"`+account+`","Federated":"`+github+`"}`),
		`{"Effect":"Deny","NotAction":"s3:Get*","NotResource":"arn:aws:s3:::b/${jwt:groups}/*?${jwt:groups, 'x'}${$}"}`,
		when("Allow", `"ForAnyValue:DateLessThanIfExists":{"jwt:groups":1},"NotIpAddress":{"aws:SourceIp":"::/0"},"ArnLike":{"s3:prefix":"arn:*"}`),
	} {
		for kind := range uint8(4) {
			f.Add(document(statements), kind, "b/ns/t/k")
		}
	}
	f.Fuzz(func(t *testing.T, text string, kind uint8, value string) {
		opts := policy.Options{Kind: policy.Kind(kind % 4)}
		p, err := policy.Parse([]byte(text), opts)
		_, strictErr := policy.Parse([]byte(text), policy.Options{Kind: opts.Kind, Strict: true})
		if err != nil {
			refused, ok := errors.AsType[*policy.Error](err)
			if !ok || refused.Line < 1 || refused.Line > strings.Count(text, "\n")+1 || refused.Column < 1 || strictErr == nil {
				t.Fatalf("error %#v; under Strict %v", err, strictErr)
			}
			return
		}
		if warnings := p.Warnings(); strictErr != nil && len(warnings) == 0 {
			t.Fatalf("no warning for %v", strictErr)
		}
		req := request("s3:GetObject", "arn:aws:s3:::"+value, policy.Map{"s3:prefix": one(value), "jwt:groups": list(value, "ns")})
		strongest := policy.None
		for _, match := range p.Matches(req) {
			strongest = max(strongest, match.Effect)
		}
		expect(t, p, req, strongest)
		expect(t, mustParse(t, opts.Kind, p.Compact()), req, strongest)
		if miss, found := p.NearestMiss(req); found && (strongest == policy.Allow || strings.Contains(miss.Reason, "\n")) {
			t.Fatalf("%v, yet missed: %q", strongest, miss.Reason)
		}
	})
}
