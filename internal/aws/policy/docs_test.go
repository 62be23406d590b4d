package policy_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestManualExample(t *testing.T) {
	page, err := os.ReadFile("../../../docs/reference/policies.md")
	if err != nil {
		t.Fatal(err)
	}
	example := regexp.MustCompile("(?s)```json(.*?)```").FindSubmatch(page)
	if example == nil {
		t.Fatal("the page has no example")
	}
	p := mustParse(t, policy.Identity, string(example[1]))
	for prefix, want := range map[string]policy.Effect{"ops/": policy.Allow, "hr/": policy.None} {
		context := policy.Map{"jwt:groups": list("dev", "ops"), "s3:prefix": one(prefix)}
		expect(t, p, request("s3:PutObject", "arn:aws:s3:::data/"+prefix+"k", context), want)
		expect(t, p, request("s3:ListBucket", "arn:aws:s3:::data", context), want)
	}
	if warnings := p.Warnings(); len(warnings) > 0 {
		t.Error(warnings)
	}
}
