package ranger_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func (s site) signInAs(issuer *oidctest.Issuer, name string, groups ...string) (aws.Credentials, error) {
	token := issuer.Token(oidctest.Claims{"preferred_username": name, "groups": groups})
	out, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(s.t.Context(), &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &token}, servertest.Unvalidated)
	if err != nil {
		return aws.Credentials{}, err
	}
	return servertest.Credentials(out.Credentials), nil
}

func TestADenialMatchesWhateverTheCaseOrGroupPath(t *testing.T) {
	t.Parallel()
	issuer, admin := oidctest.Start(t), rt.StartAdmin(t, withBase(t,
		rt.Policy("s3v/data/open/*", rt.Allow("all", everyone), rt.Deny("all", `users: [eve], groups: [contractors, /org/Temps, "other:staff"], roles: [barred]`)),
		rt.Policy("s3v/data/most/*", rt.Allow("all", everyone), rt.Item("allowExceptions", "all", "groups: [contractors]")),
		rt.Policy("s3v/data/admins/*", rt.Allow("all", "groups: [admins], users: [root]"))))
	admin.SetRoles(`[{name: barred, users: [{name: mallory}], groups: [{name: interns}]}]`)
	admin.SetGroups(`{trudy: [contractors], oscar: [interns]}`)
	s := start(t, admin.Settings("ranger_groups: true")+"\n"+issuer.Settings(""))
	for _, c := range []struct{ user, group, key, code string }{
		{"bob", "Contractors", "open/a", denied}, {"bob", "/contractors", "open/a", denied}, {"bob", "/eu/CONTRACTORS", "open/a", denied},
		{"bob", "temps", "open/a", denied}, {"bob", "/Interns", "open/a", denied}, {"bob", "/Contractors", "most/a", denied},
		{"Eve", "staff", "open/a", denied}, {"Mallory", "staff", "open/a", denied}, {"Trudy", "staff", "open/a", denied}, {"Oscar", "staff", "open/a", denied},
		{"bob", "staff", "open/a", ""}, {"bob", "/other/temps", "open/a", ""}, {"bob", "subcontractors", "open/a", ""},
		// A grant is exact, or whoever can make /mine/admins would be one.
		{"bob", "admins", "admins/a", ""}, {"bob", "/mine/admins", "admins/a", denied}, {"Root", "Admins", "admins/a", denied},
	} {
		session, err := s.signInAs(issuer, c.user, c.group)
		check(t, err)
		if got := servertest.Code(s.put(session, c.key)); got != c.code {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestTheDecisionServiceIsAskedForDenialsOfSyncedNames(t *testing.T) {
	t.Parallel()
	service := startDecisionService(t, nil)
	service.onKey = func(w http.ResponseWriter, _ *http.Request) {
		var asked struct{ User struct{ Groups []string } }
		service.mu.Lock()
		defer service.mu.Unlock()
		_ = json.Unmarshal([]byte(service.asked[len(service.asked)-1]), &asked)
		if strings.HasSuffix(fmt.Sprint(asked.User.Groups), " contractors]") {
			fmt.Fprint(w, `{"decision":"DENY","permissions":{"read":{"access":{"decision":"DENY","policy":{"id":7}}}}}`)
		} else {
			fmt.Fprint(w, allowed)
		}
	}
	for group, want := range map[string]bool{"/eu/Contractors": false, "/eu/Staff": true} {
		verdict, err := service.authorizer(t, byHeader).Authorize(t.Context(), requestFor("bob", "data", "a", group), "s3:GetObject")
		if err != nil || verdict.Allowed != want {
			t.Errorf("%s: got %+v, %v", group, verdict, err)
		}
	}
}

func TestWhomThePoliciesGiveNothingGetsNoCredentials(t *testing.T) {
	t.Parallel()
	issuer, admin := oidctest.Start(t), rt.StartAdmin(t, rt.Download(t,
		rt.Policy("s3v", rt.Allow("all", `groups: [analysts], users: ["{OWNER}"]`), rt.Deny("all", "groups: [barred]")),
		rt.Policy("role:etl", rt.Allow("assume_role", "users: [job]"))))
	s := site{servertest.Start(t, admin.Settings("")+"\n"+issuer.Settings("grants: {readers: [s3-read-only], operators: [AdministratorAccess]}")), t}
	for _, c := range [][3]string{{"a", "analysts", ""}, {"job", "none", ""}, {"a", "operators", ""}, {"a", "barred", denied}, {"a", "readers", denied}} {
		_, err := s.signInAs(issuer, c[0], c[1])
		s.want(err, c[2], `no policy gives anything to user "a"`)
	}
}
