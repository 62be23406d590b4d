package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func inGroups(names ...string) policy.Map { return policy.Map{"jwt:groups": policy.Groups(names)} }

func TestTheEndOfAGroupsPathOnlyNarrows(t *testing.T) {
	const isIn, isNotIn = `"ForAnyValue:StringEquals":{"jwt:groups":"temps"}`, `"StringNotEquals":{"jwt:groups":"temps"}`
	for _, group := range []string{"/temps", "/org/temps"} {
		req := request("s3:GetObject", object, inGroups("/staff", group))
		expect(t, identity(t, when("Deny", isIn)), req, policy.Deny)
		expect(t, identity(t, when("Deny", isNotIn)), req, policy.Deny)
		expect(t, identity(t, when("Allow", isIn)), req, policy.None)
		expect(t, identity(t, when("Allow", isNotIn)), req, policy.None)
	}
	for _, group := range []string{"/not-temps", "/temps/alumni", "org/temps"} {
		expect(t, identity(t, when("Deny", isIn)), request("s3:GetObject", object, inGroups(group)), policy.None)
	}
}

func TestAGroupsPathNamesItsFolder(t *testing.T) {
	for _, c := range []struct{ resource, inside, outside string }{
		{"data/${jwt:groups}/*", "data/org/a/k", "data/a/k"},
		{"data${jwt:groups}/*", "data/org/a/k", "dataorg/a/k"},
		{"${jwt:groups}/*", "org/a/k", "org/k"},
		{"data/${jwt:groups}/${jwt:groups}/*", "data/b/b/k", "data/b/org/a/k"},
	} {
		p := identity(t, allow("s3:GetObject", "arn:aws:s3:::"+c.resource))
		expect(t, p, request("s3:GetObject", "arn:aws:s3:::"+c.inside, inGroups("/org/a", "/b")), policy.Allow)
		expect(t, p, request("s3:GetObject", "arn:aws:s3:::"+c.outside, inGroups("/org/a", "/b")), policy.None)
	}
	listing := identity(t, when("Allow", `"StringLike":{"s3:prefix":"${jwt:groups}*"}`))
	for group, want := range map[string]policy.Effect{"/a": policy.Allow, "/b": policy.None, "/": policy.None} {
		context := inGroups(group)
		context["s3:prefix"] = one("a/")
		expect(t, listing, request("s3:ListBucket", "arn:aws:s3:::data", context), want)
	}
}
