package admin_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

const trustAnyone = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`

func revoke(s *servertest.Server, caller aws.Credentials, in wire.RevokeRequest) error {
	return s.CallAdmin(caller, http.MethodPost, "/revocations", in, nil)
}

func byToken(session aws.Credentials) wire.RevokeRequest {
	return wire.RevokeRequest{Token: wire.Secret{String: secret.New(session.SessionToken)}}
}

func byID(session aws.Credentials) wire.RevokeRequest {
	return wire.RevokeRequest{AccessKeyID: session.AccessKeyID}
}

func wantAlive(t *testing.T, s *servertest.Server, alive bool, sessions ...aws.Credentials) {
	t.Helper()
	for i, session := range sessions {
		_, err := s.STS(session).GetCallerIdentity(t.Context(), nil)
		if code := servertest.Code(err); alive && code != "" || !alive && code != "AccessDenied" {
			t.Errorf("session %d: want alive %v, got %v", i, alive, err)
		}
	}
}

func TestRevocationEndsItsTargetsAndTheirChains(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	alice := s.AddUser("alice", "")
	first, second := s.AddRole("first", trustAnyone, ""), s.AddRole("second", trustAnyone, "")
	bystander := s.Assume(s.Admin, second, "")
	through := func(in wire.RevokeRequest) { servertest.WantCode(t, revoke(s, s.Admin, in), "") }
	setDisabled := func(disabled bool) {
		s.Update(func(tx *directory.Tx) { tx.SetKeyDisabled(alice.AccessKeyID, disabled) })
	}

	var ended []aws.Credentials
	for _, end := range []func(aws.Credentials){
		func(session aws.Credentials) { through(byToken(session)) },
		func(session aws.Credentials) { through(byID(session)) },
		func(aws.Credentials) { through(wire.RevokeRequest{Role: "FIRST"}) },
		func(aws.Credentials) { through(wire.RevokeRequest{User: "alice"}) },
		func(aws.Credentials) { setDisabled(true); setDisabled(false) },
		func(aws.Credentials) {
			s.Update(func(tx *directory.Tx) { directory.Keys.Delete(tx, alice.AccessKeyID) })
		},
	} {
		// Issued within the same second as the revocation before, and good all the same.
		parent := s.Assume(alice, first, "")
		child := s.Assume(parent, second, "")
		wantAlive(t, s, true, parent, child)
		end(parent)
		wantAlive(t, s, false, parent, child)
		ended = append(ended, parent, child)
	}
	kept := s.Assume(s.Admin, first, "")
	through(byID(kept))

	s.Restart("")
	wantAlive(t, s, false, append(ended, kept)...)
	wantAlive(t, s, true, bystander)
}

func TestWhoMayRevoke(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	alice, bob := s.AddUser("alice", ""), s.AddUser("bob", "")
	operator := s.AddUser("operator", `{"Effect":"Allow","Action":"keylease:RevokeSession","Resource":"arn:aws:iam:::role/mine"}`)
	mine, other := s.AddRole("mine", trustAnyone, ""), s.AddRole("other", trustAnyone, "")
	session, sibling := s.Assume(alice, other, ""), s.Assume(alice, "", "")

	for _, stranger := range []aws.Credentials{bob, sibling, operator} {
		for _, in := range []wire.RevokeRequest{byToken(session), byID(session), {User: "alice"}, {Role: "other"}, {User: "nobody"}} {
			servertest.WantCode(t, revoke(s, stranger, in), "AccessDenied")
		}
	}
	servertest.WantCode(t, revoke(s, alice, wire.RevokeRequest{User: "alice", DisableKeys: true}), "AccessDenied")
	wantAlive(t, s, true, session)

	ofMine := s.Assume(bob, mine, "")
	servertest.WantCode(t, revoke(s, alice, byID(session)), "")
	servertest.WantCode(t, revoke(s, alice, byToken(sibling)), "")
	servertest.WantCode(t, revoke(s, operator, byToken(ofMine)), "")
	wantAlive(t, s, false, session, sibling, ofMine)

	var revoked wire.Revocation
	err := s.CallAdmin(s.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{User: "bob", DisableKeys: true}, &revoked)
	if err != nil || !slices.Equal(revoked.DisabledKeys, []string{bob.AccessKeyID}) {
		t.Errorf("got %+v, %v", revoked, err)
	}
	servertest.WantCode(t, revoke(s, bob, wire.RevokeRequest{User: "bob"}), "InvalidClientTokenId")
}

func TestSessionMayEndItselfUnlessDenied(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	free, bound := s.Assume(s.Admin, "", `{"Effect":"Allow","Action":"s3:GetObject","Resource":"*"}`), s.Assume(s.Admin, "", `{"Effect":"Deny","Action":"keylease:*","Resource":"*"}`)
	servertest.WantCode(t, revoke(s, free, byToken(bound)), "AccessDenied")
	servertest.WantCode(t, revoke(s, bound, byToken(bound)), "AccessDenied")
	servertest.WantCode(t, revoke(s, free, byToken(free)), "")
	wantAlive(t, s, false, free)
	wantAlive(t, s, true, bound)
}

func TestRevocationOfNothingIsAnError(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	for _, c := range []struct {
		in   any
		want string
	}{
		{wire.RevokeRequest{}, "ValidationError"},
		{wire.RevokeRequest{User: "admin", Role: "r"}, "ValidationError"},
		{wire.RevokeRequest{Role: "r", DisableKeys: true}, "ValidationError"},
		{wire.RevokeRequest{Subject: "alice"}, "ValidationError"},
		{byID(s.Admin), "ValidationError"},
		{byToken(aws.Credentials{SessionToken: "abc"}), "ValidationError"},
		{map[string]string{"user": "admin", "only": "some"}, "ValidationError"},
		{wire.RevokeRequest{User: "nobody"}, "NoSuchEntity"},
		{wire.RevokeRequest{Role: "nobody"}, "NoSuchEntity"},
		{wire.RevokeRequest{Subject: "typo:alice"}, "NoSuchEntity"},
	} {
		servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, "/revocations", c.in, nil), c.want)
	}
}
