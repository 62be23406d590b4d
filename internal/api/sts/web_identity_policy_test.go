package sts_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/session"
)

func (w *webServer) makeBucket() {
	w.t.Helper()
	if _, err := w.S3(w.Admin).CreateBucket(w.t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")}); err != nil {
		w.t.Fatal(err)
	}
}

func (w *webServer) wantPut(creds aws.Credentials, key, code string) {
	w.t.Helper()
	_, err := w.S3(creds).PutObject(w.t.Context(), &s3.PutObjectInput{Bucket: aws.String("data"), Key: &key, Body: strings.NewReader("x")})
	servertest.WantCode(w.t, err, code)
}

func denyS3When(condition string) string {
	return `{"Effect":"Deny","Action":"s3:*","Resource":"*","Condition":{` + condition + `}}`
}

func TestTrustSeesEveryClaim(t *testing.T) {
	w := startWeb(t, "group_filter: [kept]")
	base := jwtClaims{"groups": []string{"kept", "filtered"}, "realm_access": jwtClaims{"roles": "etl"}, "amr": []string{"pwd", "otp"}, "org": jwtClaims{"Unit": "ops"}}
	for i, c := range []struct{ condition, key, value string }{
		{"StringEquals", "HOST:sub", "alice-id"}, {"StringEquals", "HOST:aud", "keylease"}, {"ForAnyValue:StringEquals", "HOST:amr", "otp"},
		{"StringEquals", "HOST:org.unit", "ops"}, {"StringEquals", "jwt:org.Unit", "ops"},
		{"ForAnyValue:StringEquals", "jwt:groups", "filtered"}, {"ForAnyValue:StringEquals", "jwt:roles", "etl"},
	} {
		const action = "sts:AssumeRoleWithWebIdentity"
		holds, fails := fmt.Sprintf(`%q:{%q:%q}`, c.condition, c.key, c.value), fmt.Sprintf(`%q:{%q:"other"}`, c.condition, c.key)
		anyone := w.trust("Allow", action, "") + ","
		_ = w.wantSignIn(w.AddRole(fmt.Sprint("a", i), w.trust("Allow", action, holds)+","+w.trust("Deny", action, fails), ""), base, "")
		_ = w.wantSignIn(w.AddRole(fmt.Sprint("c", i), anyone+w.trust("Deny", action, holds), ""), base, "AccessDenied")
		err := w.wantSignIn(w.AddRole(fmt.Sprint("b", i), w.trust("Allow", action, fails), ""), base, "AccessDenied")
		if event := w.Events(servertest.RequestID(err))[0]; event.Issued.AccessKeyID != "" || event.Origin.Subject != "alice-id" {
			t.Errorf("the denial's event is %+v", event)
		}
	}
}

func TestClaimsThatDifferInCaseShadowNothing(t *testing.T) {
	w := startWeb(t, "")
	allowing := w.AddRole("allowing", w.trust("Allow", "sts:*", `"StringEquals":{"jwt:dept":"ops"}`), "")
	denying := w.AddRole("denying", w.trust("Allow", "sts:*", "")+","+w.trust("Deny", "sts:*", `"StringEquals":{"jwt:dept":"sales"}`), "")
	for _, role := range []string{allowing, denying} {
		w.signIn(role, jwtClaims{"dept": "ops"})
		_ = w.wantSignIn(role, jwtClaims{"dept": "sales", "Dept": "ops"}, "AccessDenied")
		_ = w.wantSignIn(role, jwtClaims{"dept": "ops", "Dept": "sales"}, "AccessDenied")
	}
}

func TestIssuersAreKeptApart(t *testing.T) {
	t.Parallel()
	first, second := oidctest.StartHTTP(t), oidctest.StartHTTP(t)
	w := &webServer{servertest.Start(t, fmt.Sprintf(
		"web_identity: {enabled: true, allow_insecure_http: true, providers: [{name: a, issuer: %q, audiences: keylease}, {name: b, issuer: %q, audiences: keylease}]}",
		first.URL, second.URL)), t, first}
	firstRole := w.openRole("first", "")
	w.signIn(firstRole, nil)
	w.issuer = second
	w.signIn(w.openRole("second", ""), nil)
	_ = w.wantSignIn(firstRole, nil, "AccessDenied")
	_ = w.wantSignIn(firstRole, jwtClaims{"iss": first.URL}, "InvalidIdentityToken")
}

func TestPermissionPoliciesSeeClaims(t *testing.T) {
	w := startWeb(t, "")
	w.makeBucket()
	role := w.openRole("teams", `{"Effect":"Allow","Action":"s3:PutObject","Resource":["arn:aws:s3:::data/${jwt:groups}/*","arn:aws:s3:::data/${HOST:site}/*"]},`+
		denyS3When(`"StringEquals":{"jwt:status":"suspended"}`))
	creds := w.signIn(role, jwtClaims{"groups": []string{"red", "blue", "*"}, "site": "oslo", "status": "active"})
	for key, code := range map[string]string{"red/a": "", "blue/a": "", "oslo/a": "", "*/a": "", "green/a": "AccessDenied"} {
		w.wantPut(creds, key, code)
	}
	w.wantPut(w.signIn(role, jwtClaims{"groups": "red", "status": "suspended"}), "red/a", "AccessDenied")
	w.wantPut(w.signIn(role, jwtClaims{"groups": "red"}), "red/a", "")
}

func TestClaimThatWasNotCarriedLiftsNoDeny(t *testing.T) {
	w := startWeb(t, "extra_claims: [site]")
	w.makeBucket()
	role, active := w.openRole("writer", anyS3), jwtClaims{"status": "active", "site": "oslo"}
	withClaim, without := w.signIn(role, active), w.signIn(role, nil)
	edit := func(statements string) {
		document := directorytest.Document(t, policy.Identity, servertest.Policy(statements))
		w.Update(func(tx *directory.Tx) {
			edited := directory.Roles.Edit(tx, "writer")
			edited.Inline["test"] = document
			directory.Roles.Put(tx, edited)
		})
	}
	edit(anyS3 + "," + denyS3When(`"StringEquals":{"jwt:site":"paris"}`))
	w.wantPut(withClaim, "a", "")

	edit(anyS3 + "," + denyS3When(`"StringEquals":{"jwt:status":"suspended"}`))
	w.wantPut(withClaim, "a", "AccessDenied")
	w.wantPut(without, "a", "")
	w.wantPut(w.signIn(role, active), "a", "")

	edit(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"StringNotEquals":{"jwt:status":"suspended"}}}`)
	w.wantPut(withClaim, "a", "AccessDenied")
}

func TestGrantsServeSignInsWithoutRole(t *testing.T) {
	w := startWeb(t, "grants: {analysts: [s3-read-only], etl: [s3-full-access]}, group_filter: [none]")
	w.makeBucket()
	w.wantPut(w.signInWithoutRole(jwtClaims{"realm_access": jwtClaims{"roles": "etl"}}), "a", "")
	reader := w.signInWithoutRole(jwtClaims{"groups": "analysts"})
	w.wantPut(reader, "a", "AccessDenied")
	_, err := w.S3(reader).HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("data"), Key: aws.String("a")})
	servertest.WantCode(t, err, "")
}

func TestRevokeWebSubject(t *testing.T) {
	w := startWeb(t, "")
	role := w.openRole("reader", anyS3)
	revoked, other := w.signIn(role, jwtClaims{"sub": "repo:a/b:ref:main"}), w.signIn(role, nil)
	servertest.WantCode(t, w.CallAdmin(w.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{Subject: "idp:repo:a/b:ref:main"}, nil), "")
	w.wantAlive(revoked, "AccessDenied")
	w.wantAlive(other, "")
}

func TestTagsAndSourceIdentityFromClaims(t *testing.T) {
	const tags, source = "https://aws.amazon.com/tags", "https://aws.amazon.com/source_identity"
	w := startWeb(t, "")
	role := w.AddRole("tagged", w.trust("Allow", "sts:*", `"StringEqualsIfExists":{"aws:RequestTag/Team":"red"}`), "")
	untagged := w.AddRole("untagged", w.trust("Allow", "sts:AssumeRoleWithWebIdentity", ""), "")
	for _, claims := range []jwtClaims{
		{source: "alice@example.com", tags: jwtClaims{"principal_tags": jwtClaims{"Team": []string{"red"}, "a.b": ""}, "transitive_tag_keys": []string{"Team"}}},
		{source: "alice@example.com", tags + "/principal_tags/Team": "red", tags + "/principal_tags/a.b": "", tags + "/transitive_tag_keys": []string{"team"}},
	} {
		opened := w.open(w.signIn(role, claims))
		want := []session.Tag{{Key: "Team", Value: "red", Transitive: true}, {Key: "a.b"}}
		if diff := cmp.Diff(want, opened.Tags); diff != "" || opened.SourceIdentity != "alice@example.com" {
			t.Errorf("source identity %q, tags %s", opened.SourceIdentity, diff)
		}
	}
	_ = w.wantSignIn(untagged, jwtClaims{tags + "/principal_tags/Team": "red"}, "AccessDenied")
	_ = w.wantSignIn(untagged, jwtClaims{source: "alice"}, "AccessDenied")
	_ = w.wantSignIn(role, jwtClaims{tags + "/principal_tags/Team": "blue"}, "AccessDenied")
	_ = w.wantSignIn(role, jwtClaims{tags + "/principal_tags/<k>": "v"}, "ValidationError")
	_ = w.wantSignIn(role, jwtClaims{tags + "/principal_tags/k": "\n"}, "ValidationError")
	_ = w.wantSignIn(role, jwtClaims{source: "a b"}, "ValidationError")
	_ = w.wantSignIn(role, jwtClaims{tags + "/principal_tags/k": "a", tags + "/principal_tags/K": "b"}, "InvalidParameterValue")
	_ = w.wantSignIn(role, jwtClaims{tags + "/transitive_tag_keys": "k"}, "InvalidParameterValue")
}

func TestWebIdentitySessionPolicy(t *testing.T) {
	w := startWeb(t, "")
	w.makeBucket()
	out, err := w.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
		RoleArn: aws.String(w.openRole("writer", anyS3)), RoleSessionName: aws.String("job"), WebIdentityToken: aws.String(w.issuer.Token(jwtClaims{"site": "oslo"})),
		Policy: aws.String(servertest.Policy(`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/${jwt:site}/*"}`)),
	})
	if err != nil {
		t.Fatal(err)
	}
	w.wantPut(servertest.Credentials(out.Credentials), "oslo/a", "")
	w.wantPut(servertest.Credentials(out.Credentials), "paris/a", "AccessDenied")
}

func TestManyGroups(t *testing.T) {
	w := startWeb(t, "")
	w.makeBucket()
	random := rand.New(rand.NewPCG(1, 2))
	words := strings.Fields(`finance marketing platform research security analytics billing support legal design mobile payments search
		logistics warehouse growth identity network storage compliance emea apac americas readers writers admins owners auditors oncall interns`)
	var ordinary, opaque []string
	for len(ordinary) < 200 {
		name := fmt.Sprintf("/%s/%s-%s-%d", words[random.IntN(len(words))], words[random.IntN(len(words))], words[random.IntN(len(words))], random.IntN(100))
		ordinary, opaque = append(ordinary, name), append(opaque, fmt.Sprintf("%x%x%x%x", random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64()))
	}
	role := w.openRole("teams", `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data${jwt:groups}/*"},`+
		denyS3When(`"ForAnyValue:StringEquals":{"jwt:groups":"contractors"}`))
	creds := w.signIn(role, jwtClaims{"groups": ordinary})
	t.Logf("200 groups: %d bytes", len(creds.SessionToken))
	if len(creds.SessionToken) > 4096 || !slices.Equal(w.open(creds).Identity.Groups, ordinary) {
		t.Errorf("the token has %d bytes and %d groups", len(creds.SessionToken), len(w.open(creds).Identity.Groups))
	}
	w.wantPut(creds, ordinary[199][1:]+"/a", "")

	tooMany := jwtClaims{"groups": append(opaque, "/team-a", "/team-ab")}
	if err := w.wantSignIn(role, tooMany, "PackedPolicyTooLarge"); !strings.Contains(fmt.Sprint(err), "group_filter, or raise sts.max_token_size") {
		t.Errorf("the refusal does not say what to do: %v", err)
	}
	w.Restart(w.issuer.Settings("") + "sts: {max_token_size: 16KiB}")
	w.wantPut(w.signIn(role, tooMany), "team-ab/a", "")

	w.Restart(w.issuer.Settings("group_filter: ['/team-?', 'x*']"))
	filtered := w.signIn(role, tooMany)
	w.wantPut(filtered, "team-a/a", "")
	w.wantPut(filtered, "team-ab/a", "AccessDenied")
	w.wantPut(w.signIn(role, jwtClaims{"groups": []string{"/team-a", "contractors"}}), "team-a/a", "AccessDenied")
}

func TestEntrasGroupIDsFitInOneLineOfNginx(t *testing.T) {
	w := startWeb(t, "")
	w.makeBucket()
	random := rand.NewChaCha8([32]byte{1})
	ids := make([]string, 200)
	for i := range ids {
		ids[i] = uuid.Must(uuid.NewRandomFromReader(random)).String()
	}
	role := w.openRole("teams", `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/${jwt:groups}/*"},`+
		`{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::data/*/secret","Condition":{"ForAnyValue:StringEquals":{"jwt:groups":"`+ids[199]+`"}}}`)
	creds := w.signIn(role, jwtClaims{
		"groups": ids, "sub": "AAAAAAAAAAAAAAAAAAAAAIkzqFVrSaSaFHy782bbtaQ", "oid": ids[0], "tid": ids[1], "azp": ids[2],
		"preferred_username": "a.long.name@subsidiary.example.com", "email": "a.long.name@subsidiary.example.com",
	})
	t.Logf("200 group ids: %d bytes", len(creds.SessionToken))
	if line := len("X-Amz-Security-Token: " + creds.SessionToken + "\r\n"); line > 8192 || !slices.Equal(w.open(creds).Identity.Groups, ids) {
		t.Errorf("the header has %d bytes and %d groups", line, len(w.open(creds).Identity.Groups))
	}
	w.wantPut(creds, ids[199]+"/a", "")
	w.wantPut(creds, ids[0]+"/secret", "AccessDenied")
}
