//go:build interop

// Package minio_test holds `keylease import minio` to the answers of a real MinIO.
package minio_test

import (
	"archive/zip"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

type object = map[string]any

const tagging = "<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>"

// statement is "EFFECT ACTIONS RESOURCES [CONDITION]", with commas in lists and ! for Not.
func statement(text string) object {
	words := strings.SplitN(text, " ", 4)
	s := object{"Effect": words[0]}
	for i, part := range [][2]string{{"Action", "s3:"}, {"Resource", "arn:aws:s3:::"}} {
		list, negated := strings.CutPrefix(words[i+1], "!")
		s[map[bool]string{true: "Not"}[negated]+part[0]] = strings.Split(part[1]+strings.ReplaceAll(list, ",", ","+part[1]), ",")
	}
	if len(words) == 4 {
		s["Condition"] = json.RawMessage(words[3])
	}
	return s
}

func document(statements string, principal any) object {
	var list []object
	for text := range strings.SplitSeq(statements, "; ") {
		if list = append(list, statement(text)); principal != nil {
			list[len(list)-1]["Principal"] = principal
		}
	}
	return object{"Version": "2012-10-17", "Statement": list}
}

// exact are policies of which the report says nothing, and inexact those under which keylease may refuse more.
var exact, inexact = []string{
	"Allow * abc", "Allow * abc/", "Allow * abc/*", "Allow * abc*", "Allow * ab?", "Allow * abc?", "Allow * *-logs", "Allow * *-logs/*",
	"Allow * abc/d/*", "Allow * abc/d", "Allow * */*", "Allow * */", "Allow * abc/?*", "Allow * a*p", "Allow * abc/**", "Allow * *c/", "Allow * ABC/*",
	"Allow * !abc/*", "Allow * !abc", "Allow * !*-logs/*", "Allow Get*,List* abc/*", "Allow *Object abc/*",
	"Allow GetObject *", "Allow GetObjectVersion *", "Allow PutObject *", "Allow DeleteObject *", "Allow DeleteObjectVersion *",
	"Allow GetObjectTagging,PutObjectTagging *", "Allow ListBucket *", "Allow ListBucketVersions *", "Allow HeadBucket *",
	"Allow GetObject,PutObject *", "Allow GetObjectAttributes *", "Allow GetObject,GetObjectAttributes *", "Allow GetObjectVersion,GetObjectVersionAttributes *",
	"Allow * *; Deny GetObjectAttributes *", "Allow * *; Deny GetObjectVersionAttributes *", "Allow * *; Deny GetBucketPolicy abc",
	"Allow DeleteObject,DeleteObjectVersion *", "Allow ListAllMyBuckets abc", "Allow GetBucketLocation abc", "Allow GetBucketPolicy *",
	"Allow * *; Deny * abc/*", "Allow * *; Deny * *-logs/*", "Allow * *; Deny * *-logs", "Allow * *; Deny GetObjectVersion *",
	"Allow * *; Deny DeleteObjectVersion *", "Allow * *; Deny DeleteObject abc/d", "Allow * *; Deny PutObjectTagging *", "Allow * *; Deny PutObject *",
	"Allow * abc/${aws:username}/*", "Allow * abc/${aws:userid}/*", "Allow GetObject abc/${*}/*", "Allow GetObject abc/${foo}/*",
	`Allow ListBucket abc {"StringEquals":{"s3:prefix":""}}`, `Allow ListBucket abc {"StringNotLike":{"s3:prefix":"d/*"}}`,
	`Allow ListBucket abc {"StringLike":{"s3:prefix":"${aws:username}/*"}}`, `Allow ListBucket abc {"Null":{"s3:prefix":true}}`,
	`Allow ListBucket abc {"NumericNotEquals":{"s3:max-keys":10}}`, `Allow ListBucket abc {"StringEquals":{"s3:delimiter":"/"}}`,
	`Allow * abc/* {"StringLike":{"aws:Referer":"*"}}`, `Allow * abc/* {"StringNotEquals":{"aws:Referer":""}}`,
	`Allow GetObject * {"StringEquals":{"s3:versionid":""}}`, `Allow * abc/* {"NumericLessThan":{"s3:signatureAge":60000}}`,
	`Allow * abc/* {"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}`, `Allow * abc/* {"Bool":{"aws:SecureTransport":true}}`,
	`Allow * abc/* {"ForAnyValue:StringEquals":{"aws:groups":"staff"}}`, `Allow * abc/* {"StringLike":{"aws:username":"odd *"}}`,
	`Allow PutObject * {"StringEquals":{"s3:RequestObjectTag/a":"b"}}`, `Allow GetObject * {"StringEquals":{"s3:ExistingObjectTag/a":"b"}}`,
}, []string{
	"Allow * *; Deny ListBucket *", "Allow * *; Deny ListAllMyBuckets *", "Allow * *; Deny * !abc/*", "Allow GetObject abc/${aws:groups}/*",
	`Allow * * {"StringEquals":{"aws:principaltype":"User"}}`, `Allow * *; Deny * * {"StringEquals":{"aws:principaltype":"AssumedRole"}}`,
	`Allow * * {"Null":{"aws:Referer":true}}`, "Allow GetObject,GetObjectVersionAttributes *",
}

// requests have the caller's name at NAME. None changes what another finds.
var requests = []string{
	"GET /", "HEAD /abc", "HEAD /abc-logs", "GET /abc?list-type=2", "GET /abc?list-type=2&prefix=&delimiter=%2F", "GET /abc?list-type=2&prefix=d%2F",
	"GET /abc?list-type=2&prefix=NAME%2F", "GET /abc?location=", "GET /abc-logs?location=", "GET /abc?versions=", "GET /abc?uploads=", "GET /abc?acl=",
	"GET /abc?versioning=", "GET /abc/top", "GET /abc/top?versionId=null", "GET /abc/top?tagging=", "GET /abc/top?tagging=&versionId=null",
	"PUT /abc/top?tagging=", "GET /abc/d/", "GET /abc/d/x", "GET /abc/x-logs/y", "GET /abc/NAME/x", "GET /abc/%24%7Bfoo%7D/x", "GET /abc/%2A/x", "GET /abc-logs/top",
	"PUT /abc/new", "PUT /abc/new tagged", "DELETE /abc/gone", "DELETE /abc/gone?versionId=null", "DELETE /abc-logs/gone?versionId=null",
	"GET /abc/top?attributes=", "GET /abc/top?attributes=&versionId=null", "GET /abc/d/x?acl=", "PUT /abc/copy copied",
	"GET /pub/top", "GET /pub?list-type=2", "GET /pub/private/x",
}

var bucketName = regexp.MustCompile(`<Bucket><Name>(.*?)<`)

func send(t *testing.T, key aws.Credentials, method, url string, body []byte, header ...string) (int, []byte) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(body))
	harness.Check(t, err)
	digest, sum := fmt.Sprintf("%x", sha256.Sum256(body)), md5.Sum(body)
	if len(body) > 0 {
		r.Header.Set("Content-MD5", base64.StdEncoding.EncodeToString(sum[:]))
	}
	if header != nil {
		r.Header.Set(header[0], header[1])
	}
	if key.HasKeys() {
		r.Header.Set("X-Amz-Content-Sha256", digest)
		signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
		harness.Check(t, signer.SignHTTP(t.Context(), key, r, digest, "s3", "us-east-1", time.Now()))
	}
	answer, err := http.DefaultClient.Do(r)
	harness.Check(t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	harness.Check(t, err)
	return answer.StatusCode, text
}

// decide returns "" for a refusal.
func decide(t *testing.T, endpoint, id, name, request string) string {
	words := strings.Fields(strings.ReplaceAll(request, "NAME", strings.NewReplacer(" ", "%20", "$", "%24").Replace(name)))
	var body []byte
	var header []string
	if strings.HasSuffix(request, " copied") {
		header = []string{"X-Amz-Copy-Source", "abc/top"}
	} else if len(words) == 3 {
		header = []string{"X-Amz-Tagging", "a=b"}
	} else if words[0] == http.MethodPut && strings.Contains(words[1], "tagging") {
		body = []byte(tagging)
	} else if strings.Contains(words[1], "attributes") {
		header = []string{"X-Amz-Object-Attributes", "ETag"}
	}
	status, text := send(t, aws.Credentials{AccessKeyID: id, SecretAccessKey: "secret123"}, words[0], endpoint+words[1], body, header...)
	if status == http.StatusForbidden {
		return ""
	} else if status/100 != 2 && status != http.StatusNotFound {
		t.Errorf("%s at %s: %d %s", request, endpoint, status, text)
	}
	return fmt.Sprintf("allowed %s", bucketName.FindAll(text, -1))
}

func TestEachKeyGetsMinIOsAnswers(t *testing.T) {
	if _, err := exec.LookPath("minio"); err != nil {
		t.Skip("there is no minio on PATH")
	}
	vars := harness.OwnRig(t, "minio").Vars
	store := &harness.Store{Name: "minio", Endpoint: vars["STORE_ENDPOINT"], Key: aws.Credentials{AccessKeyID: vars["STORE_ACCESS_KEY"], SecretAccessKey: vars["STORE_SECRET_KEY"]}}
	asRoot := func(method, path string, body []byte, header ...string) []byte {
		status, text := send(t, store.Key, method, store.Endpoint+path, body, header...)
		if status/100 != 2 {
			t.Fatalf("%s %s: %d %s", method, path, status, text)
		}
		return text
	}
	encode := func(value any) []byte {
		text, err := json.Marshal(value)
		harness.Check(t, err)
		return text
	}
	for _, path := range []string{"/abc", "/abc-logs", "/pub"} {
		asRoot(http.MethodPut, path, nil)
	}
	asRoot(http.MethodPut, "/abc/top", nil, "X-Amz-Tagging", "a=b")
	asRoot(http.MethodPut, "/pub?policy=", encode(document("Allow * pub/*; Deny GetObject pub/private/*", "*")))
	asRoot(http.MethodPut, "/abc?policy=", encode(document("Allow GetObject abc/*", object{"AWS": []string{"someone"}})))
	asRoot(http.MethodPut, "/abc-logs?policy=", encode(document("Allow ListBucket,GetObject,DeleteObject abc-logs*", "*")))

	// Each policy has a user, whose name IAM cannot hold, and narrows a service account of a user who may do anything.
	type caller struct{ id, name, policy string }
	callers := []caller{{name: "nobody"}, {id: "paused", name: "paused"}, {id: "paused-job", name: "paused"}, {id: "root-job", name: "root"}}
	policies, users, mappings, accounts := object{}, object{}, object{}, object{}
	addUser := func(name, policy string) {
		users[name], mappings[name] = object{"secretKey": "secret123", "status": "enabled"}, object{"policy": policy}
	}
	addAccount := func(id, parent string, policy any) {
		accounts[id] = object{"parent": parent, "accessKey": id, "secretKey": "secret123", "status": "on", "claims": object{}, "sessionPolicy": policy}
	}
	addUser("admin", "readwrite")
	addUser("paused", "readwrite")
	addAccount("paused-job", "paused", nil)
	addAccount("root-job", store.Key.AccessKeyID, nil)
	for i, text := range append(exact, inexact...) {
		name, job := fmt.Sprint("odd $", i), fmt.Sprint("job", i)
		policies[job] = document(text, nil)
		addUser(name, job)
		addAccount(job, "admin", policies[job])
		callers = append(callers, caller{name, name, text}, caller{job, "admin", text})
		if strings.Contains(text, "Delete") {
			addAccount(job+"-heir", name, nil)
			addAccount(job+"-wide", name, document("Allow * *", nil))
			callers = append(callers, caller{job + "-heir", name, text}, caller{job + "-wide", name, text})
		}
	}
	var site bytes.Buffer
	writer := zip.NewWriter(&site)
	for name, records := range map[string]object{
		"policies": policies, "users": users, "user_mappings": mappings, "svcaccts": accounts, "groups": {"off": object{"status": "enabled", "members": []string{"paused"}}},
	} {
		file, err := writer.Create("iam-assets/" + name + ".json")
		harness.Check(t, err)
		_, err = file.Write(encode(records))
		harness.Check(t, err)
	}
	harness.Check(t, writer.Close())
	const admin = "/minio/admin/v3/"
	asRoot(http.MethodPut, admin+"import-iam", site.Bytes())
	asRoot(http.MethodPut, admin+"set-group-status?group=off&status=disabled", nil)

	server := harness.Start(t, store.Backends()+"managed_keys: {enabled: true}\nallow_anonymous: true\ns3: {list_visible_buckets: true}\n")
	var report importing.Report
	harness.Check(t, json.Unmarshal([]byte(server.CLI(t, server.Admin).Run(t, "import", "minio", "--json",
		harness.WriteFile(t, "iam.zip", asRoot(http.MethodGet, admin+"export-iam", nil)),
		"--buckets", harness.WriteFile(t, "buckets.zip", asRoot(http.MethodGet, admin+"export-bucket-metadata?bucket=", nil)))), &report))
	affected := map[string]bool{}
	for _, omission := range report.LeftOut {
		for _, who := range omission.Affects {
			_, id, _ := strings.Cut(who, " ")
			affected[id] = true
		}
	}
	allowed := 0
	for _, c := range callers {
		if mayDiffer := slices.Contains(inexact, c.policy); c.policy != "" && mayDiffer != affected[c.id] {
			t.Errorf("%s (%s): the report names it: %t", c.id, c.policy, affected[c.id])
		}
		for _, request := range requests {
			was, is := decide(t, store.Endpoint, c.id, c.name, request), decide(t, server.S3URL, c.id, c.name, request)
			listed := c.policy != "" && affected[c.id] || strings.HasSuffix(request, "/x?acl=") && affected["key"]
			if was != is && (is != "" || !listed) {
				t.Errorf("%s (%s) %s: MinIO %q, keylease %q", c.id, c.policy, request, was, is)
			}
			allowed += min(len(is), 1)
		}
	}
	t.Logf("%d requests, of which %d were allowed", len(callers)*len(requests), allowed)
}
