package s3_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/aws/scope"
)

const s3fsAgent = "User-Agent: s3fs/1.90"

// presetUser has the statements of `keylease creds --bucket data --prefix in`, and any others.
func (g *gateway) presetUser(write bool, others ...string) aws.Credentials {
	preset, err := scope.New(bucket, "in", write)
	check(g.t, err)
	_, statements, _ := strings.Cut(strings.TrimSuffix(preset.Policy(), "]}"), "[")
	return g.user(append(others, statements)...)
}

func TestPresetHidesAnObjectWithItsFoldersName(t *testing.T) {
	g := start(t, "")
	user := g.presetUser(true)
	absent := g.want(g.do(user, "HEAD /data/in", ""), "404")
	g.put("in", "secret", "X-Amz-Meta-Owner: hr")
	etag := g.do(g.Admin, "HEAD /data/in", "").Header.Get("ETag")
	for _, header := range []string{"Accept: */*", "If-None-Match: " + etag, "Range: bytes=100-"} {
		hidden := g.want(g.do(user, "HEAD /data/in", "", header), "404")
		if len(hidden.Header) != len(absent.Header) || hidden.ContentLength != absent.ContentLength {
			t.Errorf("with %s the answer has %v, and without the object %v", header, hidden.Header, absent.Header)
		}
	}
	for _, line := range []string{"GET /data/in", "PUT /data/in", "DELETE /data/in", "GET /data/in?tagging"} {
		g.want(g.do(user, line, ""), "AccessDenied")
	}
	g.want(g.do(user, "PUT /data/in/copy", "", "X-Amz-Copy-Source: data/in"), "AccessDenied")
	g.want(g.do(user, "HEAD /data/inner", ""), "403")
	g.wantObject("in", "secret")
	g.put("in/a", "a")
	g.want(g.do(user, "HEAD /data/in/a", ""), "200")
}

func TestPresetChecksTheBucketAndListsOnlyItsFolder(t *testing.T) {
	g := start(t, "")
	g.want(g.do(g.Admin, "PUT /other", ""), "200")
	g.want(g.do(g.Admin, "POST /data/in/mine?uploads", ""), "200")
	g.want(g.do(g.Admin, "POST /data/inner/theirs?uploads", ""), "200")
	reader, writer := g.presetUser(false), g.presetUser(true)
	g.want(g.do(reader, "HEAD /data", ""), "200")
	g.want(g.do(reader, "HEAD /other", ""), "403")
	g.want(g.do(reader, "GET /data?uploads&prefix=in/", ""), "AccessDenied")
	if uploads := g.want(g.do(writer, "GET /data?uploads&prefix=in/", ""), "200", "in/mine"); strings.Contains(uploads.body, "theirs") {
		t.Errorf("an upload outside the folder is listed: %s", uploads.body)
	}
	g.put("out/secret", "secret")
	if check := g.want(g.do(reader, "GET /data/", "", s3fsAgent), "200"); check.body != "" {
		t.Errorf("the check that s3fs makes shows %s", check.body)
	}
	g.want(g.do(reader, "GET /data/?prefix=out/", "", s3fsAgent), "AccessDenied")
	for _, query := range []string{"", "?prefix=in", "?list-type=2", "?uploads", "?uploads&prefix=in"} {
		g.want(g.do(writer, "GET /data"+query, ""), "AccessDenied")
	}
}

func TestExistenceChecksAreOptInAndYieldToADeny(t *testing.T) {
	g := start(t, "")
	handWritten := g.user(allow("*", "data/in/*"), statement("Allow", "ListBucket", "data", `"Condition":{"StringLike":{"s3:prefix":"in/*"}}`))
	denied := g.presetUser(true, statement("Deny", "GetObject", "data/in", ""), statement("Deny", "ListBucket", "data", ""))
	for _, user := range []aws.Credentials{handWritten, denied} {
		g.want(g.do(user, "HEAD /data", ""), "403")
		g.want(g.do(user, "HEAD /data/in", ""), "403")
		g.want(g.do(user, "GET /data/", "", s3fsAgent), "AccessDenied")
	}
}

func TestPresetHidesTheBucketsTotals(t *testing.T) {
	g := simulate(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Rgw-Object-Count", "3")
		w.Header().Set("X-Rgw-Bytes-Used", "1024")
	})
	header := g.want(g.do(g.presetUser(false), "HEAD /data?read-stats=true", ""), "200").Header
	if totals := header.Get("X-Rgw-Object-Count") + header.Get("X-Rgw-Bytes-Used"); totals != "" {
		t.Errorf("the folder's user sees %v", header)
	}
}
