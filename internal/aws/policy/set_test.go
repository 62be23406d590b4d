package policy_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func randomStatement(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	resource := func() string {
		name := pick("a", "ab", "abc", "b", "a?", "${aws:username}", "a${jwt:x}") + pick("", "", "/", "/a", "/ab", "/${jwt:groups}") + pick("", "*", "/*", "*b")
		return pick(`"*"`, `"arn:aws:iam::${jwt:x}:`+name+`"`, `"arn:aws:iam:::`+name+`"`, `"arn:aws:s3:::`+name+`"`, `"arn:aws:s3:::`+name+`"`)
	}
	narrow := func() string {
		for {
			if text := resource(); text != `"*"` || random.IntN(10) == 0 {
				return text
			}
		}
	}
	action := func() string {
		return pick(`"s3:GetObject"`, `"S3:Get*"`, `"s3:PutObject"`, `"s3:*Object"`, `"s3:ListBucket"`, `"iam:GetUser"`, `"*"`)
	}
	rarely := func(usual, rare string) string {
		return pick(append(strings.Fields(strings.Repeat(usual+" ", 40)), rare)...)
	}
	return fmt.Sprintf(`{"Effect":%q,%q:[%s,%s],%q:[%s,%s]%s}`, pick("Allow", "Allow", "Allow", "Allow", "Deny"), rarely("Action", "NotAction"), action(), action(),
		rarely("Resource", "NotResource"), narrow(), narrow(), pick("", `,"Condition":{"StringLike":{"s3:prefix":"a*"}}`))
}

func TestASetDecidesAsItsPoliciesDo(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	seen := map[policy.Effect]int{}
	for range 300 {
		policies := make([]*policy.Policy, 1+random.IntN(12))
		for i := range policies {
			policies[i] = identity(t, randomStatement(random)+","+randomStatement(random))
		}
		set := policy.NewSet(policies)
		for range 100 {
			req := request(pick("s3:GetObject", "s3:putobject", "s3:ListBucket", "iam:GetUser"),
				pick("arn:aws:s3:::", "arn:aws:s3:::", "arn:aws:iam::"+account+":")+pick("a", "ab", "abc", "b", "c")+pick("", "/", "/a", "/ab/b", "/g/k"),
				policy.Map{"aws:username": one("b"), "jwt:groups": list("g", "a"), "s3:prefix": one(pick("a", "b"))})
			if random.IntN(6) == 0 {
				req.Context.(policy.Map)["jwt:x"] = policy.Unknown()
			}
			if random.IntN(20) == 0 {
				req.Resource, req.Everywhere = "*", random.IntN(2) == 0
			}
			var want policy.Result
			var wantWhich, nearest int
			for i, p := range policies {
				if result := p.Evaluate(req); result.Effect > want.Effect {
					want, wantWhich = result, i
				}
				miss, _ := p.NearestMiss(req)
				nearest = max(nearest, miss.Score)
			}
			if got, which := set.Evaluate(req); got != want || which != wantWhich {
				t.Fatalf("%+v: got %+v of policy %d, want %+v of %s", req, got, which, want, policies[wantWhich].Compact())
			}
			// Only a condition is then in the way. Of statements that are further off, the index tries a few.
			const actionAndResource = 14_000_000
			if miss, _, _ := set.NearestMiss(req); want.Effect == policy.None && (miss.Score > nearest || nearest >= actionAndResource && miss.Score != nearest) {
				t.Fatalf("%+v: the nearest miss is %+v, and not one that scores %d", req, miss, nearest)
			}
			seen[want.Effect]++
		}
	}
	if min(seen[policy.None], seen[policy.Allow], seen[policy.Deny]) < 2000 {
		t.Errorf("the cases are lopsided: %v", seen)
	}
}

func manyFolders(t testing.TB, count int) *policy.Policy {
	statements := make([]string, count)
	for i := range statements {
		statements[i] = allow("s3:GetObject", fmt.Sprintf("arn:aws:s3:::b/team-%d/*", i))
	}
	return identity(t, strings.Join(statements, ","))
}

func TestALongPolicyNamesTheNearestFolder(t *testing.T) {
	p := manyFolders(t, 1000)
	expect(t, p, request("s3:GetObject", "arn:aws:s3:::b/team-617/k", nil), policy.Allow)
	if miss, _ := p.NearestMiss(request("s3:GetObject", "arn:aws:s3:::b/team-617k", nil)); !strings.Contains(miss.Reason, "wants arn:aws:s3:::b/team-617/*") {
		t.Errorf("got %q", miss.Reason)
	}
}

func BenchmarkManyStatements(b *testing.B) {
	for _, count := range []int{1, 23, 24, 1000} {
		p := manyFolders(b, count)
		allowed, denied := request("s3:GetObject", "arn:aws:s3:::b/team-0/k", nil), request("s3:GetObject", "arn:aws:s3:::b/other", nil)
		b.Run(fmt.Sprint("allowed/", count), func(b *testing.B) {
			for b.Loop() {
				p.Evaluate(allowed)
			}
		})
		b.Run(fmt.Sprint("explained/", count), func(b *testing.B) {
			for b.Loop() {
				p.Evaluate(denied)
				p.NearestMiss(denied)
			}
		})
	}
}
