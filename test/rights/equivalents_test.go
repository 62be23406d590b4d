package rights_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/server/servertest"
)

// inEveryLayer returns credentials that have all rights but for the statements, one for each layer that may hold them.
func (s *site) inEveryLayer(name, statements string) map[string]aws.Credentials {
	s.t.Helper()
	bounded, free := s.AddUser(name+"-bounded", ""), s.AddUser(name+"-free", allowAll)
	s.mustApply(fmt.Sprintf("policies: {%s: {document: %s}}\nusers: {%[1]s-bounded: {policies: [AdministratorAccess], boundary: %[1]s}}",
		name, servertest.Policy(statements)))
	key, err := s.managedKey(free, wire.KeySpec{Policy: servertest.Policy(statements)})
	s.want(err, "")
	return map[string]aws.Credentials{
		"identity": s.AddUser(name, statements), "boundary": bounded, "session": s.Assume(free, "", statements), "key": key,
	}
}

func TestAWildcardGrantsNoMoreThanIAMDoes(t *testing.T) {
	s := start(t)
	s.mustApply("users: {admin: {policies: [AdministratorAccess], tags: {tier: top}}}")
	for i, c := range []struct{ statements, apply, adminKey string }{
		{allowAll, "", ""},
		{powerUser, denied, denied},
		{allow("*:*Key", "*"), denied, ""},
		{allow("keyl*:*", "*"), denied, denied},
		{all(allowAll, deny("iam:*", "*")), denied, denied},
		{all(allowAll, deny("iam:*", account+"user/admin")), denied, denied},
		{all(allowAll, deny("iam:*", account+"user/other")), denied, ""},
		{all(allowAll, deny("iam:CreateAccessKey", "*")), "", denied},
		{all(allowAll, deny("iam:PassRole", "*"), deny("*", "arn:aws:s3:::secret/*")), "", ""},
		{all(allowAll, when(deny("iam:Attach*", "*"), `"ArnLike":{"iam:PolicyARN":"arn:aws:iam::aws:policy/Admin*"}`)), denied, ""},
		{all(allowAll, when(deny("iam:*", "*"), `"StringEquals":{"aws:ResourceTag/tier":"top"}`)), denied, denied},
		{all(allow("keylease:*", "*"), when(deny("keylease:*", "*"), `"StringEquals":{"aws:ResourceTag/tier":"top"}`)), denied, denied},
		{`{"Effect":"Allow","Action":"*","NotResource":"` + account + `user/admin"}`, denied, denied},
		{all(powerUser, allow("keylease:Apply", "*")), "", denied},
		{all(allow("keylease:*", "*"), deny("iam:*", "*")), "", ""},
	} {
		for layer, caller := range s.inEveryLayer(fmt.Sprint("u", i), c.statements) {
			name := fmt.Sprint("made-", i, layer)
			applyErr := s.apply(caller, "users: {"+name+": {policies: [AdministratorAccess]}}")
			_, keyErr := s.managedKey(caller, wire.KeySpec{User: "admin"})
			_, missing := s.IAM(s.Admin).GetUser(t.Context(), &iam.GetUserInput{UserName: &name})
			if servertest.Code(applyErr) != c.apply || servertest.Code(keyErr) != c.adminKey || (missing == nil) != (c.apply == "") {
				t.Errorf("%s as the %s policy:\napply: %v\nthe administrator's key: %v\nthe file's user: %v", c.statements, layer, applyErr, keyErr, missing)
			}
		}
	}
}

func TestThePowerUserIsToldWhatIsMissing(t *testing.T) {
	s := start(t)
	_, err := s.managedKey(s.AddUser("power", powerUser), wire.KeySpec{User: "admin"})
	if err == nil || !strings.Contains(err.Error(), "by name, or allows iam:CreateAccessKey") {
		t.Fatalf("got %v", err)
	}
	if reason := s.Events(servertest.RequestID(err))[0].Reason; !strings.Contains(reason, "name keylease:CreateKey in an Allow") {
		t.Errorf("the trail says %q", reason)
	}
}

func TestEveryKeyleaseActionIsClassed(t *testing.T) {
	allows := func(statements, action string) bool {
		parsed, err := policy.Parse([]byte(servertest.Policy(statements)), policy.Options{})
		if err != nil {
			t.Fatal(err)
		}
		caller := &authn.Principal{Policies: []authn.NamedPolicy{{Policy: parsed}}}
		return authz.Simulate(t.Context(), caller, policy.Request{Action: action, Resource: "*"}, nil).Allowed
	}
	for _, action := range vocabulary.Actions {
		if action.Service != "keylease" {
			continue
		}
		if !allows(allowAll, action.Name) || allows(powerUser, action.Name) != (len(action.Equivalents) == 0) {
			t.Errorf("%s, with the equivalents %q, is granted to the wrong callers", action.Name, action.Equivalents)
		}
		for _, name := range action.Equivalents {
			if _, known := vocabulary.FindAction(name); !known || allows(all(allowAll, deny(name, "*")), action.Name) {
				t.Errorf("%s: its equivalent %s is unknown, or a Deny of it is passed", action.Name, name)
			}
		}
	}
	if allows(allowAll, "keylease:NotYetClassed") {
		t.Error("an action that is not in the vocabulary is allowed")
	}
}

func TestAFederationTokenRevokesOnlyItself(t *testing.T) {
	s := start(t)
	federate := func() aws.Credentials {
		out, err := s.STS(s.Admin).GetFederationToken(t.Context(), &sts.GetFederationTokenInput{Name: aws.String("guest"), Policy: aws.String(servertest.Policy(allowAll))})
		if err != nil {
			t.Fatal(err)
		}
		return servertest.Credentials(out.Credentials)
	}
	token, other := federate(), federate()
	s.want(s.revoke(token, wire.RevokeRequest{AccessKeyID: other.AccessKeyID}), denied)
	s.want(s.revoke(token, wire.RevokeRequest{User: "admin"}), denied)
	s.want(s.read(token), "")
	s.want(s.revoke(token, wire.RevokeRequest{AccessKeyID: token.AccessKeyID}), "")
	s.want(s.read(token), denied)
	s.want(s.read(other), "")
}
