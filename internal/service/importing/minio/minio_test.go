package minio_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/internal/service/importing/minio"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bring(t *testing.T, s *servertest.Server, opts minio.Options) (report importing.Report) {
	t.Helper()
	plan, err := minio.Translate(opts)
	must(t, err)
	plan.Site = "minio"
	must(t, s.CallAdmin(s.Admin, http.MethodPost, "/imports", importing.Request{Plan: plan}, &report))
	return report
}

func TestTheDecisionsOfARealMinIO(t *testing.T) {
	t.Parallel()
	dir := conformance.Path(t, "migration/minio")
	s := servertest.Start(t, "{managed_keys: {enabled: true}, allow_anonymous: true, s3: {list_visible_buckets: true}}")
	for _, bucket := range []string{"home", "logs", "photos", "site"} {
		_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		must(t, err)
		_, err = s.S3(s.Admin).PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: new("a.txt")})
		must(t, err)
	}
	bring(t, s, minio.Options{IAMFile: filepath.Join(dir, "iam.zip"), BucketsFile: filepath.Join(dir, "buckets.zip")})
	count := 0
	for line := range bytes.Lines(conformance.Read(t, "migration/minio/decisions.jsonl")) {
		var want struct {
			Key                  string `json:"access_key"`
			Secret, Method, Path string
			Allowed              bool
			Buckets              []string
		}
		must(t, json.Unmarshal(line, &want))
		r, err := http.NewRequestWithContext(t.Context(), want.Method, s.URLs().S3+want.Path, nil)
		must(t, err)
		if want.Key != "" {
			r.Header.Set("X-Amz-Content-Sha256", "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855")
			s.Sign(r, aws.Credentials{AccessKeyID: want.Key, SecretAccessKey: want.Secret}, "s3", nil)
		}
		answer, err := s.HTTP.Do(r)
		must(t, err)
		var got struct {
			Buckets []string `xml:"Buckets>Bucket>Name"`
		}
		_ = xml.NewDecoder(answer.Body).Decode(&got)
		answer.Body.Close()
		if status := answer.StatusCode; want.Allowed && status/100 != 2 || !want.Allowed && status != http.StatusForbidden || !slices.Equal(got.Buckets, want.Buckets) {
			t.Errorf("%s got %d %v", bytes.TrimSpace(line), status, got.Buckets)
		}
		count++
	}
	if count != 855 {
		t.Errorf("read %d decisions", count)
	}
	var key struct {
		Expires time.Time `json:"expires_at"`
	}
	if must(t, s.CallAdmin(s.Admin, http.MethodGet, "/keys/expiring", nil, &key)); !key.Expires.Equal(time.Date(2027, 6, 1, 0, 0, 0, 0, time.UTC)) {
		t.Errorf("the key expires at %s", key.Expires)
	}
}

// zipOf takes names and contents in turn.
func zipOf(t *testing.T, entries ...string) []byte {
	var data bytes.Buffer
	writer := zip.NewWriter(&data)
	for entry := range slices.Chunk(entries, 2) {
		file, err := writer.Create(entry[0])
		must(t, err)
		_, err = io.WriteString(file, entry[1])
		must(t, err)
	}
	must(t, writer.Close())
	return data.Bytes()
}

func saved(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "export.zip")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

const (
	users    = "iam-assets/users.json"
	policies = "iam-assets/policies.json"
	accounts = "iam-assets/svcaccts.json"
)

func TestBadArchivesAreRefused(t *testing.T) {
	t.Parallel()
	const ann = `{"ann":{"secretKey":"hush-hush","status":"enabled"}}`
	good := zipOf(t, users, ann)
	flipped := bytes.Clone(good)
	flipped[70] ^= 1
	for i, c := range []struct {
		data []byte
		says string
	}{
		{nil, "not a zip"},
		{good[:len(good)-9], "cut short"},
		{flipped, "damaged"},
		{zipOf(t, "photos/quota.json", "{}"), "iam export"},
		{zipOf(t, users, ann, users, "{}"), "twice"},
		{zipOf(t, users, ann[:len(ann)-1]), "damaged"},
		{zipOf(t, users, ann+ann), "damaged"},
		{zipOf(t, users, `{"ann":"hush-hush"}`), "damaged"},
		{zipOf(t, users, `{"ann":{},"ann":{}}`), "damaged"},
		{zipOf(t, users, `[]`), "damaged"},
		{zipOf(t, policies, `{"p":{"Statement":[{"Effect":"Allow","Action":"s3:*","Resource":"*","Unless":1}]}}`), `policy "p"`},
		{zipOf(t, users, ann, accounts, `{"job":{"parent":"ann","sessionPolicy":"text"}}`), `account "job"`},
		{zipOf(t, users, ann, "iam-assets/group_mappings.json", `{"off":{"policy":"readonly"}}`), "lacks iam-assets/groups.json"},
		{zipOf(t, users, ann, "iam-assets/groups.json", `{"fenced":{"members":["ann"]}}`), "lacks iam-assets/group_mappings.json"},
		{zipOf(t, users, ann, "iam-assets/user_mappings.json", `{"ann":{"policy":"readwrite,fence"}}`), "lacks iam-assets/policies.json"},
		{zipOf(t, users, strings.Repeat(" ", 33<<20)), "more than 32MiB"},
	} {
		if _, err := minio.Translate(minio.Options{IAMFile: saved(t, c.data)}); err == nil || !strings.Contains(err.Error(), c.says) || strings.Contains(err.Error(), "hush") {
			t.Errorf("case %d: got %v, want %q", i, err, c.says)
		}
	}
	if _, err := minio.Translate(minio.Options{IAMFile: saved(t, good), BucketsFile: saved(t, good)}); err == nil || !strings.Contains(err.Error(), "bucket export") {
		t.Errorf("one export for the other: %v", err)
	}
}

func TestABucketThatWasMadePrivateIsClosedAgain(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "allow_anonymous: true")
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("site")})
	must(t, err)
	public := servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":"s3:ListBucket","Resource":"arn:aws:s3:::site"}`)
	for _, c := range []struct {
		file, content string
		want          int
	}{{"site/policy.json", public, http.StatusOK}, {"site/quota.json", "{}", http.StatusForbidden}} {
		report := bring(t, s, minio.Options{
			IAMFile: saved(t, zipOf(t, users, "{}", "iam-assets/stsgroup_mappings.json", `{"cn=a":{}}`)), BucketsFile: saved(t, zipOf(t, c.file, c.content)),
		})
		if text := fmt.Sprint(report.LeftOut); !strings.Contains(text, "stsgroup_mappings.json") || strings.Contains(text, "attributes") != (c.content == public) {
			t.Errorf("with %s the report is %s", c.file, text)
		}
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URLs().S3+"/site", nil)
		must(t, err)
		answer, err := s.HTTP.Do(r)
		must(t, err)
		if answer.Body.Close(); answer.StatusCode != c.want {
			t.Errorf("with %s an unsigned listing gets %s", c.file, answer.Status)
		}
	}
}

func TestAReaderGetsNoAttributesAndAFoldersOwnerNoACL(t *testing.T) {
	t.Parallel()
	s, bucket, key := servertest.Start(t, "managed_keys: {enabled: true}"), new("data"), new("in/a")
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: bucket})
	must(t, err)
	_, err = s.S3(s.Admin).PutObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: key})
	must(t, err)
	const user = `{"secretKey":"hush-hush","status":"enabled"}`
	bring(t, s, minio.Options{IAMFile: saved(t, zipOf(t, users, `{"reader":`+user+`,"folder":`+user+`,"all":`+user+`}`,
		policies, `{"in":`+servertest.Policy(`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/in/*"}`)+`}`,
		"iam-assets/user_mappings.json", `{"reader":{"policy":"readonly"},"folder":{"policy":"in"},"all":{"policy":"readwrite"}}`))})
	for id, want := range map[string][2]string{"reader": {"AccessDenied", "AccessDenied"}, "folder": {"", "AccessDenied"}, "all": {}} {
		client := s.S3(aws.Credentials{AccessKeyID: id, SecretAccessKey: "hush-hush"})
		_, err := client.GetObjectAttributes(t.Context(), &s3.GetObjectAttributesInput{Bucket: bucket, Key: key, ObjectAttributes: []types.ObjectAttributes{"ETag"}})
		servertest.WantCode(t, err, want[0])
		_, err = client.GetObjectAcl(t.Context(), &s3.GetObjectAclInput{Bucket: bucket, Key: key})
		servertest.WantCode(t, err, want[1])
		_, err = client.PutObjectAcl(t.Context(), &s3.PutObjectAclInput{Bucket: bucket, Key: key, ACL: "private"})
		servertest.WantCode(t, err, want[1])
	}
}

func TestTheOrderOfAListChangesNothing(t *testing.T) {
	t.Parallel()
	translated := func(a, b string) string {
		plan, err := minio.Translate(minio.Options{IAMFile: saved(t, zipOf(t, policies, fmt.Sprintf(`{"p":{"Statement":{"Effect":"Allow",
			"Action":["s3:%[1]s*","s3:%[2]s*"],"NotResource":["arn:aws:s3:::%[1]s*x","arn:aws:s3:::%[2]s*x"],"Condition":{"StringLike":{"aws:Referer":[%[1]q,%[2]q]}}}}}`, a, b)))})
		must(t, err)
		return plan.Policies[0].Document
	}
	if one, other := translated("Get", "List"), translated("List", "Get"); one != other {
		t.Errorf("%s\nand\n%s", one, other)
	}
}

func TestRootIsNotGuessed(t *testing.T) {
	t.Parallel()
	file := saved(t, zipOf(t, users, "{}", accounts, `{"new":{"parent":"root","status":"on"},"old":{"parent":"former","status":"on"}}`))
	for root, want := range map[string]int{"": 0, "root": 1} {
		plan, err := minio.Translate(minio.Options{IAMFile: file, RootUser: root})
		if must(t, err); len(plan.Keys) != want || want == 1 && plan.Keys[0].ID != "new" || !strings.Contains(fmt.Sprint(plan.LeftOut), "key old") {
			t.Errorf("with the root %q: %+v", root, plan)
		}
	}
}

func TestOutsidersKeepTheirMappings(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, `
managed_keys: {enabled: true}
ldap: [{name: corp, url: "ldaps://127.0.0.1:1", bind_dn: "cn=k", bind_password: p, base_dn: "dc=corp"}]
web_identity: {enabled: true, providers: [{name: sso, issuer: "https://127.0.0.1:1", audiences: [a]}]}`)
	creates := func(bucket string) string {
		return servertest.Policy(`{"Effect":"Allow","Action":"s3:CreateBucket","Resource":"arn:aws:s3:::` + bucket + `"}`)
	}
	account := func(id, parent, rest string) string {
		return fmt.Sprintf(`%q:{"parent":%q,"secretKey":"hush-hush","status":"on",%s}`, id, parent, rest)
	}
	opts := minio.Options{IAMFile: saved(t, zipOf(t, users, "{}",
		policies, fmt.Sprintf(`{"own":%s,"team":%s,"web":%s}`, creates("own-${ldap:username}"), creates("team"), creates("web-${jwt:preferred_username}")),
		"iam-assets/group_mappings.json", `{"cn=Team,dc=corp":{"policy":"team,AdministratorAccess"}}`,
		"iam-assets/stsuser_mappings.json", `{"cn=Ann Lee,dc=corp":{"policy":"own"},"digest":{"policy":"web"}}`,
		accounts, "{"+strings.Join([]string{
			account("ann", "cn=Ann Lee,dc=corp", `"groups":["cn=Team,dc=corp"],"claims":{"ldapUser":"cn=Ann Lee,dc=corp","ldapUsername":"ann"}`),
			account("bob", "cn=Bob,dc=corp", `"claims":{"ldapUser":"cn=Bob,dc=corp","ldapUsername":"cn=ann lee,dc=corp"}`),
			account("cat", "digest", `"claims":{"sub":"f3a1","preferred_username":"cat"}`),
			account("dan", "digest", `"claims":{"sub":"f3a1","roleArn":"arn:minio:iam:::role/x"}`),
		}, ",")+"}",
	))}
	if report := bring(t, s, opts); !strings.Contains(fmt.Sprint(report.LeftOut), "--ldap-provider") || len(report.Changes) != 6 {
		t.Errorf("with no providers: %+v", report)
	}
	opts.LDAPProvider, opts.OIDCProvider, opts.OIDCClaim = "corp", "sso", "roles"
	if report := bring(t, s, opts); !strings.Contains(fmt.Sprint(report.Changes), "grant sso:role:team") {
		t.Errorf("%+v", report)
	}
	for id, allowed := range map[string]string{"ann": "own-ann team", "bob": "", "cat": "web-cat", "dan": ""} {
		for _, bucket := range []string{"own-ann", "team", "web-cat", "other"} {
			_, err := s.S3(aws.Credentials{AccessKeyID: id, SecretAccessKey: "hush-hush"}).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
			if refused := slices.Contains([]string{"AccessDenied", "InvalidAccessKeyId"}, servertest.Code(err)); refused == strings.Contains(allowed, bucket) {
				t.Errorf("%s creates %s: %v", id, bucket, err)
			}
		}
	}
}
