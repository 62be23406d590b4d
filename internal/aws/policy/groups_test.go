package policy_test

import (
	"slices"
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

func TestAGroupsPathOpensItsBucketAndFolder(t *testing.T) {
	for resource, want := range map[string]string{"${jwt:groups}/*": "temps ", "data/${jwt:groups}/*": "data temps/"} {
		openings := identity(t, allow("s3:GetObject", "arn:aws:s3:::"+resource)).Openings(request("", "", inGroups("/temps")))
		if !slices.ContainsFunc(openings, func(o policy.Opening) bool { return o.Bucket+" "+o.Folder == want }) {
			t.Errorf("%s opens %+v, and not %q", resource, openings, want)
		}
	}
}

func TestAGroupsFolderMeetsOneThatIsSpelledOut(t *testing.T) {
	for _, c := range []struct{ byGroup, spelled, used string }{
		{"${jwt:groups}/*", "temps/*", "temps/k"},
		{"data/${jwt:groups}/*", "data/temps/*", "data/temps/k"},
	} {
		const s3 = "arn:aws:s3:::"
		wish := policy.Wish{Example: request("s3:GetObject", s3+c.used, inGroups("/temps")), Resource: policy.Names{Text: s3 + c.used}}
		rules := policy.Narrow(wish, [][]*policy.Policy{
			{identity(t, allow("s3:GetObject", s3+c.byGroup))}, {identity(t, allow("s3:GetObject", s3+c.spelled))},
		})
		if len(rules) != 1 || rules[0].Resource != s3+c.used || len(rules[0].Tests) != 1 || rules[0].Tests[0].Values[0] != "/temps" {
			t.Errorf("%s: got %+v", c.byGroup, rules)
		}
	}
}
