package review_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

type fixture struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T, settings string) fixture {
	t.Parallel()
	return fixture{servertest.Start(t, settings), t}
}

func (f fixture) apply(file string) {
	f.t.Helper()
	request := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: file}}
	if err := f.CallAdmin(f.Admin, http.MethodPost, "/access", request, new(wire.Applied)); err != nil {
		f.t.Fatal(err)
	}
}

func (f fixture) review() []wire.Finding {
	f.t.Helper()
	var out wire.Review
	servertest.WantCode(f.t, f.CallAdmin(f.Admin, http.MethodGet, "/review", nil, &out), "")
	return out.Findings
}

func (f fixture) wantFindings(want ...string) {
	f.t.Helper()
	var got []string
	for _, finding := range f.review() {
		if got = append(got, fmt.Sprint(finding.Severity, " ", finding.Check, " ", finding.Kind, " ", finding.Name)); finding.Fix == "" {
			f.t.Errorf("no fix in %+v", finding)
		}
	}
	if diff := cmp.Diff(append(want, "info administrator user admin"), got); diff != "" {
		f.t.Errorf("%s\n%+v", diff, f.review())
	}
}

func TestAReviewNeedsItsOwnAction(t *testing.T) {
	f := start(t, "")
	f.wantFindings()
	for statement, code := range map[string]string{`"s3:*"`: "AccessDenied", `"keylease:Export"`: "AccessDenied", `"keylease:Review"`: ""} {
		user := f.AddUser(directory.NewKeyID("u"), `{"Effect":"Allow","Resource":"*","Action":`+statement+`}`)
		servertest.WantCode(t, f.CallAdmin(user, http.MethodGet, "/review", nil, new(wire.Review)), code)
	}
}

func TestFindingsComeWorstFirst(t *testing.T) {
	issuer := oidctest.Start(t)
	f := start(t, "allow_anonymous: true\n"+issuer.Settings("grants: {staff: [s3-read-only, deny-rh]}"))
	provider := "arn:aws:iam:::oidc-provider/" + issuer.Name()
	f.apply(`
policies:
  typo: {document: {Statement: {Effect: Deny, Action: "s3:DeleteObjects", Resource: "*"}}}
  mild: {document: {Statement: {Effect: Allow, Action: "s3:GetObjects", Resource: "*"}}}
roles:
  anyone: {trust: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: "*"}}}
  secret: {trust: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: "*", Condition: {StringEquals: {"sts:ExternalId": x}}}}}
  account: {trust: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: {AWS: "000000000000"}}}}
  ghost: {trust: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: {AWS: "arn:aws:iam:::user/nobody"}}}}
  lost: {trust: {Statement: {Effect: Allow, Action: "sts:*", Principal: {Federated: "arn:aws:iam:::saml-provider/gone"}, Condition: {StringEquals: {"saml:sub": x}}}}}
  sso: {trust: {Statement: {Effect: Allow, Action: "sts:*", Principal: {Federated: "` + provider + `"}, Condition: {StringEquals: {"jwt:aud": x}}}}}
  team: {trust: {Statement: {Effect: Allow, Action: "sts:*", Principal: {Federated: "` + provider + `"}, Condition: {StringEquals: {"jwt:sub": x}}}}}
`)
	for bucket, action := range map[string]string{"site": "s3:GetObject", "drop": "s3:PutObject"} {
		_, err := f.S3(f.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		servertest.WantCode(t, err, "")
		text := servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":"` + action + `","Resource":"arn:aws:s3:::` + bucket + `/*"}`)
		_, err = f.S3(f.Admin).PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: &bucket, Policy: &text})
		servertest.WantCode(t, err, "")
	}
	// Only an earlier release would have saved these.
	f.AddRole("github", `{"Effect":"Allow","Action":"sts:*","Principal":{"Federated":"gitlab.com"},"Condition":{"StringLike":{"gitlab.com:sub":"*/infra:*"}}}`, "")
	f.Update(func(tx *directory.Tx) {
		elsewhere := servertest.Policy(`{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::other/*"}`)
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "old", Document: directorytest.Document(t, policy.Bucket, elsewhere)})
	})
	f.wantFindings(
		"critical open-trust role github", "critical public-bucket bucket drop",
		"high names-nothing grant idp:staff", "high open-trust role anyone", "high open-trust role sso", "high public-bucket bucket site",
		"high void-deny bucket old", "high void-deny policy typo",
		"medium names-nothing role ghost", "medium names-nothing role github", "medium names-nothing role lost",
		"low policy-warning policy mild",
	)
}

// world is what the user eve, in each case, may be able to make use of.
const world = `
policies:
  mine: {document: {Statement: {Effect: Allow, Action: "s3:GetObject", Resource: "*"}}}
  no-iam: {document: {Statement: {Effect: Deny, Action: ["iam:Create*", "iam:Put*", "iam:Attach*", "iam:Update*", "iam:Add*", "iam:Delete*", "iam:Set*", "keylease:*"], Resource: "*"}}}
  fence: {document: {Statement: {Effect: Allow, Action: ["s3:*", "iam:PutUserPolicy", "iam:CreateUser", "iam:CreateAccessKey"], Resource: ["arn:aws:iam::*:user/eve", "arn:aws:iam::*:user/dev-*"]}}}
  exit: {document: {Statement: {Effect: Allow, Action: "iam:DeleteUserPermissionsBoundary", Resource: "*"}}}
groups:
  admins: {policies: [AdministratorAccess]}
  ops: {inline: {p: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Resource: "arn:aws:iam::*:role/root"}}}}
  readers: {policies: [s3-read-only]}
roles:
  root: {policies: [AdministratorAccess], trust: &account {Statement: {Effect: Allow, Action: "sts:*", Principal: {AWS: "000000000000"}}}}
  hop: {trust: *account, inline: {p: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Resource: "arn:aws:iam::*:role/root"}}}}
  helpdesk: {trust: *account, inline: {p: {Statement: {Effect: Allow, Action: "iam:PutUserPolicy", Resource: "arn:aws:iam::*:user/eve"}}}}
  bytag: {trust: *account, inline: {p: {Statement: {Effect: Allow, Action: "*", Resource: "*", Condition: {StringEquals: {"aws:PrincipalTag/Level": top}}}}}}
  sso: {policies: [AdministratorAccess], trust: {Statement: {Effect: Allow, Action: "sts:*", Principal: {Federated: "arn:aws:iam:::saml-provider/corp"}}}}
users:
  bob: {policies: [s3-read-only]}
`

func allow(actions, resource string) string {
	if resource != "*" {
		resource = "arn:aws:iam::*:" + resource
	}
	return fmt.Sprintf("{Effect: Allow, Action: [%s], Resource: %q}", `"`+strings.ReplaceAll(actions, " ", `","`)+`"`, resource)
}

func when(statement, condition string) string {
	return strings.TrimSuffix(statement, "}") + ", Condition: " + condition + "}"
}

func (f fixture) eveAs(entry, statements, check string) string {
	f.t.Helper()
	if statements != "" {
		entry += `inline: {p: {Version: "2012-10-17", Statement: [` + statements + "]}}"
	}
	f.apply("users: {eve: {" + entry + "}}")
	findings := f.review()
	if i := slices.IndexFunc(findings, func(found wire.Finding) bool { return found.Name == "eve" && found.Check == check }); i >= 0 {
		return findings[i].Severity + ": " + findings[i].Message
	}
	return ""
}

func TestWhoIsInEffectAnAdministrator(t *testing.T) {
	f := start(t, "managed_keys: {enabled: true}")
	f.apply(world)
	const route = "high: it is in effect an administrator: it can "
	for _, c := range []struct{ entry, statements, want string }{
		{"groups: [admins]", "", "info: it is an administrator"},
		{"", when(allow("*", "*"), `{Bool: {"aws:MultiFactorAuthPresent": true}}`), "info: it is an administrator"},
		{"", allow("sts:AssumeRole", "role/hop"), "info: it is in effect an administrator: it can assume role hop, then assume role root"},
		{"", allow("sts:AssumeRole", "*"), route + "assume role root"},
		{"", allow("iam:PutUserPolicy", "user/${aws:username}"), route + "give user eve any policy"},
		{"", allow("iam:AttachUserPolicy", "user/eve"), route + "attach the policy AdministratorAccess to user eve"},
		{"groups: [readers], ", allow("iam:PutGroupPolicy", "group/readers"), route + "give group readers any policy"},
		{"policies: [mine], ", allow("iam:CreatePolicyVersion", "policy/mine"), route + "rewrite the policy mine"},
		{"", allow("iam:AddUserToGroup", "group/ops"), route + "add user eve to group ops (iam:AddUserToGroup), then assume role root"},
		{"", allow("iam:CreateAccessKey", "*"), route + "get a key for user admin"},
		{"", allow("keylease:CreateKey", "user/admin"), route + "get a key for user admin (keylease:CreateKey)"},
		{"", allow("iam:CreateAccessKey iam:PutUserPolicy", "user/bob"), route + "get a key for user bob (iam:CreateAccessKey), then give user bob any policy"},
		{"", allow("iam:UpdateAssumeRolePolicy", "role/root"), route + "rewrite the trust policy of role root"},
		{"", allow("sts:AssumeRole", "role/helpdesk"), route + "assume role helpdesk, then give user eve any policy"},
		{"", allow("iam:CreateRole iam:PutRolePolicy", "role/app-*"), route + "make role app-any-name"},
		{"", allow("iam:CreateSAMLProvider", "*"), route + "set the certificate of the SAML provider corp"},
		{"", allow("sts:AssumeRole sts:TagSession", "role/bytag"), route + `assume role bytag with any value for the session tag "Level"`},
		{"boundary: fence, policies: [AdministratorAccess]", "", route + "make user dev-any-name"},
		{"boundary: exit, policies: [AdministratorAccess]", "", route + "lift the boundary of user eve"},
		{"policies: [AdministratorAccess, no-iam], ", `{Effect: Deny, Action: "sts:*", Resource: "*"}`, route + "shed the Denies of the policy no-iam"},

		{"policies: [s3-full-access, manage-own-keys]", "", ""},
		{"", allow("sts:AssumeRole", "role/bytag"), ""},
		{"", allow("iam:PutUserPolicy", "user/bob"), ""},
		{"", allow("iam:CreateAccessKey", "user/bob"), ""},
		{"", allow("iam:AddUserToGroup", "group/readers"), ""},
		{"", allow("iam:CreatePolicyVersion", "policy/mine"), ""},
		{"", when(allow("iam:AttachUserPolicy", "*"), `{ArnLike: {"iam:PolicyARN": "arn:aws:iam::*:policy/mine"}}`), ""},
		{"", when(allow("iam:CreateRole iam:PutRolePolicy", "role/app-*"), `{ArnLike: {"iam:PermissionsBoundary": "arn:aws:iam::*:policy/mine"}}`), ""},
		{"boundary: mine, policies: [AdministratorAccess]", "", ""},
		{"", allow("*", "*") + `, {Effect: Deny, Action: ["iam:*", "sts:*"], Resource: "*"}`, ""},
	} {
		if got := f.eveAs(c.entry, c.statements, "administrator"); !strings.HasPrefix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s%s:\n got %q\nwant %q", c.entry, c.statements, got, c.want)
		}
	}
}

func TestAGrantCanMakeAdministrators(t *testing.T) {
	f := start(t, "managed_keys: {enabled: true}\n"+oidctest.Start(t).Settings("grants: {ops: [AdministratorAccess], staff: [manage-own-keys]}"))
	f.AddUser("eve", `{"Effect":"Allow","Action":"keylease:CreateKey","Resource":"arn:aws:keylease::*:subject/*"}`)
	f.wantFindings("high administrator user eve", "info administrator grant idp:ops")
}

func TestWhoCanChooseATag(t *testing.T) {
	f := start(t, "")
	f.apply(`
policies:
  by-team: {document: {Version: "2012-10-17", Statement: {Effect: Allow, Action: "s3:GetObject", Resource: "arn:aws:s3:::data/${aws:PrincipalTag/team}/*"}}}
roles:
  reader: {policies: [by-team], trust: {Statement: {Effect: Allow, Action: "sts:*", Principal: {AWS: "000000000000"}}}}
`)
	own := allow("sts:TagSession", "user/eve")
	for _, c := range []struct{ entry, statements, want string }{
		{"policies: [by-team], ", own, `high: it can start a session with any value for the session tag "team"`},
		{"policies: [by-team], ", own + "," + when(`{Effect: Deny, Action: "sts:TagSession", Resource: "*"}`, `{"ForAnyValue:StringEquals": {"aws:TagKeys": team}}`), `high: it can start a session with any value for the session tag "TEAM"`},
		{"policies: [by-team], tags: {team: red}, ", allow("iam:TagUser", "user/eve"), `high: it can give its own tag "team" any value`},
		{"tags: {team: red}, ", allow("sts:AssumeRole sts:TagSession", "role/reader"), `high: it can assume role reader with any value`},
		{"", own, ""},
		{"policies: [by-team], tags: {team: red}, ", own, ""},
		{"policies: [by-team], ", when(own, `{StringEquals: {"aws:RequestTag/team": red}}`), ""},
		{"policies: [by-team], ", when(own, `{"ForAllValues:StringEquals": {"aws:TagKeys": job}}`), ""},
		{"", allow("sts:AssumeRole", "role/reader"), ""},
	} {
		if got := f.eveAs(c.entry, c.statements, "chosen-tag"); !strings.HasPrefix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s%s:\n got %q\nwant %q", c.entry, c.statements, got, c.want)
		}
	}
}
