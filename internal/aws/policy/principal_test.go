package policy_test

import (
	"slices"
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

func TestFederatedGrants(t *testing.T) {
	const key = "token.actions.githubusercontent.com:sub"
	for condition, restricts := range map[string]bool{
		`"StringEquals":{"KEY":"repo:org/app:ref:refs/heads/main"}`: true,
		`"StringLike":{"KEY":"repo:org/*"}`:                         true,
		`"ForAnyValue:StringLike":{"KEY":"repo:org/*"}`:             true,
		``:                         false,
		`"StringLike":{"KEY":"*"}`: false,
		`"StringLike":{"KEY":["repo:org/*","?*:*"]}`:     false,
		`"StringLike":{"KEY":"repo:*/app:*"}`:            false,
		`"StringEquals":{"KEY":"${KEY}"}`:                false,
		`"ArnLike":{"KEY":"*"}`:                          false,
		`"StringNotEquals":{"KEY":"repo:org/app"}`:       false,
		`"StringLikeIfExists":{"KEY":"repo:org/*"}`:      false,
		`"ForAllValues:StringLike":{"KEY":"repo:org/*"}`: false,
		`"Null":{"KEY":"false"}`:                         false,
	} {
		principal := `{"Federated":"` + strings.Replace(github, ":aws:", ":minio:", 1) + `"}`
		statement := trusting("Allow", principal+`,"Condition":{`+strings.ReplaceAll(condition, "KEY", key)+`}`)
		grants := mustParse(t, policy.Trust, document(statement+","+trusting("Deny", principal))).FederatedGrants()
		if len(grants) != 1 || grants[0].Provider != github || slices.Contains(grants[0].Keys, key) != restricts {
			t.Errorf("%s: %+v", condition, grants)
		}
	}
}
