package simulate_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

const (
	object  = "arn:aws:s3:::b/k"
	account = "arn:aws:iam::000000000000:"
)

var allowAll = servertest.Policy(`{"Effect":"Allow","Action":"*","Resource":"*"}`)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func entry(name string, kind types.ContextKeyTypeEnum, values ...string) types.ContextEntry {
	return types.ContextEntry{ContextKeyName: &name, ContextKeyType: kind, ContextKeyValues: append([]string{}, values...)}
}

// describe puts all that an SDK reads of a result on one line.
func describe(r types.EvaluationResult) string {
	text := string(r.EvalDecision)
	for _, s := range r.MatchedStatements {
		text += fmt.Sprintf(" %s:%s", s.SourcePolicyType, *s.SourcePolicyId)
	}
	if len(r.MissingContextValues) > 0 {
		text += fmt.Sprint(" missing=", r.MissingContextValues)
	}
	if detail := r.PermissionsBoundaryDecisionDetail; detail != nil {
		text += fmt.Sprint(" boundary=", detail.AllowedByPermissionsBoundary)
	}
	return text
}

func TestConformanceCases(t *testing.T) {
	cases := conformance.Read(t, "iam/cases.jsonl")
	s := servertest.Start(t, "")
	client, count := s.IAM(s.Admin), 0
	for line := range bytes.Lines(cases) {
		var c struct {
			Action, Resource, Expect string
			Identity                 []json.RawMessage `json:"identity_policies"`
			Session                  json.RawMessage   `json:"session_policy"`
			Context                  map[string]json.RawMessage
		}
		must(0, json.Unmarshal(line, &c))
		in := &iam.SimulateCustomPolicyInput{ActionNames: []string{c.Action}, ResourceArns: []string{c.Resource}, PolicyInputList: []string{}}
		for _, document := range c.Identity {
			in.PolicyInputList = append(in.PolicyInputList, string(document))
		}
		if c.Session != nil {
			in.PermissionsBoundaryPolicyInputList = []string{string(c.Session)}
		}
		for key, raw := range c.Context {
			values, kind := []string{""}, types.ContextKeyTypeEnumString
			if json.Unmarshal(raw, &values[0]) != nil {
				kind = must(types.ContextKeyTypeEnumStringList, json.Unmarshal(raw, &values))
			}
			in.ContextEntries = append(in.ContextEntries, entry(key, kind, values...))
		}
		want := map[string]string{"allow": "allowed", "explicit_deny": "explicitDeny", "implicit_deny": "implicitDeny"}[c.Expect]
		if out, err := client.SimulateCustomPolicy(t.Context(), in); err != nil {
			t.Errorf("%v: %s", err, line)
		} else if got := out.EvaluationResults[0]; string(got.EvalDecision) != want {
			t.Errorf("got %s: %s", describe(got), line)
		}
		count++
	}
	if count == 0 {
		t.Fatal("no cases")
	}
	t.Logf("%d cases", count)
}

func TestCustomPolicy(t *testing.T) {
	s := servertest.Start(t, "")
	client := s.IAM(s.Admin)
	conditional := servertest.Policy(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"Null":{"aws:CurrentTime":"false","any:Key":"false"}}}`)
	deny := servertest.Policy(`{"Effect":"Deny","Action":"s3:Get*","Resource":"*"}`)
	toBob := servertest.Policy(`{"Effect":"Allow","Principal":{"AWS":"` + account + `user/bob"},"Action":"s3:*","Resource":"arn:aws:s3:::b/*"}`)
	denyTemps := servertest.Policy(`{"Effect":"Deny","Action":"*","Resource":"*","Condition":{"StringEquals":{"jwt:groups":"temps"}}}`)
	type input = iam.SimulateCustomPolicyInput
	for want, in := range map[string]input{
		"allowed none:PolicyInputList.1 none:PolicyInputList.2": {PolicyInputList: []string{allowAll, "\uFEFF" + allowAll}},
		"explicitDeny none:PolicyInputList.2":                   {PolicyInputList: []string{allowAll, deny}},
		"implicitDeny missing=[aws:CurrentTime any:Key]":        {PolicyInputList: []string{conditional}},
		"allowed none:PolicyInputList.1": {PolicyInputList: []string{conditional}, ContextEntries: []types.ContextEntry{
			entry("AWS:currenttime", "date", "2030-01-01T00:00:00Z"), entry("any:key", "numericList", "1", "2"),
		}},
		"allowed none:PolicyInputList.1 boundary=true": {PolicyInputList: []string{allowAll}, PermissionsBoundaryPolicyInputList: []string{allowAll}},
		"implicitDeny boundary=true":                   {PolicyInputList: []string{}, PermissionsBoundaryPolicyInputList: []string{allowAll}},
		"explicitDeny none:PermissionsBoundaryPolicyInputList.1 boundary=false": {
			PolicyInputList: []string{allowAll}, PermissionsBoundaryPolicyInputList: []string{deny},
		},
		"explicitDeny none:PolicyInputList.1": {
			PolicyInputList: []string{denyTemps, allowAll}, ContextEntries: []types.ContextEntry{entry("jwt:groups", "stringList", "/org/temps")},
		},
		"allowed resource:ResourcePolicy": {PolicyInputList: []string{}, ResourcePolicy: &toBob, CallerArn: aws.String(account + "user/bob")},
		"implicitDeny":                    {PolicyInputList: []string{}, ResourcePolicy: &toBob, CallerArn: aws.String(account + "user/eve")},
	} {
		in.ActionNames, in.ResourceArns = []string{"s3:GetObject"}, []string{object}
		if got := describe(must(client.SimulateCustomPolicy(t.Context(), &in)).EvaluationResults[0]); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}

	t.Run("positions and several resources", func(t *testing.T) {
		document := "{\"Statement\": [\n  {\"Effect\": \"Allow\", \"Action\": \"s3:*\",\n   \"Resource\": \"" + object + "\"}]}"
		got := must(client.SimulateCustomPolicy(t.Context(), &input{
			PolicyInputList: []string{document}, ActionNames: []string{"s3:GetObject"}, ResourceArns: []string{object, object + "2"},
		})).EvaluationResults[0]
		first, second := got.ResourceSpecificResults[0], got.ResourceSpecificResults[1]
		if describe(got) != "implicitDeny" || first.EvalResourceDecision != "allowed" || second.EvalResourceDecision != "implicitDeny" || *second.EvalResourceName != object+"2" {
			t.Fatalf("got %+v", got)
		}
		from, to := first.MatchedStatements[0].StartPosition, first.MatchedStatements[0].EndPosition
		if place := fmt.Sprint(from.Line, from.Column, to.Line, to.Column); place != "2 3 3 34" {
			t.Errorf("the statement is at %s", place)
		}
	})

	t.Run("pages", func(t *testing.T) {
		actions := []string{"s3:A", "s3:B", "s3:C", "s3:D", "s3:E"}
		for _, in := range []input{{MaxItems: aws.Int32(2)}, {ResourceArns: slices.Repeat([]string{object}, 500)}} {
			in.PolicyInputList, in.ActionNames = []string{allowAll}, actions
			var got []string
			pages := 0
			for pager := iam.NewSimulateCustomPolicyPaginator(client, &in); pager.HasMorePages(); pages++ {
				for _, result := range must(pager.NextPage(t.Context())).EvaluationResults {
					got = append(got, *result.EvalActionName)
				}
			}
			if pages != 3 || !slices.Equal(got, actions) {
				t.Errorf("%d pages with %q", pages, got)
			}
		}
	})

	t.Run("refusals", func(t *testing.T) {
		large := servertest.Policy(`{"Effect":"Allow","Action":"*","Resource":"arn:aws:s3:::` + strings.Repeat("x", 100<<10) + `"}`)
		for want, change := range map[string]func(*input){
			"PolicyInputList.2 is not a valid policy: line 1": func(in *input) { in.PolicyInputList = []string{allowAll, "{"} },
			"256 KiB":                  func(in *input) { in.PolicyInputList = []string{large, large, large} },
			"50 members":               func(in *input) { in.PolicyInputList = slices.Repeat(in.PolicyInputList, 51) },
			"1000 members":             func(in *input) { in.ActionNames = slices.Repeat(in.ActionNames, 1001) },
			"1 to 1000 actions":        func(in *input) { in.ActionNames = []string{} },
			"no wildcard":              func(in *input) { in.ActionNames = []string{"s3:*"} },
			"must be * or an ARN":      func(in *input) { in.ResourceArns = []string{"bucket/key"} },
			"give CallerArn":           func(in *input) { in.ResourcePolicy = &toBob },
			"CallerArn must be":        func(in *input) { in.CallerArn = aws.String(object) },
			"one account":              func(in *input) { in.ResourceOwner = aws.String("arn:aws:iam::111122223333:root") },
			"not from this simulation": func(in *input) { in.Marker = aws.String("7") },
			"ResourceHandlingOption":   func(in *input) { in.ResourceHandlingOption = aws.String("EC2-VPC-EBS") },
			"has 2 values":             func(in *input) { in.ContextEntries = []types.ContextEntry{entry("a:b", "string", "1", "2")} },
			"a key twice": func(in *input) {
				in.ContextEntries = []types.ContextEntry{entry("a:b", "string", "1"), entry("A:B", "string", "2")}
			},
			"bytes of values in all": func(in *input) {
				in.ContextEntries = []types.ContextEntry{entry("a:b", "stringList", large[:20<<10], large[:20<<10])}
			},
		} {
			in := &input{PolicyInputList: []string{allowAll}, ActionNames: []string{"s3:GetObject"}}
			change(in)
			if _, err := client.SimulateCustomPolicy(t.Context(), in); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	})
}

func TestPrincipalPolicy(t *testing.T) {
	s := servertest.Start(t, "")
	client, ctx := s.IAM(s.Admin), t.Context()
	alice := s.AddUser("alice", `{"Effect":"Allow","Action":"s3:PutObject","Resource":"arn:aws:s3:::b/${aws:username}/*"},
		{"Effect":"Allow","Action":"iam:SimulatePrincipalPolicy","Resource":"*","Condition":{"StringEquals":{"aws:ResourceTag/team":"data"}}}`)
	role := s.AddRole("writer", `{"Effect":"Allow","Principal":"*","Action":"sts:AssumeRole"}`, `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`)
	readOnly := aws.String("arn:aws:iam::aws:policy/AmazonS3ReadOnlyAccess")
	must(client.CreateGroup(ctx, &iam.CreateGroupInput{GroupName: aws.String("readers")}))
	must(client.AttachGroupPolicy(ctx, &iam.AttachGroupPolicyInput{GroupName: aws.String("readers"), PolicyArn: readOnly}))
	must(client.AddUserToGroup(ctx, &iam.AddUserToGroupInput{GroupName: aws.String("readers"), UserName: aws.String("alice")}))
	must(client.PutRolePermissionsBoundary(ctx, &iam.PutRolePermissionsBoundaryInput{RoleName: aws.String("writer"), PermissionsBoundary: readOnly}))
	must(client.TagRole(ctx, &iam.TagRoleInput{RoleName: aws.String("writer"), Tags: []types.Tag{{Key: aws.String("Team"), Value: aws.String("data")}}}))

	type input = iam.SimulatePrincipalPolicyInput
	simulate := func(caller aws.Credentials, source, action string, in input) (*iam.SimulatePrincipalPolicyOutput, error) {
		in.PolicySourceArn, in.ActionNames, in.ResourceArns = &source, []string{action}, []string{"arn:aws:s3:::b/alice/k"}
		return s.IAM(caller).SimulatePrincipalPolicy(ctx, &in)
	}
	for _, c := range []struct {
		source, action string
		in             input
		want           string
	}{
		{"user/alice", "s3:PutObject", input{}, "allowed user:user_alice_test"},
		{"user/alice", "s3:GetObject", input{}, "allowed aws-managed:AmazonS3ReadOnlyAccess"},
		{"user/alice", "s3:PutObject", input{ContextEntries: []types.ContextEntry{entry("aws:username", "string", "bob")}}, "implicitDeny"},
		{"user/alice", "s3:PutObject", input{CallerArn: aws.String(account + "user/bob")}, "implicitDeny"},
		{"user/alice", "s3:DeleteObject", input{PolicyInputList: []string{allowAll}}, "allowed none:PolicyInputList.1"},
		{"user/alice", "s3:DeleteObject", input{}, "implicitDeny"},
		{"group/readers", "s3:GetObject", input{}, "allowed aws-managed:AmazonS3ReadOnlyAccess"},
		{"role/writer", "s3:PutObject", input{}, "implicitDeny boundary=false"},
		{"role/writer", "s3:PutObject", input{PermissionsBoundaryPolicyInputList: []string{allowAll}}, "allowed role:role_writer_test boundary=true"},
	} {
		if got := describe(must(simulate(s.Admin, account+c.source, c.action, c.in)).EvaluationResults[0]); got != c.want {
			t.Errorf("%s %s: got %q, want %q", c.source, c.action, got, c.want)
		}
	}

	for _, c := range []struct {
		caller       aws.Credentials
		source, code string
	}{
		{alice, role, ""},
		{alice, account + "user/admin", "AccessDenied"},
		{alice, account + "user/nobody", "AccessDenied"},
		{s.Admin, account + "user/nobody", "NoSuchEntity"},
		{s.Admin, account + "user/other/alice", "NoSuchEntity"},
		{s.Admin, "arn:aws:iam::111122223333:user/alice", "NoSuchEntity"},
		{s.Admin, *readOnly, "InvalidInput"},
	} {
		_, err := simulate(c.caller, c.source, "s3:GetObject", input{})
		servertest.WantCode(t, err, c.code)
	}

	if _, err := simulate(alice, account+"user/ADMIN", "s3:GetObject", input{}); !strings.Contains(fmt.Sprint(err), "user/ADMIN because") {
		t.Errorf("a denial gave away the stored name: %v", err)
	}

	extra := []string{servertest.Policy(`{"Effect":"Deny","Action":"*","Resource":"*","Condition":{"Null":{"AWS:UserName":"true","s3:Prefix":"true"}}}`)}
	ofAlice := &iam.GetContextKeysForPrincipalPolicyInput{PolicySourceArn: aws.String(account + "user/alice"), PolicyInputList: extra}
	ofExtra := &iam.GetContextKeysForCustomPolicyInput{PolicyInputList: extra}
	keys := fmt.Sprint(must(client.GetContextKeysForPrincipalPolicy(ctx, ofAlice)).ContextKeyNames, must(client.GetContextKeysForCustomPolicy(ctx, ofExtra)).ContextKeyNames)
	if keys != "[aws:username aws:ResourceTag/team s3:Prefix] [AWS:UserName s3:Prefix]" {
		t.Errorf("got the keys %s", keys)
	}
	_, err := s.IAM(alice).GetContextKeysForPrincipalPolicy(ctx, ofAlice)
	servertest.WantCode(t, err, "AccessDenied")
	_, err = s.IAM(alice).GetContextKeysForCustomPolicy(ctx, ofExtra)
	servertest.WantCode(t, err, "AccessDenied")
	_, err = s.IAM(alice).SimulateCustomPolicy(ctx, &iam.SimulateCustomPolicyInput{PolicyInputList: extra, ActionNames: []string{"s3:GetObject"}})
	servertest.WantCode(t, err, "AccessDenied")
}
