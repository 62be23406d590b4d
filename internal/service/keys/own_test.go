package keys_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestSelfServiceReachesOnlyOwnKeys(t *testing.T) {
	r := start(t, enabled)
	alice := r.AddUser("alice", "")
	r.wantPost(alice, "", nil, denied, "keylease:CreateKey")
	r.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, "alice")
		user.Attached, user.Path = []string{"manage-own-keys"}, "/staff/"
		directory.Users.Put(tx, user)
	})
	own, other := r.create(alice, wire.KeySpec{}), r.create(r.Admin, wire.KeySpec{})
	r.obtain(alice, on(own, "rotate"), nil)
	r.wantPost(alice, on(own, "enable"), nil, denied, "keylease:EnableKey")
	r.wantPost(alice, "", wire.KeySpec{User: "admin"}, denied, "user/admin")
	r.wantPost(alice, "", wire.KeySpec{User: "nobody"}, denied, "user/nobody")
	r.wantPost(alice, on(other, "rotate"), nil, denied, "keylease:RotateKey")
	r.wantPost(alice, on(other, "disable"), nil, denied, "keylease:DisableKey")
	wantCode(t, r.CallAdmin(alice, http.MethodGet, on(other, ""), nil, nil), denied)
	wantCode(t, r.CallAdmin(alice, http.MethodGet, "/keys?user=admin", nil, nil), denied)
	err := r.CallAdmin(alice, http.MethodDelete, on(other, ""), nil, nil)
	if event := r.Events(servertest.RequestID(err))[0]; event.Code != denied || event.Target != "key "+other.AccessKeyID {
		t.Errorf("got %+v", event)
	}
	var page wire.KeyList
	r.must(r.CallAdmin(alice, http.MethodGet, "/keys", nil, &page))
	if len(page.Keys) != 1 || page.Keys[0].AccessKeyID != own.AccessKeyID {
		t.Errorf("alice sees %+v", page.Keys)
	}
	for range 99 {
		r.wantPost(alice, "", nil, "", "")
	}
	r.wantPost(alice, "", nil, "LimitExceeded", "100")
	r.wantPost(r.Admin, "", wire.KeySpec{User: "alice"}, "", "")
}

func TestOwnKeyInheritsPolicies(t *testing.T) {
	r := start(t, enabled)
	wide := r.create(r.Admin, wire.KeySpec{})
	narrowKey := r.create(r.Admin, wire.KeySpec{Policy: servertest.Policy(noS3)})
	for _, caller := range []aws.Credentials{r.Assume(r.Admin, "", noS3), narrowKey, r.Assume(narrowKey, "", "")} {
		child := r.create(caller, wire.KeySpec{Policy: servertest.Policy(allowAll)})
		r.wantS3(child, denied)
		r.wantS3(r.create(child, wire.KeySpec{}), denied)
		r.wantS3(r.obtain(caller, on(child, "rotate"), nil), denied)
		r.wantPost(caller, on(wide, "rotate"), nil, denied, "free of a limit")
		r.wantPost(caller, on(wide, "enable"), nil, denied, "free of a limit")
	}
	r.wantS3(wide, "")
}

func TestOwnKeyDoesNotOutliveItsMaker(t *testing.T) {
	r := start(t, enabled)
	long, short := r.create(r.Admin, wire.KeySpec{}), r.create(r.Admin, wire.KeySpec{Lifetime: wire.Duration(2 * time.Hour)})
	session := r.Assume(short, "", "")
	for _, caller := range []aws.Credentials{short, session} {
		if child := r.create(caller, wire.KeySpec{}); !child.Expires.Equal(short.Expires) {
			t.Errorf("the child ends at %s and its maker at %s", child.Expires, short.Expires)
		}
		r.wantPost(caller, on(long, "rotate"), nil, denied, "outlives")
		r.wantPost(caller, on(long, "enable"), nil, denied, "outlives")
		r.wantPost(caller, on(short, "rotate"), nil, invalid, "overlap")
	}
	r.wantS3(r.obtain(short, on(short, "rotate"), wire.KeyRotation{Overlap: wire.Duration(time.Minute)}), "")
}

func TestOwnKeyKeepsTheLimitsOfASession(t *testing.T) {
	r, ctx := start(t, enabled), t.Context()
	alice := r.AddUser("alice", allowAll+`,{"Effect":"Deny","Action":"s3:*","Resource":"*","Condition":{"Bool":{"aws:MultiFactorAuthPresent":"false"}}}`)
	key, session := r.create(alice, wire.KeySpec{}), r.Assume(alice, "", "")
	r.wantS3(key, "")
	r.wantS3(r.create(session, wire.KeySpec{}), denied)
	r.wantS3(r.obtain(session, on(key, "rotate"), nil), denied)
	permanent, err := r.IAM(session).CreateAccessKey(ctx, &iam.CreateAccessKeyInput{UserName: aws.String("alice")})
	r.must(err)
	r.wantS3(aws.Credentials{AccessKeyID: *permanent.AccessKey.AccessKeyId, SecretAccessKey: *permanent.AccessKey.SecretAccessKey}, "") // long-term, as on AWS

	token, err := r.STS(alice).GetSessionToken(ctx, &sts.GetSessionTokenInput{})
	r.must(err)
	_, err = r.IAM(r.create(servertest.Credentials(token.Credentials), wire.KeySpec{})).ListUsers(ctx, nil)
	wantCode(t, err, denied)
	r.wantPost(servertest.Credentials(token.Credentials), on(key, "rotate"), nil, denied, "free of a limit")

	labelled, err := r.AssumeRole(alice, &sts.AssumeRoleInput{RoleSessionName: aws.String("job"), SourceIdentity: aws.String("job")})
	r.must(err)
	r.wantPost(servertest.Credentials(labelled.Credentials), "", nil, denied, "source identity")

	asRole := r.Assume(alice, r.AddRole("ops", `{"Effect":"Allow","Principal":{"AWS":"000000000000"},"Action":"sts:AssumeRole"}`, allowAll), "")
	for _, path := range []string{"", on(key, "rotate"), on(key, "enable")} {
		r.wantPost(asRole, path, nil, denied, "role's session")
	}
	_, err = r.IAM(asRole).CreateAccessKey(ctx, &iam.CreateAccessKeyInput{UserName: aws.String("alice")})
	if err == nil || !strings.Contains(err.Error(), "role's session") {
		t.Errorf("a permanent key for the user behind a role: %v", err)
	}
	r.wantS3(r.create(asRole, wire.KeySpec{User: "admin"}), "")
}

func TestKeysOfOutsideIdentities(t *testing.T) {
	issuer := oidctest.Start(t)
	r := start(t, enabled+issuer.Settings("cap_to_token_expiry: true, grants: {staff: [manage-own-keys], readers: [s3-read-only]}"))
	signIn := func(groups ...string) aws.Credentials {
		out, err := r.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleSessionName: aws.String("test"), WebIdentityToken: aws.String(issuer.Token(oidctest.Claims{"groups": groups})),
		}, servertest.Unvalidated)
		r.must(err)
		return servertest.Credentials(out.Credentials)
	}
	session := signIn("staff", "readers")
	own := r.create(session, wire.KeySpec{})
	if own.Expires.Sub(session.Expires) < 89*24*time.Hour {
		t.Errorf("the key ends at %s, but a provider's limit binds only sessions", own.Expires)
	}
	r.wantS3(own, "")
	demoted := signIn("staff")
	r.wantS3(r.obtain(demoted, on(own, "rotate"), nil), denied)
	r.wantPost(demoted, "", wire.KeySpec{Subject: "idp:alice-id", Groups: []string{"readers"}}, invalid, "your provider")
	r.wantPost(demoted, "", wire.KeySpec{Subject: "idp:bob"}, denied, "subject/idp:bob")

	bob := r.create(r.Admin, wire.KeySpec{Subject: "idp:bob", Groups: []string{"readers"}})
	r.wantS3(bob, "")
	r.wantS3(r.create(r.Admin, wire.KeySpec{Subject: "idp:bob"}), denied)
	r.wantS3(r.create(r.Admin, wire.KeySpec{Subject: "idp:bob", Groups: []string{"readers"}, Policy: servertest.Policy(
		allowAll + `,{"Effect":"Deny","Action":"*","Resource":"*","Condition":{"ForAnyValue:StringEquals":{"jwt:groups":"readers"}}}`)}), denied)
	r.Restart(enabled)
	r.wantS3(bob, unknown)
}
