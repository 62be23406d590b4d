package server_test

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/database"
)

const (
	staffGrants = "grants: {staff: [s3-read-only], keys: [manage-own-keys]}"
	keysOn      = "managed_keys: {enabled: true}"
	noSuchKey   = "InvalidAccessKeyId"
)

func person(subject, name string, groups ...string) oidctest.Claims {
	return oidctest.Claims{"sub": subject, "preferred_username": name, "groups": groups}
}

func eve(groups ...string) oidctest.Claims { return person("id/1", "eve", groups...) }

func (s *site) revoke(who string) (revoked wire.Revocation, err error) {
	return revoked, s.CallAdmin(s.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{Subject: who}, &revoked)
}

func (s *site) subject(method, who, verb string) (subject wire.Subject) {
	s.t.Helper()
	must(s.t, s.CallAdmin(s.Admin, method, "/subjects/"+url.PathEscape(who)+verb, nil, &subject))
	return subject
}

func (s *site) newKey(caller aws.Credentials, path string, in any) aws.Credentials {
	s.t.Helper()
	var made wire.KeyWithHandle
	var key wire.KeyWithSecret
	must(s.t, s.CallAdmin(caller, http.MethodPost, path, in, &made))
	must(s.t, s.CallAdmin(caller, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key))
	return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}
}

func TestRevokingASubjectByNameOrID(t *testing.T) {
	s := startSite(t, staffGrants, "")
	bystander := s.session(person("id-2", "bob", "staff"))
	for _, who := range []string{"idp:eve", "idp:EVE", "idp:id/1"} {
		session := s.session(eve("staff"))
		if who == "idp:EVE" { // from the database this time
			s.Restart(s.issuer.Settings(staffGrants))
		}
		if revoked, err := s.revoke(who); err != nil || revoked.Target != "idp:id/1" || revoked.Name != "eve" || revoked.Unknown {
			t.Errorf("%s: got %+v, %v", who, revoked, err)
		}
		s.wantRead(session, "AccessDenied")
	}
	if revoked, err := s.revoke("idp:eev"); err != nil || !revoked.Unknown {
		t.Errorf("an unknown name: got %+v, %v", revoked, err)
	}

	twin := s.session(person("id-3", "bob", "staff"))
	_, err := s.revoke("idp:bob")
	wantMessage(t, err, "idp:id-2, idp:id-3")
	s.wantRead(bystander, "")

	// To take another's id as one's name shields nobody.
	impostor := s.session(person("id-4", "id-3", "staff"))
	if revoked, err := s.revoke("idp:id-3"); err != nil || !slices.Equal(revoked.Namesakes, []string{"idp:id-4"}) {
		t.Errorf("an id that is also a name: got %+v, %v", revoked, err)
	}
	s.wantRead(twin, "AccessDenied")
	s.wantRead(impostor, "")

	for _, err := range []error{
		s.CallAdmin(bystander, http.MethodPost, "/revocations", wire.RevokeRequest{Subject: "idp:eve"}, nil),
		s.CallAdmin(bystander, http.MethodGet, "/subjects/idp:eve", nil, nil), s.CallAdmin(bystander, http.MethodGet, "/subjects/idp:bob", nil, nil),
		s.CallAdmin(bystander, http.MethodPost, "/subjects/idp:eve/block", nil, nil), s.CallAdmin(bystander, http.MethodGet, "/subjects", nil, nil),
	} {
		if servertest.Code(err) != "AccessDenied" || strings.Contains(err.Error(), "id/1") {
			t.Errorf("a caller with no right got %v", err)
		}
	}
}

func TestABlockStopsEveryWayIn(t *testing.T) {
	s := startSite(t, staffGrants, keysOn)
	role := s.AddRole("r", `{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/`+s.issuer.Name()+`"}}`, allowS3)
	assume := func() error {
		token := s.issuer.Token(eve("staff", "keys"))
		_, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &token, RoleArn: &role, RoleSessionName: new("job")})
		return err
	}
	session := s.session(eve("staff", "keys"))
	key := s.newKey(session, "/keys", nil)
	ofKey := s.Assume(key, "", "")

	s.subject(http.MethodPost, "idp:eve", "/block")
	s.Restart(s.issuer.Settings(staffGrants) + keysOn)
	s.wantRead(session, "AccessDenied")
	s.wantRead(ofKey, "AccessDenied")
	s.wantRead(key, noSuchKey)
	wantMessage(t, assume(), "blocked")
	_, err := s.signIn(person("id/1", "renamed", "staff", "keys"))
	if wantMessage(t, err, "blocked"); !strings.Contains(s.why(err).Verdict, "subject unblock") {
		t.Errorf("why says %q", s.why(err).Verdict)
	}
	s.wantRead(s.session(person("id-2", "eve", "staff")), "")
	if got := s.subject(http.MethodGet, "idp:id/1", ""); !got.Blocked || got.Name != "renamed" || got.LastSignInAt.IsZero() ||
		!slices.Equal(got.Keys, []string{key.AccessKeyID}) || !slices.Equal(got.Policies, []string{"manage-own-keys", "s3-read-only"}) {
		t.Errorf("got %+v", got)
	}

	s.subject(http.MethodPost, "idp:renamed", "/unblock")
	must(t, assume())
	s.wantRead(key, "")
	s.wantRead(session, "AccessDenied")
	s.wantRead(ofKey, "AccessDenied")
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, "/subjects/idp:id-2/unblock", nil, nil), "NoSuchEntity")
}

func TestABlockOfSomeoneUnknownHoldsForTheIDAndTheName(t *testing.T) {
	s := startSite(t, "grants: {staff: [AdministratorAccess]}", "")
	for _, who := range []string{"idp:Eve", "idp:id-2"} {
		if !s.subject(http.MethodPost, who, "/block").BlockedByName {
			t.Errorf("%s was taken for known", who)
		}
	}
	for _, claims := range []oidctest.Claims{eve("staff"), person("id-2", "bob", "staff")} {
		_, err := s.signIn(claims)
		wantMessage(t, err, "blocked")
	}
	s.subject(http.MethodPost, "idp:eve", "/unblock")
	session := s.session(eve("staff"))
	servertest.WantCode(t, s.CallAdmin(session, http.MethodPost, "/subjects/idp:eve/block", nil, nil), "LockedOut")
	servertest.WantCode(t, s.CallAdmin(session, http.MethodPost, "/subjects/ipd:bob/block", nil, nil), "NoSuchEntity")
	s.wantRead(session, "")
}

func TestTheListHasEverySubjectOnce(t *testing.T) {
	s := startSite(t, staffGrants, "")
	var stored []database.SignIn
	for i := range subjects.PageSize + 1 {
		stored = append(stored, database.SignIn{Provider: "idp", Subject: strconv.Itoa(1000 + i), At: s.Clock.Now()})
	}
	must(t, s.Directory().DB.RecordSignIns(t.Context(), stored))
	_, err := s.signIn(eve("strangers"))
	servertest.WantCode(t, err, "AccessDenied")
	for _, who := range []string{"idp:0", "idp:1499", "idp:zoe"} {
		s.subject(http.MethodPost, who, "/block")
	}
	var all []wire.Subject
	for cursor, more := "", true; more; more = cursor != "" {
		var page wire.SubjectList
		must(t, s.CallAdmin(s.Admin, http.MethodGet, "/subjects?cursor="+url.QueryEscape(cursor), nil, &page))
		all, cursor = append(all, page.Subjects...), page.Next
	}
	if len(all) != len(stored)+3 || !all[0].Blocked || all[1].Blocked || !all[500].Blocked || !slices.Equal(all[502].Groups, []string{"strangers"}) {
		t.Errorf("got %d subjects, ending in %+v", len(all), all[len(all)-3:])
	}
}

func TestEachSignInBringsOwnKeysUpToDate(t *testing.T) {
	s := startSite(t, staffGrants, keysOn)
	began := s.Clock.Now().Unix()
	old := s.session(eve("staff", "keys"))
	key := s.newKey(old, "/keys", nil)
	ofKey := s.Assume(key, "", "")
	version := func() int64 { view, _ := s.Directory().View(); return view.Version() }
	before := version()
	if s.session(eve("keys", "staff")); version() != before {
		t.Error("a sign-in with nothing new changed the directory")
	}

	s.Clock.Advance(time.Minute)
	_, err := s.signIn(eve())
	servertest.WantCode(t, err, "AccessDenied")
	s.wantRead(key, "AccessDenied")
	s.wantRead(ofKey, "AccessDenied")

	// Neither a token nor a session from before brings the group back.
	stale := eve("staff", "keys")
	stale["iat"] = began
	s.session(stale)
	s.wantRead(key, "AccessDenied")
	s.wantRead(s.newKey(old, "/keys", nil), "AccessDenied")
	key = s.newKey(old, "/keys/"+key.AccessKeyID+"/rotate", nil)
	s.wantRead(key, "AccessDenied")

	s.Clock.Advance(time.Minute)
	s.session(eve("staff"))
	s.wantRead(key, "")

	malformed := eve()
	malformed["https://aws.amazon.com/source_identity"] = "!"
	if _, err := s.signIn(malformed); err == nil {
		t.Fatal("a bad source identity was accepted")
	}
	s.wantRead(key, "AccessDenied")
}

func TestAKeyThatAnOperatorDescribedOnlyLosesGroups(t *testing.T) {
	s := startSite(t, "grants: {staff: [s3-read-only], admins: [s3-full-access]}", keysOn)
	key := s.newKey(s.Admin, "/keys", wire.KeySpec{Subject: "idp:id/1", Groups: []string{"staff"}})
	s.session(eve("staff", "admins"))
	s.wantRead(key, "")
	servertest.WantCode(t, putText(t, s.Server, key, "k", ""), "AccessDenied")
	s.session(eve("admins"))
	s.wantRead(key, "AccessDenied")
}

func TestKeysPauseUntilTheirOwnerSignsIn(t *testing.T) {
	s := startSite(t, staffGrants, "managed_keys: {enabled: true, require_sign_in_within: 10h}")
	key, local := s.newKey(s.session(eve("staff", "keys")), "/keys", nil), s.newKey(s.Admin, "/keys", nil)
	s.Clock.Advance(9*time.Hour + 50*time.Minute)
	child, session := s.newKey(key, "/keys", nil), s.Assume(key, "", "")
	s.wantRead(child, "")

	s.Clock.Advance(11 * time.Minute)
	s.session(person("id-2", "eve", "staff"))
	for _, paused := range []aws.Credentials{key, child, session} {
		_, err := getText(t, s.Server, paused, "k")
		wantMessage(t, err, "paused")
	}
	s.wantRead(local, "")
	var shown wire.Key
	if must(t, s.CallAdmin(s.Admin, http.MethodGet, "/keys/"+key.AccessKeyID, nil, &shown)); !shown.Paused {
		t.Errorf("the key shows as %+v", shown)
	}

	s.session(eve("staff", "keys"))
	s.Clock.Advance(9 * time.Hour)
	s.wantRead(key, "")
	s.wantRead(child, "")
}

func TestAnOldSessionPutsNoLostGroupInAFirstKey(t *testing.T) {
	s := startSite(t, staffGrants, keysOn)
	old := s.session(eve("staff", "keys"))
	s.Clock.Advance(time.Minute)
	fresh := s.session(eve("keys"))
	wantMessage(t, s.CallAdmin(old, http.MethodPost, "/keys", nil, nil), "sign in again")
	s.Restart(s.issuer.Settings(staffGrants) + keysOn)
	wantMessage(t, s.CallAdmin(old, http.MethodPost, "/keys", nil, nil), "sign in again")
	if keys := s.subject(http.MethodGet, "idp:eve", "").Keys; len(keys) > 0 {
		t.Errorf("keys were made: %q", keys)
	}
	s.wantRead(s.newKey(fresh, "/keys", nil), "AccessDenied")
}

func TestUnblockingANameRevivesNoSession(t *testing.T) {
	s := startSite(t, staffGrants, "")
	old := s.session(eve("staff"))
	s.Restart(s.issuer.Settings(staffGrants))
	must(t, s.Directory().DB.TrimSignIns(t.Context(), s.Clock.Now().Add(time.Hour), 1))
	if !s.subject(http.MethodPost, "idp:Eve", "/block").BlockedByName {
		t.Fatal("the sign-in is still on record")
	}
	s.subject(http.MethodPost, "idp:Eve", "/unblock")
	s.wantRead(old, "AccessDenied")
	s.wantRead(s.session(eve("staff")), "")
}
