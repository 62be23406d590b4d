//go:build interop

package fromceph

import (
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/test/harness"
)

const tags = "<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>"

// probes change nothing that a later decision depends on. Each is a method, what follows the bucket's name, a body and headers.
var probes = map[string][]string{
	"list":           {"GET", "", ""},
	"list-top":       {"GET", "?list-type=2&prefix=", ""},
	"list-in":        {"GET", "?prefix=in%2F", ""},
	"versions":       {"GET", "?versions", ""},
	"location":       {"GET", "?location", ""},
	"acl":            {"GET", "?acl", ""},
	"tags":           {"GET", "?tagging", ""},
	"set-tags":       {"PUT", "?tagging", tags},
	"set-versioning": {"PUT", "?versioning", "<VersioningConfiguration/>"},
	"set-policy":     {"PUT", "?policy", "{"},
	"drop-lifecycle": {"DELETE", "?lifecycle", ""},
	"delete-bucket":  {"DELETE", "", ""},
	"get":            {"GET", "/a.txt", ""},
	"get-in":         {"GET", "/in/a.txt", ""},
	"get-referred":   {"GET", "/a.txt", "", "Referer", "https://bad.example/"},
	"get-archive":    {"GET", "/own/a.tar.gz", ""},
	"get-acl":        {"GET", "/a.txt?acl", ""},
	"tag":            {"PUT", "/in/a.txt?tagging", tags},
	"untag":          {"DELETE", "/own/a.tar.gz?tagging", ""},
	"put":            {"PUT", "/new", "x"},
	"put-tagged-in":  {"PUT", "/in/new", "x", "X-Amz-Tagging", "a=b"},
	"copy":           {"PUT", "/copy", "", "X-Amz-Copy-Source", "BUCKET/a.txt"},
	"delete":         {"DELETE", "/absent", ""},
	"delete-batch":   {"POST", "?delete", "<Delete><Object><Key>in/absent</Key></Object></Delete>"},
}

// narrower has the requests, as "KEY BUCKET PROBE", that only RGW may allow, and what the report must say of them.
var narrower = map[string]string{
	`^mask-\S*write \S+ set-tags$`: "needs both write and delete",
	`^mask-write \S+ copy$`:        "a copy needs read",
	`^(root|sys) role `:            "only the roles that trust them",
	`^(root|sys) (open-but (list-in|tags|set-tags)|shared tag)$|^friend\S* open-but set-tags$`: "Denies that may bind keylease's own key",
	`^(root|sys|wide) of-suspended `: "Their policies deny everyone",
}

type comparison struct {
	*rgw
	server *harness.Server
	report importing.Report

	sync.Mutex
	allowed, denied, listed int
}

func (c *comparison) compare(t *testing.T, request string, before, after answer) {
	t.Helper()
	c.Lock()
	defer c.Unlock()
	switch {
	case before.allowed() && after.allowed():
		// Callers who tag one object at once get OperationAborted.
		failed := after.status >= 300 && !strings.Contains(after.body, "OperationAborted")
		if c.allowed++; before.status < 300 && failed || strings.HasPrefix(before.body, "content") && before.body != after.body {
			t.Errorf("%s: RGW answers %d, and keylease %d %s", request, before.status, after.status, after.body)
		}
	case after.allowed():
		t.Errorf("%s: WIDER: RGW denies it, and keylease answers %d", request, after.status)
	case !before.allowed():
		c.denied++
	default:
		for pattern, reason := range narrower {
			if regexp.MustCompile(pattern).MatchString(request) && reports(c.report, reason) {
				c.listed++
				return
			}
		}
		t.Errorf("%s: only keylease denies it, and the report does not say so", request)
	}
}

func reports(report importing.Report, text string) bool {
	return slices.ContainsFunc(report.LeftOut, func(o importing.Omission) bool { return strings.Contains(fmt.Sprint(o), text) })
}

// probeBuckets sends every probe of every bucket to RGW with one credential, and to keylease with the other.
func (c *comparison) probeBuckets(t *testing.T, caller string, old, imported aws.Credentials) {
	for _, b := range siteBuckets {
		// On RGW, another tenant's bucket is TENANT:BUCKET.
		onRGW := b.name
		if inTenant := strings.HasPrefix(caller, "tenant"); inTenant && b.owner != "tenant" {
			onRGW = "%3A" + b.name
		} else if !inTenant && b.owner == "tenant" {
			onRGW = "ten%3A" + b.name
		}
		for name, p := range probes {
			if (caller == "root" || caller == "sys") && b.name == "of-suspended" && name == "copy" {
				continue // it crashes RGW
			}
			ask := func(key aws.Credentials, endpoint, bucket string) answer {
				headers := slices.Clone(p[3:])
				for i := range headers {
					headers[i] = strings.ReplaceAll(headers[i], "BUCKET", bucket)
				}
				return send(t, key, "s3", p[0], endpoint+"/"+bucket+p[1], p[2], headers...)
			}
			before := ask(old, c.url, onRGW)
			if name == "delete-batch" && !before.allowed() && reports(c.report, "batch deletes") {
				before = send(t, old, "s3", "DELETE", c.url+"/"+onRGW+"/in/absent", "")
			}
			c.compare(t, caller+" "+b.name+" "+name, before, ask(imported, c.server.S3URL, b.name))
		}
	}
}

func (c *comparison) probeAccount(t *testing.T, id string) {
	key := keyOf(id)
	both := func(name string, ask func(endpoint, side string) answer) (before, after answer) {
		before, after = ask(c.url, "old"), ask(c.server.S3URL, "new")
		c.compare(t, id+" "+name, before, after)
		return before, after
	}
	names := regexp.MustCompile(`<Name>[^<]+</Name>`)
	before, after := both("buckets list", func(endpoint, _ string) answer { return send(t, key, "s3", "GET", endpoint+"/", "") })
	for _, name := range names.FindAllString(before.body, -1) {
		if !strings.Contains(after.body, name) && !strings.Contains(name, "made-") && name != "<Name>private</Name>" {
			t.Errorf("%s: its bucket %s is not listed", id, name)
		}
	}
	made := func(side string) string {
		return "/made-" + side + "-" + strings.ReplaceAll(id, "@", "")
	}
	if before, _ = both("new-bucket create", func(endpoint, side string) answer { return send(t, key, "s3", "PUT", endpoint+made(side), "") }); before.allowed() {
		both("new-bucket put", func(endpoint, side string) answer { return send(t, key, "s3", "PUT", endpoint+made(side)+"/a", "x") })
	}
	for _, role := range []string{"reading", "bare", "anyone"} {
		before, after := both("role "+role, func(endpoint, _ string) answer {
			return call(t, key, "sts", endpoint, "AssumeRole", "RoleArn", "arn:aws:iam:::role/"+role, "RoleSessionName", "probe")
		})
		if id == "folder" && role == "reading" || id == "wide" && role == "bare" {
			c.probeBuckets(t, "session-of-"+role, session(t, before), session(t, after))
		}
	}
	if a := call(t, key, "iam", c.server.S3URL, "ListUsers"); a.allowed() {
		t.Errorf("%s may use IAM: %d", id, a.status)
	}
}

func session(t *testing.T, issued answer) aws.Credentials {
	t.Helper()
	var parsed struct {
		Key struct {
			ID                            string `xml:"AccessKeyId"`
			SecretAccessKey, SessionToken string
		} `xml:"AssumeRoleResult>Credentials"`
	}
	if err := xml.Unmarshal([]byte(issued.body), &parsed); err != nil || parsed.Key.ID == "" {
		t.Fatalf("no session in %s", issued.body)
	}
	return aws.Credentials{AccessKeyID: parsed.Key.ID, SecretAccessKey: parsed.Key.SecretAccessKey, SessionToken: parsed.Key.SessionToken}
}

func TestEachOldKeyGetsItsOldAnswers(t *testing.T) {
	r := newRGW(t)
	r.buildSite()
	issuer := oidctest.StartHTTP(t)
	r.trustIssuer(issuer)
	server := harness.Start(t, "backends:\n"+harness.Backend("ten", r.url, keyOf("keylease-ten"), "of-tenant")+harness.Backend("ceph", r.url, keyOf("keylease"), "*")+
		"managed_keys: {enabled: true}\nallow_anonymous: true\ns3: {list_visible_buckets: true}\n"+
		"web_identity: {enabled: true, allow_insecure_http: true, providers: [{name: sso, issuer: '"+issuer.URL+"', audiences: [app, other]}]}\n")

	dry := r.importInto(server, "--dry-run")
	if a := send(t, keyOf("own"), "s3", "GET", server.S3URL+"/private", ""); a.allowed() {
		t.Fatal("a dry run brought a key")
	}
	c := &comparison{rgw: r, server: server, report: r.importInto(server)}
	if again := r.importInto(server); len(again.Changes) > 0 || len(dry.Changes) != len(c.report.Changes) {
		t.Errorf("a dry run has %d changes, the import %d, and the same again %v", len(dry.Changes), len(c.report.Changes), again.Changes)
	}
	for _, text := range []string{"ACLs of objects", "bucket ten/private", "Swift keys", "key reader", "*.gz", "aws:PrincipalArn"} {
		if !reports(c.report, text) {
			t.Errorf("the report says nothing of %s", text)
		}
	}
	for _, id := range []string{"reader", "keylease"} {
		if a := send(t, keyOf(id), "s3", "GET", server.S3URL+"/", ""); !strings.Contains(a.body, "InvalidAccessKeyId") {
			t.Errorf("the key %s was imported: %d", id, a.status)
		}
	}

	var callers sync.WaitGroup
	for _, id := range append([]string{""}, siteKeys...) {
		callers.Go(func() {
			t.Run("key "+id, func(t *testing.T) {
				c.probeBuckets(t, id, keyOf(id), keyOf(id))
				if id != "" {
					c.probeAccount(t, id)
				}
			})
		})
	}
	callers.Wait()
	t.Logf("both allow %d requests and deny %d; keylease alone denies %d, as its report says", c.allowed, c.denied, c.listed)

	t.Run("an admin's key does not crash RGW by copying what is not there", func(t *testing.T) {
		upload := regexp.MustCompile(`<UploadId>(.*)</UploadId>`).FindStringSubmatch(r.must(send(t, keyOf("tenant"), "s3", "POST", server.S3URL+"/of-tenant/big?uploads", "")).body)[1]
		for _, target := range []string{"/of-tenant/copy", "/of-tenant/big?" + encode("partNumber", "1", "uploadId", upload)} {
			for source, want := range map[string]int{"absent": 404, "a.txt": 200} {
				if a := send(t, keyOf("tenant"), "s3", "PUT", server.S3URL+target, "", "X-Amz-Copy-Source", "of-tenant/"+source); a.status != want {
					t.Errorf("%s to %s: %d %s", source, target, a.status, a.body)
				}
			}
		}
	})

	t.Run("an owner may create its bucket again", func(t *testing.T) {
		for id, want := range map[string]int{"own": 200, "wide": 409} {
			for _, endpoint := range []string{r.url, server.S3URL} {
				if a := send(t, keyOf(id), "s3", "PUT", endpoint+"/private", ""); a.status != want {
					t.Errorf("%s at %s: %d %s", id, endpoint, a.status, a.body)
				}
			}
		}
	})

	t.Run("a bucket has no second name", func(t *testing.T) {
		for _, path := range []string{"/ten%3Aof-tenant", "/%3Aprivate"} {
			if a := send(t, keyOf("wide"), "s3", "PUT", server.S3URL+path, ""); a.status != 400 {
				t.Errorf("%s: %d", path, a.status)
			}
		}
	})

	t.Run("a role trusts the subject and client that it trusted", func(t *testing.T) {
		for token, want := range map[[2]string]bool{{"alice", "app"}: true, {"bob", "app"}: false, {"alice", "other"}: false} {
			a := call(t, aws.Credentials{}, "sts", server.S3URL, "AssumeRoleWithWebIdentity", "RoleArn", "arn:aws:iam:::role/web", "RoleSessionName", "probe",
				"WebIdentityToken", issuer.Token(oidctest.Claims{"sub": token[0], "aud": token[1]}))
			if a.status == 200 != want {
				t.Errorf("%v: %d %s", token, a.status, a.body)
			}
		}
	})

	t.Run("a later import brings the difference", func(t *testing.T) {
		r.importInto(server) // the buckets that the probes made
		r.admin.Run(t, "user", "suspend", "--uid", "odd name")
		r.s3("own", "PUT", "/public-read?acl", "", "x-amz-acl", "private")
		r.user("late", "late")
		if changes := r.importInto(server).Changes; len(changes) != 5 {
			t.Errorf("want the suspended user's key and bucket, the public bucket, and the new user and key; got %v", changes)
		}
		for _, request := range [][2]string{{"odd@name", "/conditions?acl"}, {"", "/public-read"}} {
			if a := send(t, keyOf(request[0]), "s3", "GET", server.S3URL+request[1], ""); a.allowed() {
				t.Errorf("%v is still allowed", request)
			}
		}
	})

	t.Run("refusals say what to do", func(t *testing.T) {
		cli := server.CLI(t, server.Admin)
		cli.Input(keyOf("own").SecretAccessKey).Fail(t, "metadata=read", r.importArgs("own")...)
		cli.Input("wrong").Fail(t, "id and secret", r.importArgs("reader")...)
		cli.Input("wrong").Fail(t, "id and secret", r.importArgs("nobody")...)
	})
}
