package usage_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	allowAll  = `{"Effect":"Allow","Action":["s3:*","sts:AssumeRole"],"Resource":"*"}`
	trustRoot = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}`
)

type fixture struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T) fixture {
	t.Parallel()
	f := fixture{servertest.Start(t, ""), t}
	_, err := f.S3(f.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")})
	servertest.WantCode(t, err, "")
	return f
}

func (f fixture) read(as aws.Credentials, keys ...string) {
	f.t.Helper()
	client := f.S3(as)
	for _, key := range keys {
		_, err := client.GetObject(f.t.Context(), &s3.GetObjectInput{Bucket: aws.String("data"), Key: &key})
		servertest.WantCode(f.t, err, "NoSuchKey")
	}
}

func (f fixture) impact(as aws.Credentials, file string) (out wire.Applied, err error) {
	request := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: file}, DryRun: true, Impact: wire.Duration(7 * units.Day)}
	return out, f.CallAdmin(as, http.MethodPost, "/access", request, &out)
}

func (f fixture) wantImpact(file string, want ...string) wire.Applied {
	f.t.Helper()
	out, err := f.impact(f.Admin, file)
	servertest.WantCode(f.t, err, "")
	var got []string
	for i, u := range slices.Concat(out.WouldDeny, out.Unjudged) {
		line := fmt.Sprint(u.Who, " ", u.Action, " ", strings.TrimPrefix(u.Resource, "arn:aws:s3:::"), " ", u.Count)
		if i >= len(out.WouldDeny) {
			line += " on" + u.Reason[strings.IndexByte(u.Reason, ':'):]
		} else if u.AtMost {
			line += " at most"
		}
		got = append(got, line)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Errorf("%s\n%s", file, diff)
	}
	return out
}

func aliceWith(statements string) string {
	return "users: {alice: {inline: {p: " + servertest.Policy(statements) + "}}}"
}

func TestImpactTellsWhoWouldBeDeniedAndChangesNothing(t *testing.T) {
	f := start(t)
	alice := f.AddUser("alice", allowAll)
	f.read(alice, "old/x")
	f.Clock.Advance(10 * units.Day)
	f.read(alice, "a/x", "b/x", "b/x", "b/x")
	_, err := f.S3(alice).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String("data"), Prefix: aws.String("b/")})
	servertest.WantCode(t, err, "")

	out := f.wantImpact(aliceWith(`{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/a/*"},
		{"Effect":"Allow","Action":"s3:ListBucket","Resource":"*","Condition":{"StringLike":{"s3:prefix":"a/*"}}}`),
		"alice s3:GetObject data/b/x 3", "alice s3:ListBucket data/b/ 1")
	if out.Notes != nil || out.WouldDeny[0].AccessKeyID != alice.AccessKeyID || !slices.Equal(out.WouldDeny[0].Sources, []string{"127.0.0.1"}) {
		t.Errorf("%+v", out)
	}
	f.read(alice, "b/x")
	if out := f.wantImpact(aliceWith(allowAll)); out.WouldDeny == nil {
		t.Error("would_deny must be an empty list")
	}
}

func TestImpactSaysWhatItCannotJudge(t *testing.T) {
	f := start(t)
	byAgent := `{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"StringLike":{"aws:UserAgent":"aws-*"}}}`
	f.read(f.AddUser("alice", byAgent), "a/x")
	when := func(condition string) string {
		return aliceWith(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":` + condition + `}`)
	}
	f.wantImpact(aliceWith(byAgent + `,{"Effect":"Deny","Action":"s3:PutObject","Resource":"*"}`))
	f.wantImpact(when(`{"StringLike":{"aws:UserAgent":"rclone*"}}`), "alice s3:GetObject data/a/x 1 on: aws:useragent")
	f.wantImpact(when(`{"StringEquals":{"s3:ExistingObjectTag/team":"red"}}`), "alice s3:GetObject data/a/x 1 on: s3:existingobjecttag/team")
	f.wantImpact(when(`{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}`))
	f.wantImpact(when(`{"IpAddress":{"aws:SourceIp":"10.0.0.0/8"}}`), "alice s3:GetObject data/a/x 1")
	if out := f.wantImpact(when(`{"Bool":{"aws:SecureTransport":"true"}}`), "alice s3:GetObject data/a/x 1"); !strings.Contains(fmt.Sprint(out.Notes), "reaches back only") {
		t.Errorf("a new record is passed off as a week's: %v", out.Notes)
	}
}

func TestImpactOnACoarsenedFolder(t *testing.T) {
	f := start(t)
	var keys []string
	for i := range 200 {
		keys = append(keys, fmt.Sprintf("logs/%03d%s", i, strings.Repeat("x", 800)))
	}
	f.read(f.AddUser("alice", allowAll), keys...)
	allow := func(resource string) string {
		return `{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/` + resource + `"}`
	}
	f.wantImpact(aliceWith(allow("logs/*")))
	out := f.wantImpact(aliceWith(allow("other/*")), "alice s3:GetObject data/logs/* 200 at most")
	if !out.WouldDeny[0].Coarse || !strings.Contains(fmt.Sprint(out.Notes), "coarsened") {
		t.Errorf("%+v", out)
	}
	const doubt = "alice s3:GetObject data/logs/* 200 on: the names in this folder"
	f.wantImpact(aliceWith(allow("logs/1*")), doubt)
	f.wantImpact(aliceWith(allowAll+","+strings.Replace(allow("logs/007*"), "Allow", "Deny", 1)), doubt)
}

func TestImpactOnRolesAndDeletions(t *testing.T) {
	f := start(t)
	f.read(f.Assume(f.AddUser("alice", allowAll), f.AddRole("etl", trustRoot, allowAll), ""), "a/x")
	role := func(trust, statements string) string {
		return "roles: {etl: {trust: " + servertest.Policy(trust) + ", inline: {p: " + servertest.Policy(statements) + "}}}"
	}
	f.wantImpact(role(trustRoot, allowAll))
	out := f.wantImpact(role(trustRoot, `{"Effect":"Allow","Action":"s3:PutObject","Resource":"*"}`), "alice s3:GetObject data/a/x 1")
	if out.WouldDeny[0].Role != "etl" {
		t.Errorf("%+v", out.WouldDeny)
	}
	const assuming = "alice sts:AssumeRole arn:aws:iam::000000000000:role/etl 1"
	f.wantImpact(role(strings.Replace(trustRoot, "000000000000", "arn:aws:iam::000000000000:user/admin", 1), allowAll), assuming)

	request := wire.ApplyRequest{DryRun: true, Prune: true, Impact: wire.Duration(time.Hour)}
	request.Text = "users: {admin: {policies: [AdministratorAccess]}}"
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/access", request, &out), "")
	if len(out.WouldDeny) != 2 || !strings.Contains(out.WouldDeny[0].Reason, "deleted") {
		t.Errorf("%+v", out.WouldDeny)
	}
}

func TestEachQuestionNeedsItsAction(t *testing.T) {
	f := start(t)
	applier := f.AddUser("applier", `{"Effect":"Allow","Action":["keylease:Apply","keylease:Review"],"Resource":"*"}`)
	_, err := f.impact(applier, "users: {zoe: {}}")
	servertest.WantCode(t, err, "AccessDenied")
	for _, path := range []string{"/usage?user=admin", "/suggestion?user=admin", "/usage?user=nobody"} {
		servertest.WantCode(t, f.CallAdmin(applier, http.MethodGet, path, nil, new(wire.Usage)), "AccessDenied")
	}
	request := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: "users: {zoe: {}}"}, Impact: wire.Duration(time.Hour)}
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/access", request, new(wire.Applied)), "ValidationError")
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/usage?user=zoe", nil, new(wire.Usage)), "NoSuchEntity")
}

func TestUseIsShownByFolderAndOutlastsARestart(t *testing.T) {
	f := start(t)
	alice := f.AddUser("alice", allowAll)
	f.read(alice, "a/x", "a/y")
	f.read(f.Assume(alice, f.AddRole("etl", trustRoot, allowAll), ""), "b/x")
	f.Restart("")
	for query, want := range map[string]string{
		"role=etl":                 "[alice etl s3:GetObject data/b/* 1]",
		"bucket=data":              "[alice  s3:GetObject data/a/* 2 admin  s3:CreateBucket data 1 alice etl s3:GetObject data/b/* 1]",
		"bucket=dat":               "[]",
		"key=" + alice.AccessKeyID: "[alice  s3:GetObject data/a/* 2 alice  sts:AssumeRole arn:aws:iam::000000000000:role/etl 1 alice etl s3:GetObject data/b/* 1]",
	} {
		var out wire.Usage
		servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/usage?"+query, nil, &out), "")
		var got []string
		for _, u := range out.Uses {
			got = append(got, fmt.Sprint(u.Who, " ", u.Role, " ", u.Action, " ", strings.TrimPrefix(u.Resource, "arn:aws:s3:::"), " ", u.Count))
		}
		if fmt.Sprint(got) != want {
			t.Errorf("%s: %v", query, got)
		}
	}
}

func TestImpactOnWhatADenyAnywhereStops(t *testing.T) {
	f := start(t)
	const revoke = `{"Effect":"Allow","Action":"keylease:RevokeSession","Resource":"*"}`
	err := f.CallAdmin(f.AddUser("alice", revoke), http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: f.Assume(f.Admin, f.AddRole("job", trustRoot, allowAll), "").AccessKeyID}, nil)
	servertest.WantCode(t, err, "")
	f.wantImpact(aliceWith(revoke+`,{"Effect":"Deny","Action":"keylease:RevokeSession","Resource":"arn:aws:iam::000000000000:user/admin"}`),
		"alice keylease:RevokeSession * 1")
}
