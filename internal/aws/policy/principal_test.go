package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

const github = "arn:aws:iam::" + account + ":oidc-provider/token.actions.githubusercontent.com"

func trusting(effect, principal string) string {
	return `{"Effect":"` + effect + `","Action":"sts:*","Principal":` + principal + `}`
}

func TestPrincipals(t *testing.T) {
	const iam = "arn:aws:iam::" + account + ":"
	callers := []*policy.Principal{
		{Account: account, ARNs: []string{iam + "user/alice"}},
		{Account: account, ARNs: []string{iam + "role/r", "arn:aws:sts::" + account + ":assumed-role/r/s"}},
		{Account: account, Federated: github},
		{Anonymous: true},
		nil,
	}
	// A letter for each caller: Allowed, allowed Via the account, Denied, or no match.
	outcomes := func(p *policy.Policy) (letters string) {
		for _, caller := range callers {
			result := p.Evaluate(&policy.Request{Action: "sts:AssumeRole", Resource: iam + "role/x", Principal: caller})
			if result.ViaAccount {
				letters += "V"
			} else {
				letters += [...]string{"-", "A", "D"}[result.Effect]
			}
		}
		return letters
	}
	root, alice := trusting("Allow", `{"AWS":"`+account+`"}`), trusting("Allow", `{"AWS":"`+iam+`user/alice"}`)
	for statements, want := range map[string]string{
		root:               "VV---",
		alice:              "A----",
		root + "," + alice: "AV---",
		alice + "," + root: "AV---",
		trusting("Allow", `{"AWS":"arn:minio:iam:::root"}`):                                        "VV---",
		trusting("Allow", `{"AWS":["999999999999","arn:aws:iam::999999999999:user/alice"]}`):       "-----",
		trusting("Allow", `{"AWS":"arn:aws:iam:::role/r"}`):                                        "-A---",
		trusting("Allow", `{"AWS":"arn:aws:sts:::assumed-role/r/s"}`):                              "-A---",
		trusting("Allow", `{"AWS":["arn:aws:sts:::assumed-role/r/t","arn:aws:iam:::user/Alice"]}`): "-----",
		trusting("Allow", `"*"`):                                                  "AA---",
		trusting("Allow", `{"Federated":"`+github+`"}`):                           "--A--",
		trusting("Allow", `{"Federated":"token.actions.githubusercontent.com"}`):  "--A--",
		trusting("Allow", `{"Federated":"`+github+`/other"}`):                     "-----",
		trusting("Allow", `{"Service":"ec2.amazonaws.com"}`):                      "-----",
		trusting("Deny", `{"AWS":"*"}`):                                           "DDDDD",
		alice + "," + trusting("Deny", `{"AWS":"arn:aws:iam::`+account+`:root"}`): "DDD--",
	} {
		if got := outcomes(mustParse(t, policy.Trust, document(statements))); got != want {
			t.Errorf("got %s, want %s: %s", got, want, statements)
		}
	}
	for statement, want := range map[string]string{trusting("Allow", `"*"`): "AAAA-", trusting("Allow", `{"AWS":"arn:aws:iam:::root"}`): "VVV--"} {
		statement = strings.Replace(statement, `"Action"`, `"Resource":"*","Action"`, 1)
		if got := outcomes(mustParse(t, policy.Bucket, document(statement))); got != want {
			t.Errorf("got %s, want %s: %s", got, want, statement)
		}
	}
}

func TestASharedIssuersOwnerMustBePinned(t *testing.T) {
	const key = "token.actions.githubusercontent.com:sub"
	like := func(pattern string) string { return `"StringLike":{"KEY":"` + pattern + `"}` }
	for pinned, conditions := range map[bool][]string{
		true: {
			`"StringEquals":{"KEY":"repo:org/app:ref:refs/heads/main"}`, `"ForAnyValue:StringLike":{"KEY":"repo:org/*"}`,
			like("repo:org/*"), like("repo:org@12/*"), like("repository_owner_id:12"), like("organization:org:project:*"),
		},
		false: {
			``, like("*"), like("repo:*/app:*"), like("*/infra:*"), like("repo:org*"), like("repo:or?/app"), like("*repo:org/app"), like("r*:org/app"),
			like("*:ref:refs/heads/main"), like("environment:prod"), like("job_workflow_ref:org/app/*"), like("repo:${jwt:actor}/*"),
			`"StringLike":{"KEY":["repo:org/*","?*:*"]}`, `"StringEquals":{"KEY":"${KEY}"}`, `"ArnLike":{"KEY":"*"}`, `"Null":{"KEY":"false"}`,
			`"StringNotEquals":{"KEY":"repo:org/app"}`, `"StringLikeIfExists":{"KEY":"repo:org/*"}`, `"ForAllValues:StringLike":{"KEY":"repo:org/*"}`,
		},
	} {
		for _, condition := range conditions {
			principal := `{"Federated":"` + strings.Replace(github, ":aws:", ":minio:", 1) + `"}`
			statement := trusting("Allow", principal+`,"Condition":{`+strings.ReplaceAll(condition, "KEY", key)+`}`)
			text := document(statement + "," + trusting("Deny", principal))
			if _, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Trust, Saving: true}); (err == nil) != pinned {
				t.Errorf("%s: saving gives %v", condition, err)
			}
			if told := fmt.Sprint(mustParse(t, policy.Trust, text).Warnings()); strings.Contains(told, "admit strangers") == pinned {
				t.Errorf("%s: stored, it has the warnings %s", condition, told)
			}
		}
	}
}
