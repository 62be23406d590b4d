package ceph

import (
	"fmt"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// The interop test holds the rules to a real Ceph 16. These are the cases that it cannot reach.

func oneBucket(pacific bool, statements ...string) *Site {
	return &Site{pacific: pacific, users: []*user{{ID: "own"}, {ID: "member", Account: "RGW1"}}, buckets: []*bucket{{
		name: "data", owner: "own", acl: acl{users: map[string]permission{"own": fullControl}},
		policy: `{"Statement":[` + strings.Join(statements, ",") + `]}`,
	}}}
}

type facts map[string]string

func (f facts) Lookup(key string) policy.Value {
	if value, known := f[key]; known {
		return policy.One(value)
	}
	return policy.Value{}
}

func decide(t *testing.T, kind policy.Kind, text string, request policy.Request) policy.Effect {
	t.Helper()
	if text == "" {
		return policy.None
	}
	parsed, err := policy.Parse([]byte(text), policy.Options{Kind: kind, Saving: true})
	if err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return parsed.Evaluate(&request).Effect
}

func download(t *testing.T, site *Site) policy.Effect {
	t.Helper()
	return decide(t, policy.Bucket, site.Plan("ceph").Buckets[0].Policy, policy.Request{
		Action: "s3:GetObject", Resource: "arn:aws:s3:::data/a", Principal: &policy.Principal{Anonymous: true}, Context: facts{"aws:securetransport": "false"},
	})
}

func TestWhatIsInDoubtNeverWidens(t *testing.T) {
	const get = `"Principal":"*","Action":"s3:GetObject","Resource":"*"`
	for _, c := range []struct {
		statement      string
		deniesOnCeph16 bool
	}{
		{`"Principal":"*","NotAction":"s3:PutObject","Resource":"*"`, false},
		{`"Principal":"*","Action":"s3:GetObject"`, false},
		{`"Action":"s3:GetObject","Resource":"*"`, false},
		{get + `,"Condition":{"Bool":{"aws:SecureTransport":false}}`, false},
		{get + `,"Condition":{"StringNotEquals":{"aws:Referer":"a"}}`, false},
		{get + `,"Condition":{"StringEquals":{"s3:ResourceTag/team":"a"}}`, true},
		{get + `,"Condition":{"StringEquals":{"aws:Referer":"${aws:username}"}}`, true},
		{get + `,"Condition":{"NumericLessThan":{"s3:max-keys":5}}`, true},
		{get + `,"Condition":{"StringFuzzy":{"aws:Referer":"a"}}`, true},
		{get + `,"Condition":{"Null":{"aws:Referer":"true"},"StringNotEquals":{"aws:Referer":"a"}}`, true},
		{get + ` /* a comment */`, true},
		{get + `,"Resource":"arn:aws:s3:::other"`, true},
		{`"Principal":"*","Action":"s3:GetObject","Resource":["*"` + strings.Repeat(`,"arn:aws:s3:::data/long"`, 1000) + `]`, true},
	} {
		for _, pacific := range []bool{true, false} {
			if got := download(t, oneBucket(pacific, `{"Effect":"Allow",`+c.statement+`}`)); got == policy.Allow {
				t.Errorf("Ceph 16 %v: allowed by %.200s", pacific, c.statement)
			}
			if got := download(t, oneBucket(pacific, `{"Effect":"Deny",`+c.statement+`}`)); got == policy.Deny != (c.deniesOnCeph16 || !pacific) {
				t.Errorf("Ceph 16 %v: %v from a Deny with %.200s", pacific, got, c.statement)
			}
		}
	}
	site := oneBucket(false, `{"Effect":"Allow",`+get+`}`)
	if download(t, site) != policy.Allow {
		t.Error("a plain Allow was lost")
	}
	if site.buckets[0].block = (&accessBlock{restricts: true}); download(t, site) == policy.Allow {
		t.Error("RestrictPublicBuckets was lost")
	}
}

func TestAccountsAndUnreadablePoliciesGetNothing(t *testing.T) {
	site := oneBucket(false)
	site.users[0].policies = []document{{"commented", `{/**/}`}}
	plan := site.Plan("ceph")
	if len(plan.Users) != 1 || !strings.Contains(fmt.Sprint(plan.LeftOut), "user member") {
		t.Fatalf("got %+v", plan)
	}
	if decide(t, policy.Identity, plan.Users[0].Inline[0].Document, policy.Request{Action: "s3:GetObject", Resource: "arn:aws:s3:::data/a"}) != policy.Deny {
		t.Error("a policy that could not be read denies nothing")
	}
}

func TestASubusersPolicyStaysWithinItsLimit(t *testing.T) {
	var statements []string
	for i := range 60 {
		statements = append(statements, fmt.Sprintf(`{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/%d"}`, i))
	}
	site := oneBucket(true, append(statements, `{"Effect":"Deny","Principal":{"AWS":"arn:aws:iam:::user/own:sub"},"Action":"s3:GetObject","Resource":"arn:aws:s3:::data/0"}`)...)
	site.users[0].Keys = []key{{User: "own:sub", ID: "K"}}
	plan := site.Plan("ceph")
	if count := len(policy.StatementNodes(plan.Keys[0].Policy)); count != maxKeyStatements || !strings.Contains(fmt.Sprint(plan.LeftOut), "key K") {
		t.Errorf("%d statements, and %v", count, plan.LeftOut)
	}
	for object, want := range map[string]policy.Effect{"0": policy.Deny, "1": policy.Allow, "59": policy.None} {
		if got := decide(t, policy.Identity, plan.Keys[0].Policy, policy.Request{Action: "s3:GetObject", Resource: "arn:aws:s3:::data/" + object}); got != want {
			t.Errorf("%s: %v, want %v", object, got, want)
		}
	}
}

func TestATenantsUserIsNamedOnlyByItsTenantsARN(t *testing.T) {
	for principal, want := range map[string]bool{"arn:aws:iam::ten:user/ann": true, "arn:aws:iam:::user/ten$ann": false} {
		site := oneBucket(true, `{"Effect":"Allow","Principal":{"AWS":"`+principal+`"},"Action":"s3:GetObject","Resource":"*"}`)
		site.users = append(site.users, &user{ID: "ten$ann"})
		if got := site.Plan("ceph").Buckets[0].Policy; got != "" != want {
			t.Errorf("%s gives %q", principal, got)
		}
	}
}

func TestDeniesOfFeaturesComeOver(t *testing.T) {
	const denial = `{"Effect":"Deny","Principal":"*","Action":"s3:DeleteBucketWebsite","Resource":"*"}`
	site := oneBucket(true, denial)
	site.users[0].policies, site.users[0].OpMask = []document{{"p", `{"Statement":` + denial + `}`}}, "read, delete"
	plan := site.Plan("ceph")
	request := policy.Request{Action: "s3:DeleteBucketWebsite", Resource: "arn:aws:s3:::data"}
	if len(plan.Users[0].Inline) != 1 || decide(t, policy.Identity, plan.Users[0].Inline[0].Document, request) != policy.Deny {
		t.Error("the user's Deny was lost")
	}
	if decide(t, policy.Bucket, plan.Buckets[0].Policy, request) != policy.Deny {
		t.Error("the bucket's Deny was lost")
	}
	if decide(t, policy.Identity, plan.Policies[len(plan.Policies)-1].Document, request) != policy.Deny {
		t.Error("the op mask lets it through")
	}
}
