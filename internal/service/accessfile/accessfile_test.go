package accessfile_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const keepAdmin = "users: {admin: {policies: [AdministratorAccess]}}\n"

type fixture struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T) fixture {
	t.Parallel()
	return fixture{servertest.Start(t, ""), t}
}

func (f fixture) view() *directory.View { return directorytest.View(f.t, f.Directory()) }

// try applies a file, and returns the difference in lines.
func (f fixture) try(caller aws.Credentials, text string, in wire.ApplyRequest) (lines []string, err error) {
	var out wire.Applied
	in.Name, in.Text = "a.yaml", text
	err = f.CallAdmin(caller, http.MethodPost, "/access", in, &out)
	for _, change := range out.Changes {
		lines = append(lines, change.Action+" "+change.Kind+" "+change.Name)
		for _, line := range change.Removed {
			lines = append(lines, "- "+line)
		}
		for _, line := range change.Added {
			lines = append(lines, "+ "+line)
		}
	}
	return lines, err
}

func (f fixture) apply(text string, in wire.ApplyRequest) []string {
	f.t.Helper()
	lines, err := f.try(f.Admin, text, in)
	if err != nil {
		f.t.Fatal(err)
	}
	return lines
}

func (f fixture) export() string {
	f.t.Helper()
	var out wire.AccessFile
	servertest.WantCode(f.t, f.CallAdmin(f.Admin, http.MethodGet, "/access", nil, &out), "")
	return out.Text
}

func (f fixture) applyExample() string {
	text, err := os.ReadFile("../../../examples/access.yaml")
	if err != nil {
		f.t.Fatal(err)
	}
	f.apply(string(text), wire.ApplyRequest{Prune: true})
	return string(text)
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestNothingIsWrittenWithoutADifference(t *testing.T) {
	f := start(t)
	example := f.applyExample()
	version := f.view().Version()
	respelled := strings.NewReplacer("[lake-read]", "[LAKE-READ, 'arn:aws:iam:::policy/lake-read']", "[analysts]", "Analysts", "4h", "240m").Replace(example)
	for _, text := range []string{example, f.export(), respelled} {
		equal(t, f.apply(text, wire.ApplyRequest{Prune: true}), nil)
	}
	equal(t, len(f.apply(keepAdmin, wire.ApplyRequest{Prune: true, DryRun: true})) > 0, true)
	equal(t, f.view().Version(), version)

	elsewhere := fixture{servertest.Start(t, ""), t}
	elsewhere.apply(f.export(), wire.ApplyRequest{})
	equal(t, elsewhere.export(), f.export())
}

func TestAnEntryBecomesExactlyWhatTheFileSays(t *testing.T) {
	f := start(t)
	alice := f.AddUser("alice", `{"Effect":"Allow","Action":"iam:ListUsers","Resource":"*"}`)
	equal(t, f.apply(`users: {alice: {path: /x/, tags: {a: b}, inline: {test: {Version: 2012-10-17,
  Statement: [{Effect: Allow, Action: "iam:ListRoles", Resource: "*"}]}}}}`, wire.ApplyRequest{}), []string{
		"update user alice",
		`- inline test: {"Effect": "Allow", "Action": "iam:ListUsers", "Resource": "*"}`,
		"+ path: /x/", `+ tag "a": "b"`,
		`+ inline test: {"Effect": "Allow", "Action": "iam:ListRoles", "Resource": "*"}`,
	})
	_, err := f.IAM(alice).ListRoles(t.Context(), nil)
	servertest.WantCode(t, err, "")
	_, err = f.IAM(alice).ListUsers(t.Context(), nil)
	servertest.WantCode(t, err, "AccessDenied")

	pruned := f.apply(keepAdmin, wire.ApplyRequest{Prune: true})
	equal(t, []string{pruned[0], pruned[len(pruned)-1]}, []string{"delete user alice", "- key: " + alice.AccessKeyID})
	equal(t, directory.Keys.Len(f.view()), 1)
}

func TestAChangedPolicyGetsAVersion(t *testing.T) {
	f := start(t)
	const file = `policies: {p: {description: %s, document: {Statement: {Effect: Allow, Action: "s3:*", Resource: "arn:aws:s3:::b%d"}}}}`
	for i := range 7 {
		f.apply(fmt.Sprintf(file, "a", i), wire.ApplyRequest{})
	}
	equal(t, f.apply(fmt.Sprintf(file, "b", 6), wire.ApplyRequest{}), []string{"update policy p", "- description: a", "+ description: b"})
	p := f.view().Policy("p")
	equal(t, []int{len(p.Versions), p.Versions[0].Number, p.DefaultVersion}, []int{5, 3, 7})

	// Without the current Version, variables are plain text: that is a difference.
	versioned := strings.Replace(fmt.Sprintf(file, "b", 6), "{Statement", "{Version: 2012-10-17, Statement", 1)
	equal(t, f.apply(versioned, wire.ApplyRequest{}), []string{"update policy p", "- document: Version none"})
}

func TestProblemsHaveTheirLineAndChangeNothing(t *testing.T) {
	f := start(t)
	f.applyExample()
	before := f.export()
	const anyone = `{Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: "*"}}`
	for text, want := range map[string]string{
		"users:\n  bob:\n    group: [a]":                          `line 3: users.bob: unknown key "group"; did you mean "groups"?`,
		"groups:\n  g:\n    boundary: x":                          `line 3: groups.g: unknown key "boundary"`,
		"users:\n  bob:\n  Bob:":                                  "line 2: users.bob: this is the same user as Bob",
		"users:\n  Alice:":                                        "line 2: users.Alice: this user exists as alice",
		"users:\n  a:\n  b/c:":                                    "line 3: users.b/c: The name of a user must be",
		"users:\n  bob:\n    tags: {a: '<'}":                      "line 2: users.bob: A tag's key",
		"users:\n  bob:\n    boundary: s3-readonly":               "line 3: users.bob.boundary: there is no policy \"s3-readonly\" in this file or on the server; add it under policies, or did you mean s3-read-only?",
		"roles:\n  r:":                                            "line 2: roles.r.trust: a policy is needed here",
		"roles:\n  r: {max_session: 13h, trust: " + anyone + "}":  "line 2: roles.r: A role's longest session",
		"policies:\n  p:\n    document: |\n      {\n      \"a\"}": "line 5: policies.p.document: ",
		"policies:\n  p:\n    document:\n      Statement:\n        - Action: '*'\n          Resource: '*'\n          Effect: Alow":                              "line 7: policies.p.document.Statement[0].Effect: ",
		"policies:\n  s3-admin: {document: {Statement: {Effect: Deny, Action: '*', Resource: '*'}}}":                                                            "line 2: policies.s3-admin: The name s3-admin belongs to a built-in",
		"roles:\n  r:\n    trust:\n      Statement:\n        - {Effect: Allow, Action: 'sts:*', Principal: {Federated: gitlab.com}}":                            "line 5: roles.r.trust.Statement[0]: anyone can get a token from gitlab.com",
		"policies:\n  p: {document: {Statement: {Effect: Deny, Action: '*', Resource: [&a " + strings.Repeat("x", 9000) + strings.Repeat(", *a", 9000) + "]}}}": "line 2: policies.p.document: The policy has",
	} {
		_, err := f.try(f.Admin, text, wire.ApplyRequest{})
		if servertest.Code(err) != wire.CodeInvalidAccessFile || !strings.Contains(err.Error(), "a.yaml: "+want) {
			t.Errorf("%.200s\ngot  %v\nwant %s", text, err, want)
		}
	}

	_, err := f.try(f.Admin, "users: {admin: {policies: [AdministratorAccess, lake-read]}}", wire.ApplyRequest{Prune: true})
	equal(t, strings.Contains(fmt.Sprint(err), "pruning leaves no other"), true)
	_, err = f.try(f.Admin, "# nothing\n", wire.ApplyRequest{Prune: true})
	servertest.WantCode(t, err, "ValidationError")
	_, err = f.try(f.Admin, strings.Repeat("#", wire.MaxAccessFileSize+1), wire.ApplyRequest{})
	servertest.WantCode(t, err, "ValidationError")
	equal(t, f.export(), before)
}

func TestCallerIsNeverLockedOut(t *testing.T) {
	f := start(t)
	const role = `roles: {ops: {policies: [%s], trust: {Statement: {Effect: Allow, Action: "sts:AssumeRole", Principal: {AWS: "arn:aws:iam:::user/%s"}}}}}`
	bob := f.AddUser("bob", "")
	f.apply(fmt.Sprintf(role, "AdministratorAccess", "bob"), wire.ApplyRequest{})
	session := f.Assume(bob, "arn:aws:iam::000000000000:role/ops", "")
	before := f.export()

	for _, test := range []struct {
		caller aws.Credentials
		text   string
		in     wire.ApplyRequest
	}{
		{f.Admin, "users: {admin: }", wire.ApplyRequest{}},
		{f.Admin, "users: {admin: }", wire.ApplyRequest{DryRun: true}},
		{f.Admin, "users: {admin: {policies: AdministratorAccess, boundary: s3-admin}}", wire.ApplyRequest{}},
		{f.Admin, "users: {bob: }", wire.ApplyRequest{Prune: true}},
		{session, "users: {bob: }", wire.ApplyRequest{Prune: true}},
		{session, fmt.Sprintf(role, "s3-admin", "bob"), wire.ApplyRequest{}},
		{session, fmt.Sprintf(role, "AdministratorAccess", "carol"), wire.ApplyRequest{}},
	} {
		if _, err := f.try(test.caller, test.text, test.in); servertest.Code(err) != "LockedOut" {
			t.Errorf("%s: got %v", test.text, err)
		}
	}
	equal(t, f.export(), before)

	_, err := f.try(session, "users: {admin: }", wire.ApplyRequest{})
	servertest.WantCode(t, err, "")
}

func TestEachRouteNeedsItsAction(t *testing.T) {
	f := start(t)
	reader := f.AddUser("reader", `{"Effect":"Allow","Action":["keylease:Export","iam:*"],"Resource":"*"}`)
	writer := f.AddUser("writer", `{"Effect":"Allow","Action":"keylease:Apply","Resource":"*"}`)
	_, err := f.try(reader, "not: [valid", wire.ApplyRequest{DryRun: true})
	servertest.WantCode(t, err, "AccessDenied")
	equal(t, strings.HasPrefix(f.Events(servertest.RequestID(err))[0].Target, "file sha256:"), true)
	servertest.WantCode(t, f.CallAdmin(writer, http.MethodGet, "/access", nil, nil), "AccessDenied")
	servertest.WantCode(t, f.CallAdmin(reader, http.MethodGet, "/access", nil, nil), "")
	_, err = f.try(writer, "users: {bob: }", wire.ApplyRequest{})
	servertest.WantCode(t, err, "")
}
