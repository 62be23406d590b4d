//go:build interop

// Package fromceph imports a real RGW, and compares its answers with keylease's.
package fromceph

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/internal/service/importing/ceph"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}, Timeout: time.Minute}

// keyOf gives the key that the tests make for an id. The empty id signs nothing.
func keyOf(id string) aws.Credentials {
	return aws.Credentials{AccessKeyID: id, SecretAccessKey: "s3cr3t-" + id}
}

type answer struct {
	status int
	body   string
	header http.Header
}

// allowed is true of any answer but a refusal of the caller, even one inside a batch's result or one that hides the bucket.
func (a answer) allowed() bool {
	return a.status != http.StatusForbidden && !strings.Contains(a.body, "<Code>AccessDenied") && !strings.Contains(a.body, "<Code>NoSuchBucket<")
}

// send takes headers as names and values in turn.
func send(t testing.TB, key aws.Credentials, service, method, address, body string, headers ...string) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	harness.Check(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	if key.AccessKeyID != "" {
		sum, digest := sha256.Sum256([]byte(body)), md5.Sum([]byte(body))
		request.Header.Set("X-Amz-Content-Sha256", hex.EncodeToString(sum[:]))
		if body != "" {
			request.Header.Set("Content-Md5", base64.StdEncoding.EncodeToString(digest[:]))
		}
		signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
		harness.Check(t, signer.SignHTTP(t.Context(), key, request, hex.EncodeToString(sum[:]), service, "us-east-1", time.Now()))
	}
	response, err := client.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	return answer{response.StatusCode, string(text), response.Header}
}

func encode(pairs ...string) string {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Set(pairs[i], pairs[i+1])
	}
	return strings.ReplaceAll(values.Encode(), "+", "%20")
}

func call(t testing.TB, key aws.Credentials, service, endpoint, action string, pairs ...string) answer {
	t.Helper()
	version := map[string]string{"iam": "2010-05-08", "sts": "2011-06-15"}[service]
	return send(t, key, service, "POST", endpoint+"/", encode(append(pairs, "Action", action, "Version", version)...), "Content-Type", "application/x-www-form-urlencoded")
}

func policyOf(statements ...string) string {
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(statements, ",") + `]}`
}

// rgw is a gateway of one test's own, since an import reads everybody.
type rgw struct {
	testing.TB
	url   string
	admin harness.Tool
}

func newRGW(t testing.TB) *rgw {
	t.Helper()
	rig := harness.OwnRig(t, "radosgw")
	r := &rgw{t, rig.Vars["RGW_ENDPOINT"], harness.NewTool(t, "/usr/bin/radosgw-admin", "CEPH_CONF="+rig.Vars["CEPH_CONF"])}
	r.userByTool("setup", "setup", "--system", "--caps", "users=*;user-policy=*;roles=*;oidc-provider=*")
	return r
}

func (r *rgw) userByTool(uid, key string, flags ...string) {
	r.Helper()
	r.admin.Run(r, append([]string{"user", "create", "--uid", uid, "--display-name", uid, "--access-key", key, "--secret-key", keyOf(key).SecretAccessKey}, flags...)...)
}

func (r *rgw) must(a answer) answer {
	r.Helper()
	if a.status >= 300 {
		r.Fatalf("setting up RGW: %d %s", a.status, a.body)
	}
	return a
}

func (r *rgw) s3(key, method, path, body string, headers ...string) answer {
	r.Helper()
	return r.must(send(r, keyOf(key), "s3", method, r.url+path, body, headers...))
}

func (r *rgw) iam(action string, pairs ...string) {
	r.Helper()
	r.must(call(r, keyOf("setup"), "iam", r.url, action, pairs...))
}

func (r *rgw) user(uid, key string, pairs ...string) {
	r.Helper()
	r.s3("setup", "PUT", "/admin/user?"+encode(append(pairs, "uid", uid, "display-name", uid, "key-type", "s3", "access-key", key, "secret-key", keyOf(key).SecretAccessKey)...), "")
}

func (r *rgw) change(uid string, pairs ...string) {
	r.Helper()
	r.s3("setup", "POST", "/admin/user?"+encode(append(pairs, "uid", uid)...), "")
}

func (r *rgw) userPolicy(uid string, statements ...string) {
	r.Helper()
	r.iam("PutUserPolicy", "UserName", uid, "PolicyName", "main", "PolicyDocument", policyOf(statements...))
}

const allOfS3 = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`

// gatewayUser makes keylease's user as the guide does.
func (r *rgw) gatewayUser(uid, key string, flags ...string) {
	r.Helper()
	r.userByTool(uid, key, flags...)
	r.userPolicy(uid, `{"Effect":"Allow","Principal":"*","Action":"s3:*","Resource":"*"}`)
}

func (r *rgw) importArgs(key string) []string {
	return []string{"import", "ceph", "--endpoint", r.url, "--access-key-id", key, "--secret-file", "-"}
}

func (r *rgw) addReader() { r.user("reader", "reader", "user-caps", ceph.Caps) }

func (r *rgw) importInto(server *harness.Server, flags ...string) (report importing.Report) {
	r.Helper()
	printed := server.CLI(r, server.Admin).Input(keyOf("reader").SecretAccessKey).Run(r, append(r.importArgs("reader"), append(flags, "--json")...)...)
	if strings.Contains(printed, "s3cr3t-") {
		r.Fatalf("the report has a secret: %s", printed)
	}
	harness.Check(r, json.Unmarshal([]byte(printed), &report))
	return report
}
