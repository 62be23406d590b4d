package suggest_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const (
	allowAll  = `{"Effect":"Allow","Action":["s3:*","sts:AssumeRole"],"Resource":"*"}`
	trustRoot = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}`
	uuid      = "0b5f3c9e-7a41-4d2b-9c6e-1f2a3b4c5d6e"
)

type fixture struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T) fixture {
	t.Parallel()
	f := fixture{servertest.Start(t, "managed_keys: {enabled: true}"), t}
	_, err := f.S3(f.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")})
	servertest.WantCode(t, err, "")
	return f
}

// try makes a request such as "get a/b" in the bucket data, and reports whether it was allowed.
func (f fixture) try(client *s3.Client, request string) bool {
	verb, name, _ := strings.Cut(request, " ")
	ctx, bucket := f.t.Context(), aws.String("data")
	var err error
	switch verb {
	case "get":
		_, err = client.GetObjectTagging(ctx, &s3.GetObjectTaggingInput{Bucket: bucket, Key: &name})
	case "head":
		_, err = client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: bucket, Key: &name})
	case "put":
		_, err = client.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: &name})
	case "delete":
		_, err = client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: &name})
	case "list":
		_, err = client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: bucket, Prefix: &name})
	case "browse":
		_, err = client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: bucket, Prefix: &name, Delimiter: aws.String("/")})
	case "check":
		_, err = client.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: bucket})
	case "buckets":
		_, err = client.ListBuckets(ctx, nil)
	}
	code := servertest.Code(err)
	if !strings.Contains(" NoSuchKey NotFound AccessDenied Forbidden", code) {
		f.t.Fatalf("%s: %v", request, err)
	}
	return code != "AccessDenied" && code != "Forbidden"
}

func (f fixture) want(as aws.Credentials, allowed bool, requests ...string) {
	f.t.Helper()
	for _, request := range requests {
		if f.try(f.S3(as), request) != allowed {
			f.t.Errorf("%s: allowed should be %t", request, allowed)
		}
	}
}

func (f fixture) suggest(query string) (out wire.Suggestion) {
	f.t.Helper()
	servertest.WantCode(f.t, f.CallAdmin(f.Admin, http.MethodGet, "/suggestion?"+query, nil, &out), "")
	return out
}

func (f fixture) install(name, text string) {
	document := directorytest.Document(f.t, policy.Identity, text)
	f.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, name)
		user.Inline = map[string]*directory.Document{"suggested": document}
		directory.Users.Put(tx, user)
	})
}

// outline has a line for each statement.
func outline(t *testing.T, text string) (lines []string) {
	var document struct {
		Statement []struct {
			Sid              string
			Action, Resource []string
			Condition        map[string]map[string][]string
		}
	}
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		t.Fatal(err)
	}
	for _, s := range document.Statement {
		lines = append(lines, strings.NewReplacer("arn:aws:s3:::", "", " map[]", "", "map", "").Replace(fmt.Sprint(s.Sid, " ", s.Action, s.Resource, s.Condition)))
	}
	return lines
}

func TestNamesThatVaryBecomeTheirFolder(t *testing.T) {
	f := start(t)
	for i, c := range []struct{ done, want string }{
		{"conf/app.yaml", "[data/conf/app.yaml]"},
		{"logs/2026-01-31/app", "[data/logs/*]"},
		{"logs/2026/01/31/app", "[data/logs/*]"},
		{"t/region=eu/dt=2026-01-31/x", "[data/t/region=eu/*]"},
		{"up/" + uuid, "[data/up/*]"},
		{"runs/" + uuid + "/x", "[data/runs/*]"},
		{"jobs/etl-20260131/x", "[data/jobs/etl-*]"},
		{"out/part-0.csv", "[data/out/*]"},
		{"dump-2026-01-31.sql", "[data/dump-*]"},
		{"r/data/ab/ab12cd34ef56ab12cd34", "[data/r/data/*]"},
		{"tenants/1001/x tenants/1002/x", "[data/tenants/1001/x data/tenants/1002/x]"},
		{"d/a d/b d/c d/d", "[data/d/*]"},
		{"jobs/j100 jobs/j100/part-1", "[data/jobs/j100 data/jobs/j100/*]"},
		{"odd/* odd/${aws:username}", "[data/odd/${$}{aws:username} data/odd/${*}]"},
		{"a*/2026-01-31", "[data/a${*}/*]"},
	} {
		name := fmt.Sprint("user", i)
		user := f.AddUser(name, allowAll)
		for key := range strings.FieldsSeq(c.done) {
			f.want(user, true, "head "+key)
		}
		if got := outline(t, f.suggest("user="+name).Policy); fmt.Sprint(got) != "[Read [s3:GetObject] "+c.want+"]" {
			t.Errorf("%s: %v", c.done, got)
		}
	}
}

func TestASuggestionKeepsPurposesApartAndCanBeSaved(t *testing.T) {
	f := start(t)
	job := f.AddUser("job", allowAll)
	done := []string{"check", "buckets", "browse ", "browse in/", "head in/2026-01-31/a", "put out/part-1", "delete tmp/" + uuid, "head o*d/${x}"}
	f.want(job, true, done...)
	suggestion := f.suggest("user=job")
	if diff := cmp.Diff([]string{
		"List [s3:ListAllMyBuckets] [*]",
		"List2 [s3:ListBucket] [data] [Bool:[keylease/s3:ExistenceCheck:[true]]]",
		"List3 [s3:ListBucket] [data] [StringEquals:[s3:delimiter:[/]] StringEqualsIfExists:[s3:prefix:[]]]",
		"List4 [s3:ListBucket] [data] [StringLike:[s3:prefix:[in/*]]]",
		"Read [s3:GetObject] [data/in/* data/o${*}d/${$}{x}]",
		"Write [s3:AbortMultipartUpload s3:ListMultipartUploadParts s3:PutObject] [data/out/*]",
		"Delete [s3:DeleteObject] [data/tmp/*]",
	}, outline(t, suggestion.Policy)); diff != "" || suggestion.Notes != nil {
		t.Error(diff, suggestion.Notes)
	}
	if _, err := policy.Parse([]byte(suggestion.Policy), policy.Options{Strict: true}); err != nil {
		t.Error(err)
	}
	f.install("job", suggestion.Policy)
	f.want(job, true, append(done, "head in/2026-02-01/a", "put out/part-2")...)
	f.want(job, false, "head out/part-1", "put in/x", "delete out/part-1", "list ", "browse out/", "head odd/${x}", "put neighbour/x")
}

func TestConditionsVariablesAndDeniesAreKept(t *testing.T) {
	f := start(t)
	ann := f.AddUser("ann", `
		{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/home/${aws:username}/*","Condition":{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}},
		{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/*.csv"},
		{"Effect":"Deny","Action":"s3:*","Resource":["arn:aws:s3:::data/home/*/logs/secret*","arn:aws:s3:::other/*"]}`)
	f.want(ann, true, "delete home/ann/logs/2026-01-31", "head shared/part-1.csv")
	if diff := cmp.Diff([]string{
		"Read [s3:GetObject] [data/shared/*.csv]",
		"Delete [s3:DeleteObject] [data/home/${aws:username}/logs/*] [IpAddress:[aws:SourceIp:[127.0.0.0/8]]]",
		"Deny [s3:DeleteObject] [data/home/*/logs/secret*]",
	}, outline(t, f.suggest("user=ann").Policy)); diff != "" {
		t.Error(diff)
	}
}

func TestRolesAndKeysHaveTheirOwnSuggestions(t *testing.T) {
	f := start(t)
	ann, role := f.AddUser("ann", allowAll), f.AddRole("etl", trustRoot, allowAll)
	second, err := f.IAM(f.Admin).CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{UserName: aws.String("ann")})
	servertest.WantCode(t, err, "")
	f.want(ann, true, "head first")
	f.want(aws.Credentials{AccessKeyID: *second.AccessKey.AccessKeyId, SecretAccessKey: *second.AccessKey.SecretAccessKey}, true, "head second")
	f.want(f.Assume(ann, role, ""), true, "head role")
	const assume = " Manage [sts:AssumeRole] [arn:aws:iam::000000000000:role/etl]]"
	for query, want := range map[string]string{
		"user=ann":               "[Read [s3:GetObject] [data/first data/second]" + assume,
		"role=etl":               "[Read [s3:GetObject] [data/role]]",
		"key=" + ann.AccessKeyID: "[Read [s3:GetObject] [data/first data/role]" + assume,
	} {
		if got := f.suggest(query); fmt.Sprint(outline(t, got.Policy)) != want || got.Notes != nil {
			t.Errorf("%s: %v %v", query, outline(t, got.Policy), got.Notes)
		}
	}
	f.want(f.AddUser("idle", ""), false, "head first")
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/suggestion?user=idle", nil, new(wire.Suggestion)), "NoRecordedUse")
}

func TestACheckOfExistenceStaysOne(t *testing.T) {
	f := start(t)
	job := f.AddUser("job", `{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/team/*"},
		{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/team","Condition":{"Bool":{"keylease/s3:ExistenceCheck":"true"}}}`)
	f.want(job, true, "head team", "head team/part-1")
	f.install("job", f.suggest("user=job").Policy)
	f.want(job, true, "head team", "head team/part-2")
	_, err := f.S3(job).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("data"), Key: aws.String("team")})
	servertest.WantCode(t, err, "AccessDenied")
}

func TestAWildcardsConditionsAreNotShedByNamingAnAction(t *testing.T) {
	f := start(t)
	operator := f.AddUser("operator", `{"Effect":"Allow","Action":"*","Resource":"*"},
		{"Effect":"Deny","Action":"iam:*","Resource":"*","Condition":{"NotIpAddress":{"aws:SourceIp":"127.0.0.0/8"}}}`)
	f.want(operator, true, "head x")
	servertest.WantCode(t, f.CallAdmin(operator, http.MethodGet, "/grants", nil, new(wire.GrantList)), "")
	if got := f.suggest("user=operator"); strings.Contains(got.Policy, "ListGrants") || !strings.Contains(fmt.Sprint(got.Notes), "does not allow keylease:ListGrants") {
		t.Errorf("%+v", got)
	}
}

func TestAUseOnEveryResourceKeepsItsExceptions(t *testing.T) {
	f := start(t)
	const admin = `"arn:aws:iam::000000000000:user/admin"`
	for name, statements := range map[string]string{
		"denied":   `{"Effect":"Allow","Action":"keylease:ListKeys","Resource":"*"},{"Effect":"Deny","Action":"keylease:*","Resource":` + admin + `}`,
		"excepted": `{"Effect":"Allow","Action":"keylease:ListKeys","NotResource":` + admin + `}`,
	} {
		caller := f.AddUser(name, statements)
		servertest.WantCode(t, f.CallAdmin(caller, http.MethodGet, "/keys", nil, nil), "")
		f.install(name, f.suggest("user="+name).Policy)
		servertest.WantCode(t, f.CallAdmin(caller, http.MethodGet, "/keys", nil, nil), "")
		servertest.WantCode(t, f.CallAdmin(caller, http.MethodGet, "/keys?user=admin", nil, nil), "AccessDenied")
	}
}

func TestDeniesThatHoldBackOthersGrantsAreNotDroppedSilently(t *testing.T) {
	f := start(t)
	f.want(f.AddUser("ann", allowAll+`,{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::data/secret/*"}`), true, "head a")
	_, err := f.S3(f.Admin).PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: aws.String("data"), Policy: aws.String(servertest.Policy(
		`{"Effect":"Allow","Principal":{"AWS":"arn:aws:iam::000000000000:user/ann"},"Action":"s3:GetObject","Resource":"arn:aws:s3:::data/*"}`))})
	if notes := f.suggest("user=ann").Notes; err != nil || !strings.Contains(fmt.Sprint(notes), "Keep the Deny statements") {
		t.Error(notes, err)
	}
}

func TestAReadOfAVersionImpliesThePlainReadIfThatIsAllowed(t *testing.T) {
	f := start(t)
	for name, rights := range map[string]string{"wide": allowAll, "narrow": `{"Effect":"Allow","Action":"s3:GetObjectVersion","Resource":"*"}`} {
		caller := f.AddUser(name, rights)
		_, _ = f.S3(caller).HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("data"), Key: aws.String("a"), VersionId: aws.String("null")})
		f.install(name, f.suggest("user="+name).Policy)
		f.want(f.Admin, true, "put a")
		f.want(caller, name == "wide", "head a")
	}
}
