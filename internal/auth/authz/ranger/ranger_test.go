package ranger_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	s3types "github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

const (
	denied      = "AccessDenied"
	unavailable = "ServiceUnavailable"
	alice       = "users: [alice]"
	everyone    = "groups: [public]"
	roleARN     = "arn:aws:iam::000000000000:role/"
	allowS3     = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`
)

// withBase returns policies 1 to 3, which open the volume and the bucket data, and then the given ones.
func withBase(t testing.TB, policies ...string) []byte {
	return rt.Download(t, append([]string{
		rt.Policy("s3v", rt.Allow("read", everyone)), rt.Policy("s3v/data", rt.Allow("read list", everyone)),
		rt.Policy("s3v/*/*", rt.Allow("all", "users: [admin]")),
	}, policies...)...)
}

type site struct {
	*servertest.Server
	t *testing.T
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, settings string) site {
	s := site{servertest.Start(t, settings), t}
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	check(t, err)
	return s
}

func (s site) put(caller aws.Credentials, key string) error {
	_, err := s.S3(caller).PutObject(s.t.Context(), &s3.PutObjectInput{Bucket: new("data"), Key: &key, Body: strings.NewReader("x")})
	return err
}

func (s site) list(caller aws.Credentials, prefix string) error {
	_, err := s.S3(caller).ListObjectsV2(s.t.Context(), &s3.ListObjectsV2Input{Bucket: new("data"), Prefix: &prefix})
	return err
}

func (s site) assume(caller aws.Credentials, role string, tags ...ststypes.Tag) error {
	_, err := s.AssumeRole(caller, &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("test"), Tags: tags})
	return err
}

// want checks an error's code, and that its explanation has each of the texts.
func (s site) want(err error, code string, texts ...string) {
	s.t.Helper()
	if servertest.WantCode(s.t, err, code); err == nil || len(texts) == 0 {
		return
	}
	var why explain.Explanation
	check(s.t, s.CallAdmin(s.Admin, http.MethodGet, "/requests/"+servertest.RequestID(err), nil, &why))
	for _, text := range texts {
		if told := why.Verdict + " " + why.Decisions[0].Reason; !strings.Contains(told, text) {
			s.t.Errorf("the explanation lacks %s: %s", text, told)
		}
	}
}

func TestRangerGrantsS3AndIAMOnlyNarrows(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t,
		rt.Policy("s3v/data/home/{USER}/*", rt.Allow("all", `users: ["{USER}"]`)),
		rt.Policy("s3v/data/*.key", rt.Deny("create", everyone)),
		rt.Policy("s3v/data/office/*", rt.Allow("all", alice+`, conditions: [{type: ip-range, values: ["10.*"]}]`)),
		rt.Policy("s3v/data/local/*", rt.Allow("all", alice+`, conditions: [{type: ip-range, values: ["127.*"]}, {type: action-matches, values: ["Put*"]}]`))))
	s := start(t, admin.Settings(""))
	user := s.AddUser("alice", allowS3+`,{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::data/home/alice/barred"}`)

	s.want(s.put(s.AddUser("bob", ""), "home/bob/a"), "")
	s.want(s.put(user, "home/bob/a"), denied, "no Ranger policy allows s3:PutObject", `create on key:s3v/data/home/bob/a to user "alice"`)
	s.want(s.put(user, "home/alice/barred"), denied, "identity-based policy")
	s.want(s.put(user, "office/a"), denied)
	s.want(s.put(user, "local/a"), "")
	s.want(s.list(user, "local/"), denied)
	s.want(s.list(user, "home/alice/"), "")
	s.want(s.list(user, "home/"), denied)
	s.want(s.list(user, ""), denied, "read on key:s3v/data/*")
	s.want(s.put(aws.Credentials{}, "home//a"), denied)
	_, err := s.S3(user).HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: new("data")})
	s.want(err, "")
	_, err = s.S3(user).ListBuckets(t.Context(), nil)
	s.want(err, denied, "list on volume:s3v")
	_, err = s.S3(user).CopyObject(t.Context(), &s3.CopyObjectInput{Bucket: new("data"), Key: new("home/alice/a"), CopySource: new("data/home/bob/a")})
	s.want(err, denied, "read on key:s3v/data/home/bob/a")
	deleted, err := s.S3(user).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: new("data"),
		Delete: &s3types.Delete{Objects: []s3types.ObjectIdentifier{{Key: new("home/alice/a")}, {Key: new("home/bob/a")}}}})
	if check(t, err); len(deleted.Errors) != 1 || *deleted.Errors[0].Key != "home/bob/a" {
		t.Errorf("DeleteObjects refused %+v", deleted.Errors)
	}

	err = s.put(user, "home/alice/a.key")
	s.want(err, denied, "Denied by Ranger policy 5.", `"s3v/data/*.key" denies create`)
	if event := s.Events(servertest.RequestID(err))[0]; event.Layer != "Ranger policy" || event.Policy != "5" || !event.Explicit {
		t.Errorf("the audit event is %+v", event)
	}

	narrowed := s.Assume(user, "", `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/home/*/in/*"}`)
	s.want(s.put(narrowed, "home/alice/in/a"), "")
	s.want(s.put(narrowed, "home/alice/a"), denied, "session policy")
	s.want(s.put(narrowed, "home/bob/in/a"), denied, "Ranger policy")
	_, err = s.IAM(user).ListUsers(t.Context(), &iam.ListUsersInput{})
	s.want(err, denied, "identity-based policy")
}

func TestWhatReachesFurtherNeedsMore(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t,
		rt.Policy("s3v/data/!secret/*", rt.Allow("all", alice)), rt.Policy("s3v/data", rt.Allow("all", alice)), rt.Policy("s3v", rt.Allow("all", "users: [admin]"))))
	authorizer := &ranger.Authorizer{
		Source: load(t, admin.Settings(""), filepath.Join(t.TempDir(), "saved")), Volume: "s3v", Naming: authz.Naming{Plain: []string{"_local"}},
	}
	for _, c := range []struct {
		user, action, key string
		want              bool
	}{
		{"alice", "s3:PutObject", "a", true},
		{"alice", "s3:PutObject", "*", false},
		{"admin", "s3:PutObject", "*", true},
		{"alice", "s3:PutBucketVersioning", "", true},
		{"alice", "s3:PutInventoryConfiguration", "", false},
		{"admin", "s3:PutInventoryConfiguration", "", true},
	} {
		if verdict, err := authorizer.Authorize(t.Context(), requestFor(c.user, "data", c.key), c.action); err != nil || verdict.Allowed != c.want {
			t.Errorf("%+v: got %+v, %v", c, verdict, err)
		}
	}
}

func TestRoles(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t,
		rt.Policy("role:etl*", rt.Allow("assume_role", "roles: [staff]")),
		rt.Policy("role:next", rt.Allow("assume_role", "roles: [etl]")),
		rt.Policy("s3v/data/etl/*", rt.Allow("all", "roles: [etl]")),
		rt.Policy("s3v/data/own/*", rt.Allow("all", alice))))
	admin.SetRoles("[{name: staff, roles: [{name: team}]}, {name: team, users: [{name: alice}, {name: tagger}]}]")
	s := start(t, admin.Settings(""))
	user, bob := s.AddUser("alice", ""), s.AddUser("bob", `{"Effect":"Allow","Action":"sts:*","Resource":"*"}`)

	session := s.Assume(user, roleARN+"etl", "")
	s.want(s.put(session, "etl/a"), "")
	s.want(s.put(session, "own/a"), denied, `to role "etl"`)
	s.want(s.put(user, "etl/a"), denied)
	s.want(s.assume(session, roleARN+"next"), "")
	s.want(s.assume(user, roleARN+"next"), denied)
	s.want(s.assume(bob, roleARN+"etl"), denied, `assume_role on role:etl to user "bob"`)
	s.want(s.assume(user, roleARN+"path/etl"), denied, "no role has this ARN")
	s.want(s.assume(user, "arn:aws:iam::111111111111:role/etl"), denied)

	tag := ststypes.Tag{Key: new("team"), Value: new("any")}
	s.want(s.assume(user, roleARN+"etl", tag), denied, "sts:TagSession")
	s.want(s.assume(s.AddUser("tagger", `{"Effect":"Allow","Action":"sts:TagSession","Resource":"*"}`), roleARN+"etl", tag), "")

	trust := func(effect, name string) string {
		return fmt.Sprintf(`{"Effect":%q,"Action":"sts:AssumeRole","Principal":{"AWS":"arn:aws:iam::000000000000:user/%s"}}`, effect, name)
	}
	inIAM := s.AddRole("etl-iam", trust("Allow", "bob"), allowS3)
	s.want(s.assume(bob, inIAM), denied, "Ranger policy")
	s.want(s.put(s.Assume(user, inIAM, ""), "a"), denied, "Ranger policy")
	s.want(s.assume(user, s.AddRole("etl-barred", trust("Deny", "alice"), "")), denied, "role trust policy")

	s.Restart("")
	if err := s.put(session, "etl/a"); err == nil {
		t.Error("the session outlived its authorizer")
	}
}

func TestWebIdentities(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	admin := rt.StartAdmin(t, withBase(t,
		rt.Policy("s3v/data/plain/*", rt.Allow("all", "groups: [analysts]"), rt.Deny("all", `groups: ["hr:contractors"]`)),
		rt.Policy("s3v/data/prefixed/*", rt.Allow("all", `groups: ["idp:analysts"]`)),
		rt.Policy("s3v/data/etl/*", rt.Allow("all", "roles: [etl]")),
		rt.Policy("role:etl", rt.Allow("assume_role", `groups: ["_role:etl"]`))))
	settings := issuer.Settings("group_filter: [analysts], roles_claim: roles") + admin.Settings("")
	s := start(t, settings)
	signIn := func(role *string, claims oidctest.Claims) (aws.Credentials, error) {
		out, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleArn: role, RoleSessionName: new("test"), WebIdentityToken: new(issuer.Token(claims)),
		}, servertest.Unvalidated)
		if err != nil {
			return aws.Credentials{}, err
		}
		return servertest.Credentials(out.Credentials), nil
	}

	analyst, err := signIn(nil, oidctest.Claims{"groups": []string{"analysts"}, "roles": []string{"etl"}})
	check(t, err)
	s.want(s.put(analyst, "plain/a"), "")
	s.want(s.put(analyst, "prefixed/a"), denied)
	s.want(s.put(analyst, "etl/a"), denied)
	contractor, err := signIn(nil, oidctest.Claims{"groups": []string{"analysts", "hr:contractors"}})
	check(t, err)
	s.want(s.put(contractor, "plain/a"), denied, "Ranger policy 4")

	etl, err := signIn(new(roleARN+"etl"), oidctest.Claims{"roles": []string{"etl"}})
	check(t, err)
	s.want(s.put(etl, "etl/a"), "")
	_, err = signIn(new(roleARN+"etl"), oidctest.Claims{"groups": []string{"_role:etl", "etl"}})
	s.want(err, denied, "assume_role on role:etl")

	s.Restart(settings + "  plain_names: [_local]\n")
	s.want(s.put(analyst, "plain/a"), denied, `user "idp:alice"`)
	s.want(s.put(analyst, "prefixed/a"), "")
}

func TestNoSpellingOfANameReachesAnotherProvidersHome(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t, rt.Policy("s3v/data/home/{USER}/*", rt.Allow("all", everyone))))
	issuer := oidctest.Start(t)
	s := start(t, issuer.Settings("")+"webhook: {name: hook, url: 'https://127.0.0.1:1/'}\n"+admin.Settings("")+"  plain_names: [_local, idp]\n")
	for _, name := range []string{"hook:bob", "Hook:bob"} {
		out, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleSessionName: new("test"), WebIdentityToken: new(issuer.Token(oidctest.Claims{"preferred_username": name})),
		}, servertest.Unvalidated)
		check(t, err)
		s.want(s.put(servertest.Credentials(out.Credentials), "home/hook:bob/a"), denied)
		s.want(s.put(servertest.Credentials(out.Credentials), "home/idp:"+name+"/a"), "")
	}
}

// Ranger's inline policy is what Ozone makes of a session policy, so its grants are turned back into one.
func TestRangersOzoneCases(t *testing.T) {
	t.Parallel()
	var file struct {
		ServicePolicies map[string]any
		Tests           []struct {
			Name    string
			Request struct {
				Resource struct {
					Elements struct{ Role, Bucket, Key string }
				}
				AccessType, Action, User string
				InlinePolicy             struct {
					Grantor, Mode string
					Grants        []struct{ Resources, Actions []string }
				}
			}
			Result struct{ IsAllowed bool }
		}
	}
	check(t, json.Unmarshal(conformance.Read(t, "ranger/ozone/test_inline_policies_ozone.json"), &file))
	// The cases ask only about keys. Through S3 the volume is asked about too, and the objects must be there.
	var added struct{ Policies []any }
	check(t, json.Unmarshal(withBase(t), &added))
	file.ServicePolicies["policies"] = append(file.ServicePolicies["policies"].([]any), added.Policies...)
	download, err := json.Marshal(file.ServicePolicies)
	check(t, err)
	s := start(t, rt.StartAdmin(t, download).Settings(""))
	users := map[string]aws.Credentials{"svc-iceberg-rest-catalog": s.AddUser("svc-iceberg-rest-catalog", ""), "user1": s.AddUser("user1", "")}
	for _, bucket := range []string{"iceberg", "warehouse"} {
		_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		check(t, err)
	}

	ran := 0
	for _, c := range file.Tests {
		request, inline, asked := &c.Request, &c.Request.InlinePolicy, &c.Request.Resource.Elements
		var limit string
		for _, grant := range inline.Grants {
			actions := "*"
			if grant.Actions != nil {
				actions = strings.Join(grant.Actions, `","s3:`)
			}
			limit = fmt.Sprintf(`{"Effect":"Allow","Action":["s3:%s"],"Resource":"arn:aws:s3:::%s"}`, actions, strings.TrimPrefix(grant.Resources[0], "key:s3v/"))
		}
		switch {
		case asked.Role != "":
			err = s.assume(users[request.User], roleARN+asked.Role)
		case inline.Mode != "INLINE":
			t.Logf("left out: %s: Ozone makes only the mode INLINE", c.Name)
			continue
		case strings.Contains(c.Name, "no action in request"):
			t.Logf("left out: %s: every S3 request has an action", c.Name)
			continue
		default:
			session := s.Assume(users["svc-iceberg-rest-catalog"], roleARN+strings.TrimPrefix(inline.Grantor, "r:"), limit)
			err = s.access(session, request.Action, request.AccessType, &asked.Bucket, &asked.Key)
		}
		if ran++; c.Result.IsAllowed && err != nil || !c.Result.IsAllowed && servertest.Code(err) != denied {
			t.Errorf("%s: got %v", c.Name, err)
		}
	}
	if ran != 23 {
		t.Errorf("%d cases ran, want all but the 7 that are left out", ran)
	}
}

// access takes an action, or else one of the given access type, on an object that exists.
func (s site) access(caller aws.Credentials, action, accessType string, bucket, key *string) error {
	ctx, client := s.t.Context(), s.S3(caller)
	_, err := s.S3(s.Admin).PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: key})
	check(s.t, err)
	switch {
	case action == "ListBucket":
		_, err = client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: bucket, Prefix: key})
	case action == "PutObjectTagging":
		_, err = client.PutObjectTagging(ctx, &s3.PutObjectTaggingInput{Bucket: bucket, Key: key, Tagging: &s3types.Tagging{TagSet: []s3types.Tag{}}})
	case accessType == "read":
		_, err = client.GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: key})
	case accessType == "delete":
		_, err = client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: key})
	default:
		_, err = client.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: key})
	}
	return err
}
