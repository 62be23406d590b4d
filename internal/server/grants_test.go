package server_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

// site is a server with one object, and an issuer that it knows as idp.
type site struct {
	*servertest.Server
	t      *testing.T
	issuer *oidctest.Issuer
}

func startSite(t *testing.T, providerSettings, settings string) *site {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := &site{servertest.Start(t, issuer.Settings(providerSettings)+settings), t, issuer}
	createBucket(t, s.Server)
	must(t, putText(t, s.Server, s.Admin, "k", "text"))
	return s
}

// signIn gives a token that is issued at the server's time, unless claims say otherwise.
func (s *site) signIn(claims oidctest.Claims) (aws.Credentials, error) {
	if claims["iat"] == nil {
		claims["iat"] = s.Clock.Now().Unix()
	}
	claims["exp"] = s.Clock.Now().Unix() + 600
	return signInWith(s.t, s.Server, s.issuer.Token(claims))
}

func (s *site) session(claims oidctest.Claims) aws.Credentials {
	s.t.Helper()
	session, err := s.signIn(claims)
	must(s.t, err)
	return session
}

func (s *site) wantRead(caller aws.Credentials, code string) {
	s.t.Helper()
	_, err := getText(s.t, s.Server, caller, "k")
	servertest.WantCode(s.t, err, code)
}

func (s *site) apply(request wire.ApplyRequest, text string) (applied wire.Applied, err error) {
	request.Text = text
	return applied, s.CallAdmin(s.Admin, http.MethodPost, "/access", request, &applied)
}

func (s *site) mustApply(text string) {
	s.t.Helper()
	_, err := s.apply(wire.ApplyRequest{}, text)
	must(s.t, err)
}

func (s *site) export() string {
	var file wire.AccessFile
	must(s.t, s.CallAdmin(s.Admin, http.MethodGet, "/access", nil, &file))
	return file.Text
}

func (s *site) why(err error) (explanation wire.Explanation) {
	s.t.Helper()
	must(s.t, s.CallAdmin(s.Admin, http.MethodGet, "/requests/"+servertest.RequestID(err), nil, &explanation))
	return explanation
}

func wantMessage(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error with %q", err, part)
	}
}

const (
	denyReading = `policies: {no-reading: {document: {Version: "2012-10-17", Statement: [{Effect: Deny, Action: "s3:GetObject", Resource: "*"}]}}}` + "\n"
	denyARN     = "arn:aws:iam::000000000000:policy/no-reading"
)

func inGroups(groups ...string) oidctest.Claims { return oidctest.Claims{"groups": groups} }

func withRoles(roles ...string) oidctest.Claims {
	return oidctest.Claims{"realm_access": oidctest.Claims{"roles": roles}}
}

func TestGrantsInTheDirectoryReachWhomTheyName(t *testing.T) {
	s := startSite(t, "group_filter: [other-*]", "")
	s.mustApply(`grants: {idp: {either: [s3-read-only], "group:g": [s3-read-only], "role:r": [s3-read-only], "subject:id-1": [s3-read-only], "group:role:x": [s3-read-only]}}`)
	for _, claims := range []oidctest.Claims{inGroups("either"), withRoles("either"), inGroups("g"), withRoles("r"), {"sub": "id-1"}, inGroups("role:x")} {
		s.wantRead(s.session(claims), "")
	}
	for _, claims := range []oidctest.Claims{
		withRoles("g"), inGroups("r"), inGroups("G"), inGroups("role:r"), inGroups("subject:id-1"), withRoles("group:g"), withRoles("x"), {"preferred_username": "id-1"},
	} {
		if _, err := s.signIn(claims); servertest.Code(err) != "AccessDenied" {
			t.Errorf("%v signed in: %v", claims, err)
		}
	}
}

func TestAChangedGrantAppliesToLiveSessions(t *testing.T) {
	s := startSite(t, "grants: {staff: [s3-read-only]}", "")
	session := s.session(inGroups("staff", "temps"))
	s.mustApply(denyReading + "grants: {idp: {temps: [no-reading]}}")
	s.wantRead(session, "AccessDenied")

	exported := s.export()
	if !strings.Contains(exported, "grants:\n  idp:\n    temps: [no-reading]\n") || !strings.Contains(exported, `#   "idp:staff": ["s3-read-only"]`) {
		t.Errorf("the export lacks a grant:\n%s", exported)
	}
	if applied, err := s.apply(wire.ApplyRequest{Prune: true}, exported); err != nil || len(applied.Changes) > 0 {
		t.Errorf("applying the export: %v, %v", applied, err)
	}
	s.mustApply("grants: {idp: {temps: []}}")
	s.wantRead(session, "")

	s.mustApply("grants: {idp: {temps: [no-reading]}}")
	_, err := s.apply(wire.ApplyRequest{Prune: true}, "users: {admin: {policies: [AdministratorAccess]}}")
	must(t, err)
	s.wantRead(session, "")
}

func TestAGrantThatCouldDoNothingIsRefused(t *testing.T) {
	s := startSite(t, "", "")
	for text, want := range map[string]string{
		"grants:\n  idp:\n    staff: [s3-readonly]":     `line 3: grants.idp.staff: there is no policy "s3-readonly"`,
		"grants: {ipd: {staff: [s3-read-only]}}":        `no identity provider of this name; the server has ["idp"]`,
		`grants: {"idp:role": {staff: [s3-read-only]}}`: "has no colon",
		`grants: {idp: {"subject:": [s3-read-only]}}`:   "the name is empty",
		`grants: {idp: {"two\nlines": [s3-read-only]}}`: "one line",
	} {
		_, err := s.apply(wire.ApplyRequest{}, text)
		wantMessage(t, err, want)
	}
	if exported := s.export(); strings.Contains(exported, "grants") {
		t.Errorf("a refused grant was stored:\n%s", exported)
	}
}

func TestAGrantToSomeonesNameIsWarnedOf(t *testing.T) {
	s := startSite(t, staffGrants, "")
	s.session(eve("staff"))
	applied, err := s.apply(wire.ApplyRequest{}, "grants:\n  idp:\n    subject:id/1: [s3-read-only]\n    subject:eve: [s3-read-only]\n    subject:id-2: [s3-read-only]")
	if warned := fmt.Sprint(applied.Warnings); err != nil || len(applied.Warnings) != 1 || !strings.Contains(warned, `subject:eve`) || !strings.Contains(warned, `"id/1"`) {
		t.Errorf("got %s, %v", warned, err)
	}
}

func TestAGrantedPolicyCannotBeDeleted(t *testing.T) {
	for name, c := range map[string]struct{ settings, file string }{
		"settings":  {"grants: {staff: [s3-read-only], temps: [No-Reading]}", ""},
		"directory": {"grants: {staff: [s3-read-only]}", "grants: {idp: {temps: [no-reading]}}\n"},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, c.settings, "")
			s.mustApply(denyReading + c.file)
			session, client := s.session(inGroups("staff", "temps")), s.IAM(s.Admin)

			_, err := client.DeletePolicy(t.Context(), &iam.DeletePolicyInput{PolicyArn: aws.String(denyARN)})
			servertest.WantCode(t, err, "DeleteConflict")
			wantMessage(t, err, "idp:temps")
			_, err = s.apply(wire.ApplyRequest{Prune: true}, c.file+"users: {admin: {policies: [AdministratorAccess]}}")
			wantMessage(t, err, "no-reading")
			s.wantRead(session, "AccessDenied")

			got, err := client.GetPolicy(t.Context(), &iam.GetPolicyInput{PolicyArn: aws.String(denyARN)})
			must(t, err)
			uses, err := client.ListEntitiesForPolicy(t.Context(), &iam.ListEntitiesForPolicyInput{PolicyArn: aws.String(denyARN)})
			must(t, err)
			if *got.Policy.AttachmentCount != 1 || len(uses.PolicyGroups) != 1 || *uses.PolicyGroups[0].GroupName != "idp:temps" {
				t.Errorf("its use shows as %d, %+v", *got.Policy.AttachmentCount, uses.PolicyGroups)
			}
		})
	}
}

func TestAMissingPolicyIsNamedAndNotFreeToTake(t *testing.T) {
	s := startSite(t, "grants: {staff: [s3-read-only, later]}", "")
	session := s.session(inGroups("staff"))
	s.wantRead(session, "")
	var list wire.GrantList
	must(t, s.CallAdmin(s.Admin, http.MethodGet, "/grants", nil, &list))
	explained := s.why(putText(t, s.Server, session, "k", ""))
	if !strings.Contains(s.LogText(), `idp:staff the policy \"later\"`) || !slices.Equal(list.Grants[0].MissingPolicies, []string{"later"}) ||
		!slices.Equal(explained.MissingPolicies, []string{"later"}) {
		t.Errorf("the log, %+v or %+v does not name the policy", list, explained.Request)
	}

	create := func(caller aws.Credentials, name string) error {
		_, err := s.IAM(caller).CreatePolicy(t.Context(), &iam.CreatePolicyInput{PolicyName: &name, PolicyDocument: aws.String(servertest.Policy(allowS3))})
		return err
	}
	const mayCreate = `{"Effect":"Allow","Action":"iam:CreatePolicy","Resource":"*"},`
	author := s.AddUser("author", mayCreate+`{"Effect":"Allow","Action":"iam:AttachGroupPolicy","Resource":"arn:aws:iam::*:group/team-*"}`)
	must(t, create(author, "unmentioned"))
	servertest.WantCode(t, create(author, "LATER"), "AccessDenied")
	servertest.WantCode(t, putText(t, s.Server, session, "k", ""), "AccessDenied")

	must(t, create(s.AddUser("attacher", mayCreate+`{"Effect":"Allow","Action":"iam:AttachGroupPolicy","Resource":"*",`+
		`"Condition":{"ArnEquals":{"iam:PolicyARN":"arn:aws:iam::000000000000:policy/later"}}}`), "later"))
	must(t, putText(t, s.Server, session, "k", ""))
}

func TestWhyListsTheGroupsAndRolesOfARefusedSignIn(t *testing.T) {
	s := startSite(t, "grants: {analysts: [s3-read-only]}", "")
	claims := withRoles("offline_access")
	claims["groups"] = []string{"/analysts"}
	_, err := s.signIn(claims)
	if got := s.why(err); !slices.Equal(got.Groups, []string{"/analysts"}) || !slices.Equal(got.Roles, []string{"offline_access"}) {
		t.Errorf("the explanation has %q and %q", got.Groups, got.Roles)
	}
}

func TestReviewNamesWhatIsNotWhatItSeems(t *testing.T) {
	s := startSite(t, staffGrants, "")
	s.session(eve("staff"))
	s.mustApply(strings.Replace(denyReading, "no-reading", "readonlyaccess", 1) +
		`grants: {idp: {"subject:id/1": [s3-read-only], "subject:eve": [s3-read-only], "subject:nobody": [s3-read-only]}}`)
	var review wire.Review
	must(t, s.CallAdmin(s.Admin, http.MethodGet, "/review", nil, &review))
	var got []string
	for _, f := range review.Findings {
		got = append(got, f.Severity+" "+f.Check+" "+f.Name)
	}
	want := []string{"high names-nothing idp:subject:eve", "medium hidden-builtin readonlyaccess", "low names-nothing idp:subject:nobody", "info administrator admin"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAStoredTrustPolicyThatCanNoLongerBeSavedMayStay(t *testing.T) {
	s := startSite(t, "", "")
	s.AddRole("ci", `{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"token.actions.githubusercontent.com"},`+
		`"Condition":{"StringLike":{"token.actions.githubusercontent.com:sub":"*/web:*"}}}`, allowS3)
	exported := s.export()
	if applied, err := s.apply(wire.ApplyRequest{}, exported); err != nil || len(applied.Changes) > 0 || !strings.Contains(fmt.Sprint(applied.Warnings), "admit strangers") {
		t.Errorf("applying the export: %+v, %v", applied, err)
	}
	for _, change := range [][2]string{{"*/web", "*/api"}, {"  ci:", "  other:"}} {
		_, err := s.apply(wire.ApplyRequest{}, strings.Replace(exported, change[0], change[1], 1))
		wantMessage(t, err, "admit strangers")
	}
	if s.export() != exported {
		t.Error("a refused file changed the directory")
	}
}
