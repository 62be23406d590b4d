package importing_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	denied  = "AccessDenied"
	unknown = "InvalidAccessKeyId"
)

type site struct {
	*servertest.Server
	t testing.TB
}

func start(t testing.TB, settings string) site {
	s := site{servertest.Start(t, "managed_keys: {enabled: true}\n"+settings), t}
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	s.must(err)
	return s
}

func (s site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s site) send(request importing.Request) (report importing.Report) {
	s.t.Helper()
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/imports", request, &report))
	return report
}

func (s site) bring(plan *importing.Plan) importing.Report {
	return s.send(importing.Request{Plan: plan})
}

func (s site) view() *directory.View {
	view, err := s.Directory().View()
	s.must(err)
	return view
}

func (s site) wantPut(id, key, code string) {
	s.t.Helper()
	_, err := s.S3(aws.Credentials{AccessKeyID: id, SecretAccessKey: "secret of " + id}).PutObject(s.t.Context(), &s3.PutObjectInput{Bucket: new("data"), Key: &key})
	if servertest.Code(err) != code {
		s.t.Errorf("%s puts %s: got %v, want %q", id, key, err, code)
	}
}

func (s site) wantLeftOut(report importing.Report, what, why string) {
	s.t.Helper()
	if !slices.ContainsFunc(report.LeftOut, func(o importing.Omission) bool { return o.What == what && strings.Contains(fmt.Sprint(o), why) }) {
		s.t.Errorf("want %s left out with %q in %+v", what, why, report.LeftOut)
	}
}

func puts(pattern string) string {
	return servertest.Policy(`{"Effect":"Allow","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/` + pattern + `"}`)
}

// homes is a plan of users who have a key of their own name, and may write their folder.
func homes(names ...string) *importing.Plan {
	plan := &importing.Plan{Site: "old", Policies: []importing.Policy{{Name: "home", Document: puts("${" + importing.NameKey + "}/*")}}}
	for _, name := range names {
		plan.Users = append(plan.Users, importing.User{Name: name, Rights: importing.Rights{Policies: []string{"home"}}})
		plan.Keys = append(plan.Keys, importing.Key{ID: name, Secret: importing.Secret{String: secret.New("secret of " + name)}, User: name})
	}
	return plan
}

func TestNamesAreMappedAndStillWork(t *testing.T) {
	t.Parallel()
	s, names := start(t, ""), []string{"Bob", "admin", "bob", "a b", "a$b", "a-b", strings.Repeat("n", 100)}
	s.Update(func(tx *directory.Tx) { tx.SetOwner("data", "") })
	plan := homes(names...)
	plan.Buckets = []importing.Bucket{{Name: "data", Owner: "a$b", Policy: servertest.Policy(fmt.Sprintf(
		`{"Effect":"Allow","Principal":{"AWS":[%q,%q]},"Action":"s3:PutObject","Resource":"arn:aws:s3:::data/shared"}`, importing.UserARN("a b"), importing.UserARN("gone")))}}
	if report := s.bring(plan); len(report.LeftOut) > 0 || len(report.ShortSecrets) != len(names)-1 {
		t.Errorf("%+v", report)
	}
	for _, name := range names {
		for _, folder := range names {
			s.wantPut(name, folder+"/x", map[bool]string{false: denied}[name == folder])
		}
		s.wantPut(name, "shared", map[bool]string{false: denied}[name == "a b"])
	}
	view := s.view()
	if owner := directory.UsersByID.First(view, directory.Keys.Get(view, "a$b").UserID); view.OwnerOf("data") != directory.OwnerOfUser(owner) {
		t.Errorf("the bucket is %s's", view.OwnerOf("data"))
	}
	if directory.Users.Get(view, "a-b").ImportedName != "a-b" {
		t.Error("a name that IAM can hold went to another")
	}
	s.Clock.Advance(10 * 365 * 24 * time.Hour)
	s.wantPut("bob", "bob/x", "")
	s.WantNoSecrets("a$b", map[string]string{"secret": "secret of a$b"})
}

func TestRepeatsBringOnlyTheDifference(t *testing.T) {
	t.Parallel()
	s := start(t, "")
	before, dry := s.view().Version(), s.send(importing.Request{Plan: homes("ann", "bob", "cat", "dan"), DryRun: true})
	if s.view().Version() != before {
		t.Error("a dry run changed the directory")
	}
	if first := s.bring(homes("ann", "bob", "cat", "dan")); !slices.Equal(first.Changes, dry.Changes) || len(first.Changes) != 9 {
		t.Errorf("the dry run said %v, and the import %v", dry.Changes, first.Changes)
	}
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/bob/disable", nil, nil))
	s.must(s.CallAdmin(s.Admin, http.MethodDelete, "/keys/cat", nil, nil))
	before = s.view().Version()
	s.wantLeftOut(s.bring(homes("ann", "bob", "cat", "dan")), "key cat", "--restore-deleted")
	if s.view().Version() != before {
		t.Error("the same plan changed the directory")
	}

	later := homes("ann", "bob", "cat", "eve")
	later.Policies[0].Document, later.Keys[0].Secret.String, later.Keys[1].Description = puts("new/*"), secret.New("another"), "changed"
	report := s.bring(later)
	if got := fmt.Sprint(report.Changes); got != "[{update policy home } {create user eve } {update key ann } {create key eve }]" {
		t.Errorf("a later plan brought %s", got)
	}
	s.wantLeftOut(report, "key bob", "changed here")
	s.wantLeftOut(report, "deleted keys", "key dan")
	s.wantLeftOut(report, "other deletions", "user dan")
	for id, code := range map[string]string{"ann": "SignatureDoesNotMatch", "bob": unknown, "cat": unknown, "dan": "", "eve": ""} {
		s.wantPut(id, "new/x", code)
	}
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/eve/rotate", nil, nil))
	s.send(importing.Request{Plan: later, RestoreDeleted: true})
	s.wantPut("cat", "new/x", "")
	s.wantPut("eve", "new/x", "SignatureDoesNotMatch")
}

func TestALaterExportNarrowsAKeyThatWasChangedHere(t *testing.T) {
	t.Parallel()
	s, plan := start(t, ""), homes("ann", "bob")
	s.bring(plan)
	for _, id := range []string{"ann", "bob"} {
		s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/"+id+"/extend", map[string]any{"lifetime": "30d"}, nil))
	}
	plan.Keys[0].Disabled, plan.Keys[1].Policy = true, puts("bob/in/*")
	if report := s.bring(plan); len(report.Changes) != 2 {
		t.Errorf("%+v", report)
	}
	s.wantPut("ann", "ann/x", unknown)
	s.wantPut("bob", "bob/x", denied)
	s.wantPut("bob", "bob/in/x", "")

	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/ann/enable", nil, nil))
	if report := s.bring(plan); len(report.Changes) != 0 || directory.Keys.Get(s.view(), "bob").Expires.IsZero() {
		t.Errorf("the same again undid work: %+v", report)
	}
	s.wantPut("ann", "ann/x", "")
}

func TestAnUnrelatedEditHoldsUpNoRevocation(t *testing.T) {
	t.Parallel()
	s, plan := start(t, ""), homes("ann", "bob")
	s.bring(plan)
	_, err := s.IAM(s.Admin).TagUser(t.Context(), &iam.TagUserInput{UserName: new("ann"), Tags: []types.Tag{{Key: new("team"), Value: new("x")}}})
	s.must(err)
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/bob/rotate", nil, nil))
	plan.Users[0].Policies = nil
	if report := s.bring(plan); len(report.LeftOut) > 0 || len(directory.Users.Get(s.view(), "ann").Tags) != 1 {
		t.Errorf("the tag is gone, or the report is %+v", report)
	}
	s.wantPut("ann", "ann/x", denied)
	s.wantPut("bob", "bob/x", "SignatureDoesNotMatch")
}

func TestAWithdrawnBucketPolicyKeepsOnlyItsDenies(t *testing.T) {
	t.Parallel()
	s, plan := start(t, ""), homes("ann")
	open := servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/open"},
		{"Effect":"Deny","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/ann/no"}`)
	for _, c := range []struct {
		policy, code string
		changes      int
	}{{open, "", 4}, {"", denied, 1}, {"", denied, 0}, {open, "", 1}} {
		plan.Buckets = []importing.Bucket{{Name: "data", Policy: c.policy}}
		if report := s.bring(plan); len(report.Changes) != c.changes {
			t.Errorf("want %d changes in %+v", c.changes, report)
		}
		s.wantPut("ann", "open", c.code)
		s.wantPut("ann", "ann/no", denied)
	}
}

func TestAnImportedUserCopiesTagsUnlessDenied(t *testing.T) {
	t.Parallel()
	s, plan := start(t, ""), homes("ann", "bob")
	const rights = `{"Effect":"Allow","Action":["s3:GetObject","s3:PutObject*"],"Resource":"*"}`
	plan.Policies[0].Document = servertest.Policy(rights)
	plan.Users[1].Inline = []importing.Policy{{Name: "no", Document: servertest.Policy(`{"Effect":"Deny","Action":"s3:GetObjectTagging","Resource":"*"}`)}}
	s.bring(plan)
	_, err := s.S3(s.Admin).PutObject(t.Context(), &s3.PutObjectInput{Bucket: new("data"), Key: new("a"), Tagging: new("a=b")})
	s.must(err)
	for creds, code := range map[aws.Credentials]string{
		{AccessKeyID: "ann", SecretAccessKey: "secret of ann"}: "", {AccessKeyID: "bob", SecretAccessKey: "secret of bob"}: denied, s.AddUser("native", rights): denied,
	} {
		_, err = s.S3(creds).CopyObject(t.Context(), &s3.CopyObjectInput{Bucket: new("data"), Key: new("b"), CopySource: new("data/a")})
		servertest.WantCode(t, err, code)
	}
}

func TestAUserWhoseUpdateIsRefusedStaysBound(t *testing.T) {
	t.Parallel()
	s, plan := start(t, ""), homes("ann", "bob")
	plan.Buckets = []importing.Bucket{{Name: "data", Policy: servertest.Policy(fmt.Sprintf(
		`{"Effect":"Deny","Principal":{"AWS":%q},"Action":"s3:PutObject","Resource":"arn:aws:s3:::data/ann/no"}`, importing.UserARN("ann")))}}
	s.bring(plan)
	plan.Users[0].Groups, plan.Users[1].Groups, plan.Keys[1].Disabled = []string{"absent"}, []string{"absent"}, true
	s.wantLeftOut(s.bring(plan), "user ann", "depends on group absent")
	s.wantPut("ann", "ann/x", "")
	s.wantPut("ann", "ann/no", denied)
	s.wantPut("bob", "bob/x", unknown)

	s.bring(homes("ann", "bob"))
	s.wantPut("bob", "bob/x", "")
}

func TestWhatWasHereStays(t *testing.T) {
	t.Parallel()
	s := start(t, "")
	_, err := s.IAM(s.Admin).CreatePolicy(t.Context(), &iam.CreatePolicyInput{PolicyName: new("home"), PolicyDocument: new(puts("*"))})
	s.must(err)
	ours := servertest.Policy(`{"Effect":"Deny","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/ann/no"}`)
	_, err = s.S3(s.Admin).PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: new("data"), Policy: &ours})
	s.must(err)
	plan := homes("ann", s.Admin.AccessKeyID)
	plan.Buckets = []importing.Bucket{{Name: "data", Owner: "ann", Policy: strings.Replace(ours, "Deny", "Allow", 1)}}
	report := s.bring(plan)
	for _, what := range []string{"key " + s.Admin.AccessKeyID, "bucket policy data", "bucket owner data"} {
		s.wantLeftOut(report, what, "has one already")
	}
	for key, code := range map[string]string{"ann/x": "", "ann/no": denied, "other": denied} {
		s.wantPut("ann", key, code)
	}

	// Another site, and a namesake of a deleted user, are strangers.
	other := homes("ann")
	other.Site, other.Keys[0].ID, other.Keys[0].Secret.String, other.Policies[0].Document = "second", "ann2", secret.New("secret of ann2"), puts("two")
	s.bring(other)
	s.wantPut("ann2", "two", "")
	s.wantPut("ann", "two", denied)
	s.Update(func(tx *directory.Tx) { directory.Users.Delete(tx, "ann") })
	s.AddUser("ann", `{"Effect":"Allow","Action":"*","Resource":"*"}`)
	plan.Keys = append(plan.Keys, importing.Key{ID: "late", Secret: importing.Secret{String: secret.New("secret of late")}, User: "ann"})
	s.wantLeftOut(s.bring(plan), "key late", "depends on user ann")
	s.wantPut("late", "ann/x", unknown)
}

func TestWhatLacksADenyDoesNotCome(t *testing.T) {
	t.Parallel()
	s, plan := start(t, `backends: [{name: a, builtin: true, buckets: [data]}, {name: b, endpoint: "http://127.0.0.1:1", access_key_id: gateway, secret_access_key: s, buckets: [b]}]`), homes("ann", "bob", "gateway", "nul\x00")
	plan.Policies = append(plan.Policies, importing.Policy{Name: "fence", Document: servertest.Policy(`{"Effect":"Deny","Action":"s3:*"}`)})
	plan.Groups = []importing.Group{{Name: "fenced", Rights: importing.Rights{Policies: []string{"fence"}}}}
	plan.Users[0].Groups = []string{"fenced"}
	report := s.bring(plan)
	s.wantLeftOut(report, "user ann", "depends on group fenced")
	s.wantLeftOut(report, "key gateway", "own key")
	s.wantLeftOut(report, "the limit to one store", "every key")
	s.wantLeftOut(report, "user nul\x00", "one line")
	for id, code := range map[string]string{"ann": unknown, "bob": "", "gateway": unknown} {
		s.wantPut(id, id+"/x", code)
	}

	plan = homes("zoe")
	plan.Grants = []importing.Grant{{Provider: "typo", To: "staff", Policies: []string{"home"}}}
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, "/imports", importing.Request{Plan: plan}, nil), "ValidationError")
	s.wantPut("zoe", "zoe/x", unknown)
}

func TestImportingIsNoWayToGainRights(t *testing.T) {
	t.Parallel()
	s := start(t, "")
	for i, statements := range []string{
		`{"Effect":"Allow","Action":"keylease:ImportSite","Resource":"*"}`,
		`{"Effect":"Allow","Action":"keylease:Import*","Resource":"*"}`,
		`{"Effect":"Allow","Action":["keylease:ImportSite","keylease:Apply"],"Resource":"*"}`,
		`{"Effect":"Allow","NotAction":"iam:*","Resource":"*"}`,
		`{"Effect":"Allow","Action":"*","Resource":"*"},{"Effect":"Deny","Action":"keylease:ImportKey","Resource":"arn:aws:iam:::user/admin"}`,
	} {
		err := s.CallAdmin(s.AddUser(fmt.Sprint("user", i), statements), http.MethodPost, "/imports", importing.Request{Plan: homes("eve")}, nil)
		servertest.WantCode(t, err, denied)
	}
	s.wantPut("eve", "eve/x", unknown)
}

func BenchmarkTenThousandUsers(b *testing.B) {
	names := make([]string, 10_000)
	for i := range names {
		names[i] = fmt.Sprint("user", i)
	}
	for b.Loop() {
		start(b, "").bring(homes(names...))
	}
}
