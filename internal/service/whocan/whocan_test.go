package whocan_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const (
	iamARN  = "arn:aws:iam::000000000000:"
	readAll = `{"Effect":"Allow","Action":"s3:GetObject","Resource":"*"}`
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t testing.TB, settings string) *servertest.Server {
	s := servertest.Start(t, settings)
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")})
	must(t, err)
	return s
}

func path(action, target string) string {
	return "/who-can?" + url.Values{"action": {action}, "resource": {target}}.Encode()
}

func ask(t testing.TB, s *servertest.Server, action, target string) (answer wire.WhoCan) {
	t.Helper()
	must(t, s.CallAdmin(s.Admin, http.MethodGet, path(action, target), nil, &answer))
	return answer
}

var place = regexp.MustCompile(` \((test|the|arn:).*, line \d+\)$`)

// wantWays leaves out the administrator and keys, and any conditions' places.
func wantWays(t *testing.T, answer wire.WhoCan, want ...string) {
	t.Helper()
	var got []string
	for _, way := range answer.Principals {
		if way.Kind == "key" || way.Name == "admin" {
			continue
		}
		words := []string{way.Kind, way.Name}
		for _, arn := range way.Via {
			words = append(words, ">", arn[strings.IndexByte(arn, '/')+1:])
		}
		for _, condition := range way.Conditions {
			words = append(words, place.ReplaceAllString(condition, ""))
		}
		got = append(got, strings.Join(words, " "))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestConditionsAreThoseThatCanGoEitherWay(t *testing.T) {
	s := start(t, "")
	when := func(action, condition string) string {
		return `{"Effect":"Allow","Action":"` + action + `","Resource":"*","Condition":{` + condition + `}}`
	}
	s.AddUser("expired", when("s3:*", `"DateLessThan":{"aws:CurrentTime":"2001-01-01T00:00:00Z"}`))
	s.AddUser("for-now", when("s3:GetObject", `"DateLessThan":{"aws:CurrentTime":"2999-01-01T00:00:00Z"}`))
	s.AddUser("lister", when("s3:*", `"StringLike":{"s3:prefix":"home/*"}`))
	s.AddUser("office", readAll+`,{"Effect":"Deny","Action":"s3:*","Resource":"*","Condition":{"NotIpAddress":{"aws:SourceIp":"10.0.0.0/8"}}}`)
	s.AddUser("twice", when("s3:GetObject", `"Bool":{"aws:MultiFactorAuthPresent":"true"}`)+","+readAll)
	s.AddUser("vendor", "")
	s.AddRole("partner", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"`+iamARN+`user/vendor"},"Condition":{"StringEquals":{"sts:ExternalId":"sesame"}}}`, readAll)

	wantWays(t, ask(t, s, "s3:getobject", "s3://data/k"), "role partner", "user for-now if aws:CurrentTime DateLessThan 2999-01-01T00:00:00Z",
		"user office unless aws:SourceIp NotIpAddress 10.0.0.0/8", "user twice", "user vendor > partner if sts:ExternalId StringEquals (hidden)")
	wantWays(t, ask(t, s, "s3:ListBucket", "s3://data"), "user lister if s3:prefix StringLike home/*")
	wantWays(t, ask(t, s, "s3:ListBucket", "s3://data/home/a"), "user lister")
	wantWays(t, ask(t, s, "s3:ListBucket", "s3://data/else"))
}

func TestThoseWhoHaveNeverSignedIn(t *testing.T) {
	issuer := oidctest.Start(t)
	s := start(t, issuer.Settings("grants: {readers: [s3-read-only], staff: [home]}"))
	s.AddUser("ci", "")
	s.AddRole("build", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"`+iamARN+`user/ci"}}`, "")
	s.Update(func(tx *directory.Tx) {
		home := directorytest.Document(t, policy.Identity, servertest.Policy(`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/${keylease:username}/own/*"}`))
		directory.Policies.Put(tx, &directory.Policy{Entity: tx.NewEntity("ANPA", "home", "/"), Versions: []directory.PolicyVersion{{Number: 1, Document: home}}, DefaultVersion: 1})
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "data", Document: directorytest.Document(t, policy.Bucket, servertest.Policy(
			`{"Effect":"Allow","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/in/*","Principal":{"AWS":[`+
				`"arn:aws:sts::000000000000:assumed-role/build/nightly","arn:aws:sts::000000000000:federated-user/guest"]}}`))})
		directory.Grants.Put(tx, &directory.Grant{Provider: "idp", To: "subject:carol", Policies: []string{"s3-read-only"}})
	})
	wantWays(t, ask(t, s, "s3:GetObject", "s3://data/bob/other/k"), "grant idp:readers", "subject idp:carol")
	wantWays(t, ask(t, s, "s3:DeleteObject", "s3://data/bob/own/k"),
		"grant idp:staff if the resource is arn:aws:s3:::data/${keylease:username}/own/*")
	answer := ask(t, s, "s3:PutObject", "s3://data/in/k")
	if wantWays(t, answer, "role build/nightly", "user ci > build/nightly"); len(answer.Notes) != 1 || !strings.Contains(answer.Notes[0], "guest") {
		t.Errorf("the notes are %q", answer.Notes)
	}
}

func TestAnOutsideAuthorizerIsAskedAndItsOutageFailsTheSearch(t *testing.T) {
	opa := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body struct {
			Input struct {
				Operation  string
				TargetRole string `json:"target_role"`
				Caller     struct {
					User string
					Role string `json:"assumed_role"`
				}
			}
		}
		_ = json.NewDecoder(r.Body).Decode(&body) // the zero value is denied
		in := body.Input
		fmt.Fprintf(w, `{"result":%t}`, in.Operation == "GetObject" && (in.Caller.Role == "reader" || strings.HasSuffix(in.Caller.User, "rego")) ||
			in.TargetRole == "reader" && strings.HasSuffix(in.Caller.User, "hopper"))
	}))
	defer opa.Close()
	s := servertest.Start(t, fmt.Sprintf("authorizer: {opa: {url: %q}}", opa.URL+"/v1/data/keylease/allow"))
	s.AddUser("hopper", "")
	s.AddUser("iam-only", readAll)
	s.AddUser("rego", "")
	s.AddUser("denied-rego", strings.Replace(readAll, "Allow", "Deny", 1))
	s.AddRole("reader", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"*"}}`, "")
	wantWays(t, ask(t, s, "s3:GetObject", "s3://data/k"), "role reader", "user hopper > reader", "user rego")
	opa.Close()
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodGet, path("s3:GetObject", "s3://data/other"), nil, nil), "ServiceUnavailable")
}

func TestRefusals(t *testing.T) {
	s := start(t, "")
	servertest.WantCode(t, s.CallAdmin(s.AddUser("reader", readAll), http.MethodGet, path("s3:GetObject", "s3://data/k"), nil, nil), "AccessDenied")
	for _, bad := range [][3]string{
		{"s3:Get*", "s3://data/k", "no wildcard"}, {"iam:GetUser", "s3://data/k", "one S3 action"}, {"s3:GetObject", "data/k", "must be s3://"},
		{"s3:GetObject", "s3://data", "acts on an object"}, {"s3:DeleteBucket", "s3://data/k", "acts on a bucket"},
		{"s3:GetObject", "s3://data/" + strings.Repeat("k", 2000), "1,024 bytes"},
	} {
		if err := s.CallAdmin(s.Admin, http.MethodGet, path(bad[0], bad[1]), nil, nil); err == nil || !strings.Contains(err.Error(), bad[2]) {
			t.Errorf("%.40q: %v", bad, err)
		}
	}
}

// BenchmarkTenThousandUsers gives each user a key, a policy of its own and one of 100 roles, all of which trust the account and have the access.
func BenchmarkTenThousandUsers(b *testing.B) {
	s := start(b, "")
	for i := range 100 {
		s.AddRole(fmt.Sprint("role", i), `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"`+iamARN+`root"}}`, readAll)
	}
	s.Update(func(tx *directory.Tx) {
		for i := range 10_000 {
			own := directorytest.Document(b, policy.Identity, servertest.Policy(fmt.Sprintf(
				`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/%d/*"},{"Effect":"Allow","Action":"sts:AssumeRole","Resource":"%srole/role%d"}`, i%10, iamARN, i%100)))
			user := &directory.User{Entity: tx.NewEntity("AIDA", fmt.Sprint("user", i), "/"), Permissions: directory.Permissions{Inline: map[string]*directory.Document{"own": own}}}
			directory.Users.Put(tx, user)
			tx.SetKeySecret(&directory.Key{ID: directory.NewKeyID("AKIA"), UserID: user.ID}, secret.Random())
		}
	})
	for b.Loop() {
		if found := len(ask(b, s, "s3:GetObject", "s3://data/7/k").Principals); found < 22_000 {
			b.Fatalf("found %d", found)
		}
	}
}
