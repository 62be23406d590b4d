package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestOldVersionsHaveNoVariables(t *testing.T) {
	for _, version := range []string{``, `"Version":"2008-10-17",`} {
		p := mustParse(t, policy.Identity, `{`+version+`"Statement":`+allow("s3:*", "arn:aws:s3:::b/${aws:username}")+`}`)
		context := policy.Map{"aws:username": one("alice")}
		expect(t, p, request("s3:GetObject", "arn:aws:s3:::b/alice", context), policy.None)
		expect(t, p, request("s3:GetObject", "arn:aws:s3:::b/${aws:username}", context), policy.Allow)
	}
}

func TestResources(t *testing.T) {
	const s3, iam = "arn:aws:s3:::", "arn:aws:iam::" + account + ":"
	context := policy.Map{
		"jwt:groups": list("a", "ab", "*", "${jwt:sub}"), "jwt:roles": list("c", "bd"), "jwt:empty": list(),
		"jwt:sub": one("me"), "aws:PrincipalAccount": one(account), "jwt:colons": one(account + ":role"),
	}
	for _, c := range []struct {
		pattern      string
		matches, not []string
	}{
		{s3 + "b/${jwt:groups}/*", []string{s3 + "b/a/k", s3 + "b/ab/k", s3 + "b/*/k", s3 + "b/${jwt:sub}/k"}, []string{s3 + "b/x/k", s3 + "b/me/k", s3 + "b//k"}},
		{s3 + "b/${jwt:groups}${jwt:roles}", []string{s3 + "b/abc", s3 + "b/abd", s3 + "b/abbd"}, []string{s3 + "b/ad"}},
		{s3 + "${jwt:groups}/${jwt:groups}/*", []string{s3 + "a/a/k", s3 + "ab/ab/k"}, []string{s3 + "a/ab/k"}},
		{s3 + "b/${jwt:empty}*", nil, []string{s3 + "b/", s3 + "b/k"}},
		{s3 + "${jwt:empty, 'x'}/${jwt:empty, 'y'}", []string{s3 + "x/y"}, []string{s3 + "x/x"}},
		{s3 + "b/${*}${?}", []string{s3 + "b/*?"}, []string{s3 + "b/a?", s3 + "b/*a"}},
		{s3 + "b/*??", []string{s3 + "b/€€"}, []string{s3 + "b/€"}},
		{s3 + "b/*.txt", []string{s3 + "b/" + strings.Repeat("k", 5000) + ".txt", s3 + "b/a\nb.txt"}, []string{s3 + "b/a.txt.gz"}},
		{s3 + "*", []string{s3 + "b", "*"}, []string{iam + "user/a"}},
		{s3 + "b*", nil, []string{"*"}},
		{"arn:minio:s3:::b/*", []string{object}, []string{s3 + "c/k"}},
		{"arn:aws:s3:*", []string{object}, []string{iam + "user/a"}},
		{"arn:aws:iam:::role/x", []string{iam + "role/x"}, []string{"arn:aws:iam::999999999999:role/x", iam + "role/y"}},
		{"arn:aws:iam::999999999999:role/x", nil, []string{iam + "role/x"}},
		{"arn:aws:iam::${aws:PrincipalAccount}:role/x", []string{iam + "role/x"}, []string{"arn:aws:iam::1:role/x"}},
		{"arn:aws:iam::${jwt:colons}:x", nil, []string{iam + "role:x"}},
		{"arn:aws:*:*:*:secret", nil, []string{s3 + "b/x:y:secret"}},
		{"arn:aws:keylease:::subject/sso:*", []string{"arn:aws:keylease::" + account + ":subject/sso:u1"}, nil},
	} {
		p := identity(t, allow("*", c.pattern))
		for _, resource := range c.matches {
			expect(t, p, request("s3:GetObject", resource, context), policy.Allow)
		}
		for _, resource := range c.not {
			expect(t, p, request("s3:GetObject", resource, context), policy.None)
		}
	}
}

func TestNotResourceWithVariables(t *testing.T) {
	const rest = `","Action":"*","NotResource":"arn:aws:s3:::b/${jwt:groups}/*"}`
	allowOthers, denyOthers := identity(t, `{"Effect":"Allow`+rest), identity(t, `{"Effect":"Deny`+rest)
	for _, c := range []struct {
		groups      policy.Value
		allow, deny policy.Effect
	}{
		{list("x", "ops"), policy.None, policy.None},
		{list("x", "y"), policy.Allow, policy.Deny},
		{list(), policy.None, policy.Deny},
		{policy.Value{}, policy.None, policy.Deny},
	} {
		req := request("s3:GetObject", "arn:aws:s3:::b/ops/k", policy.Map{"jwt:groups": c.groups})
		expect(t, allowOthers, req, c.allow)
		expect(t, denyOthers, req, c.deny)
	}
}

// A matcher that backtracks, or expands lists, would not finish these.
func TestHostilePatternsFinish(t *testing.T) {
	var values []string
	for length := range 200 {
		values = append(values, strings.Repeat("a", length+1))
	}
	context, lists := policy.Map{}, ""
	for i := range 20 {
		key := fmt.Sprint("jwt:list", i)
		context[key], lists = policy.List(values), lists+"${"+key+"}"
	}
	for _, pattern := range []string{strings.Repeat("*a", 400), strings.Repeat("*?a", 300), lists} {
		p := identity(t, allow("*", "arn:aws:s3:::b/"+pattern+"z"))
		key := "arn:aws:s3:::b/" + strings.Repeat("a", 1023)
		expect(t, p, request("s3:GetObject", key, context), policy.None)
		expect(t, p, request("s3:GetObject", key+"z", context), policy.Allow)
	}
}

func TestResultsNameTheirStatements(t *testing.T) {
	p := identity(t, "\n"+allow("s3:*", "*")+",\n"+allow("iam:*", "*")+`,
		{"Sid":"No","Effect":"Deny",
		 "Action":"s3:Get*","Resource":"*"}`)
	req := request("s3:GetObject", object, nil)
	if s := p.Evaluate(req).Statement; s.Index != 2 || s.Sid != "No" || s.Line != 4 || s.EndLine != 5 {
		t.Errorf("decided by %+v", s)
	}
	if got := p.Matches(req); len(got) != 2 || got[0].Effect != policy.Allow || got[0].Statement.Index != 0 || got[1].Effect != policy.Deny {
		t.Errorf("matches: %+v", got)
	}
}

type recorder []string

func (r *recorder) Lookup(key string) policy.Value {
	*r = append(*r, key)
	return policy.Value{}
}

func TestLooksUpOnlyWhatItNeeds(t *testing.T) {
	p := identity(t, `{"Effect":"Deny","Action":"s3:GetObject","Resource":"arn:aws:s3:::b/*","Condition":{"StringEquals":{"s3:ExistingObjectTag/Env":"x"}}}`)
	for req, want := range map[policy.Request][]string{
		{Action: "s3:PutObject", Resource: object}:             nil,
		{Action: "s3:GetObject", Resource: "arn:aws:s3:::c/k"}: nil,
		{Action: "s3:GetObject", Resource: object}:             {"s3:existingobjecttag/env"},
	} {
		var keys recorder
		req.Context = &keys
		p.Evaluate(&req)
		if !slices.Equal(keys, want) {
			t.Errorf("%s on %s looked up %q", req.Action, req.Resource, keys)
		}
	}
}

func TestBuiltins(t *testing.T) {
	actions := []string{"s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:CreateBucket", "s3:DeleteBucket", "s3:PutBucketPolicy", "iam:CreateUser"}
	allowed := map[string]int{
		"s3-read-only": 2, "AmazonS3ReadOnlyAccess": 2, "s3-full-access": 4, "s3-admin": 6, "AmazonS3FullAccess": 7, "AdministratorAccess": 8,
		"manage-own-keys": 0, "ReadOnlyAccess": 2, "IAMReadOnlyAccess": 0, "IAMFullAccess": 0, "AWSDenyAll": 0, "own-buckets": 0,
	}
	if names := policy.BuiltinNames(); len(names) != len(allowed) {
		t.Errorf("names: %q", names)
	}
	for name, count := range allowed {
		p, ok := policy.Builtin(name)
		if !ok {
			t.Fatalf("no %s", name)
		}
		for i, action := range actions {
			if got := p.Evaluate(request(action, object, nil)).Effect == policy.Allow; got != (i < count || name == "IAMFullAccess" && action == "iam:CreateUser" ||
				name == "own-buckets" && action == "s3:CreateBucket") {
				t.Errorf("%s allows %s: %v", name, action, got)
			}
		}
		if warnings := p.Warnings(); len(warnings) > 0 {
			t.Errorf("%s: %v", name, warnings)
		}
	}
	if _, ok := policy.Builtin("s3-everything"); ok {
		t.Error("found a policy that does not exist")
	}
}
