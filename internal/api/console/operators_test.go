package console_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/server/servertest"
)

func bucketPolicy(effect, user, resource string) string {
	return servertest.Policy(fmt.Sprintf(`{"Effect":%q,"Principal":{"AWS":"arn:aws:iam::000000000000:user/%s"},"Action":"s3:PutObject","Resource":"arn:aws:s3:::%s"}`, effect, user, resource))
}

func TestABucketsPage(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", "")
	admin.post("/user/attach?name=alice", "policy", "own-buckets").is(http.StatusSeeOther)
	want := func(code string) {
		t.Helper()
		servertest.WantCode(t, put(t, server, alice, "in/a"), code)
	}
	const writers = "/bucket?name=data&action=s3:PutObject&key=in/a"
	admin.get(writers).shows("owned by admin", "it has none").lacks(">alice<")
	admin.get("/bucket?name=absent").is(http.StatusNotFound)
	want("AccessDenied")

	admin.post("/bucket/owner?name=data", "owner", "user/nobody").is(http.StatusNotFound, "no user").find(`(value="user/nobody")`)
	admin.post("/bucket/owner?name=data", "owner", "user/alice").follow().shows("owned by alice")
	want("")
	admin.get("/buckets?q=ALI").shows("data")
	admin.get(writers).shows("alice user", "own-buckets", "s3://data/in/*")
	admin.post("/bucket/owner?name=data").follow().shows("has no owner")
	want("AccessDenied")

	const save = "/bucket/policy?name=data"
	admin.post(save, "document", "{\n\"Statement\": oops}").is(http.StatusBadRequest, "was not saved", "line 2").find(`(<mark class="at">o)`)
	public := servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":["s3:GetObject","s3:GetObjekt"],"Resource":"arn:aws:s3:::data/*"}`)
	admin.post(save, "document", public, "preview", "Save").shows("makes the bucket public").find(`class="note warn">[^<]*(GetObjekt)`)
	admin.post(save, "document", bucketPolicy("Allow", "alice", "data/in/*"), "preview", "Save").shows("Nothing has been changed").lacks("public")
	admin.post(save, "document", bucketPolicy("Allow", "alice", "data")).follow().shows("Read the warnings").find(`(<p class="note warn">)`)
	want("AccessDenied")
	admin.post(save, "document", bucketPolicy("Allow", "alice", "data/in/*")).follow().shows("Saved. The change").lacks(`class="note warn"`)
	admin.get(admin.get("/bucket?name=data&action=s3:PutObject").find(`href="([^"#]+)#reach"><bdi>in/\*`)).shows("alice user")
	want("")
	admin.post("/bucket/policy/delete?name=data").follow().shows("it has none")
	want("AccessDenied")

	clerk := signedIn(t, server, server.AddUser("clerk", `{"Effect":"Allow","Action":"keylease:*BucketOwner*","Resource":"*"}`))
	admin.post(save, "document", bucketPolicy("Allow", "alice", "data/hidden/*")).is(http.StatusSeeOther)
	clerk.get("/bucket?name=data").shows("s3:GetBucketPolicy").lacks("hidden/").lacks("alice")
}

func TestABucketsPageLeadsToFoldersAndLinks(t *testing.T) {
	t.Parallel()
	server := start(t, linksOn)
	store(t, server, "home/ann/a", "text/plain", "text")
	admin, ann := signedIn(t, server, server.Admin), signedIn(t, server, server.AddUser("ann", ownHome))
	address := ann.post(inData("/file/share", "key", "home/ann/a"), "lifetime", "1d", "password", "secret").find(`>(http[^<]*)</pre>`)
	id := strings.Split(address, "/")[4]
	page := admin.get("/bucket?name=data").shows(id+" share", "only a part")
	admin.get(page.find(`href="([^"#]+)#reach"><bdi>home/ann/\*`)).shows("ann user", id)
	admin.get("/bucket?name=data&key=other/*").shows().lacks(id + "</bdi>")

	wantLink(t, server, strings.Replace(address, "//", "//anyone:wrong@", 1), http.StatusUnauthorized)
	admin.get("/denials").shows("someone with a link from ann", id)
}

func TestEveryEditShowsItsImpactFirst(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", "")
	const arn = "?arn=arn:aws:iam::000000000000:policy/writers"
	writes, reads := servertest.Policy(allowS3), servertest.Policy(`{"Effect":"Allow","Action":"s3:Get*","Resource":"*"}`)
	role := server.AddRole("etl", trustUser("alice"), allowS3)
	for _, step := range [][]string{
		{"/policies/new", "name", "writers", "document", reads}, {"/groups/new", "name", "team"},
		{"/group/attach?name=team", "policy", "writers"}, {"/group/add?name=team", "user", "alice"},
	} {
		admin.post(step[0], step[1:]...).is(http.StatusSeeOther)
	}
	for range 4 {
		admin.post("/policy/edit"+arn, "document", writes).is(http.StatusSeeOther)
	}
	must(t, put(t, server, alice, "in/a"))
	must(t, put(t, server, server.Assume(alice, role, ""), "by-role/a"))

	blind := signedIn(t, server, server.AddUser("blind", `{"Effect":"Allow","Action":"iam:*","Resource":"*"}`))
	version := (&site{Server: server}).version
	before := version(t)
	for _, edit := range [][]string{
		{"data/in/a", "/policy/edit" + arn, "document", reads, "replace", "1"},
		{"data/in/a", "/policy/version/use" + arn + "&number=1"},
		{"data/in/a", "/group/detach?name=team", "policy", "writers"},
		{"data/in/a", "/group/remove?name=team", "user", "alice"},
		{"data/in/a", "/user/attach?name=alice", "policy", "AWSDenyAll"},
		{"data/in/a", "/user/boundary?name=alice", "policy", "s3-read-only"},
		{"data/in/a", "/user/inline?name=alice", "new_name", "no", "document", strings.Replace(writes, "Allow", "Deny", 1)},
		{"data/in/a", "/bucket/policy?name=data", "document", bucketPolicy("Deny", "alice", "data/in/*")},
		{"sts:AssumeRole", "/role/trust?name=etl", "document", servertest.Policy(trustUser("admin"))},
	} {
		admin.post(edit[1], append(edit[2:], "preview", "An edit")...).shows("would have denied some", "alice", edit[0], "Save anyway")
	}
	admin.post("/user/attach?name=alice", "policy", "s3-read-only", "preview", "An edit").shows("would have denied none")
	admin.post("/policy/edit"+arn, "document", "{", "preview", "An edit").is(http.StatusBadRequest, "line 1", "Versions")
	blind.get("/group?name=team").shows("Detach").lacks(`name="preview"`)
	blind.post("/group/detach?name=team", "policy", "writers", "preview", "An edit").is(http.StatusForbidden, "keylease:SimulateImpact").lacks("data/in")
	if version(t) != before {
		t.Fatal("looking changed the directory")
	}

	page := admin.post("/group/detach?name=team", "policy", "writers", "preview", "An edit")
	admin.post(page.find(`stack" method="post" action="([^"]+)"`), page.find(`type="hidden" name="(\w+)"`), page.find(`type="hidden" name="\w+" value="(\w+)"`)).follow().shows("Saved")
	servertest.WantCode(t, put(t, server, alice, "in/a"), "AccessDenied")
}

func TestAdoptingASuggestion(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, job := signedIn(t, server, server.Admin), server.AddUser("job", "")
	admin.post("/user/attach?name=job", "policy", "s3-full-access").is(http.StatusSeeOther)
	admin.get("/users?q=job").shows("not since")
	for day := range 3 {
		must(t, put(t, server, job, fmt.Sprintf("logs/2026-03-0%d.gz", day+1)))
	}
	admin.get("/users?q=job").shows("just now")
	admin.get("/use?kind=key&name="+job.AccessKeyID).shows("s3-full-access · its owner's", "arn:aws:s3:::data/logs/")

	address := admin.get("/user?name=job").shows("s3://data/logs/*").find(`href="([^"]+)">Suggest a policy`)
	page := admin.get(address).shows("Present policies", "s3-full-access")
	admin.post(page.find(`action="(/user/inline[^"]+)"`), "new_name", "suggested", "document", page.find(`name="document" value="([^"]+)"`)).is(http.StatusSeeOther)
	admin.post("/user/detach?name=job", "policy", "s3-full-access", "preview", "Detach").shows("would have denied none")
	admin.post("/user/detach?name=job", "policy", "s3-full-access").is(http.StatusSeeOther)
	must(t, put(t, server, job, "logs/2026-03-09.gz"))
	servertest.WantCode(t, put(t, server, job, "payroll/a"), "AccessDenied")

	auditor := signedIn(t, server, server.AddUser("auditor", `{"Effect":"Allow","Action":"keylease:GetUsage","Resource":"*"}`))
	auditor.get(address).shows("s3://data/logs/*").lacks("Statement")
}

func TestRevokingALiveSession(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3)
	ended, kept := server.Assume(alice, "", ""), server.Assume(alice, "", "")
	admin.get("/sessions").shows(ended.AccessKeyID, kept.AccessKeyID, "your own sign-in")

	revoke := admin.get("/user?name=alice").lacks("your own sign-in").find(`action="(/sessions/revoke\?id=` + ended.AccessKeyID + `[^"]*)"`)
	admin.post(revoke).follow().shows("has ended", "Permissions", kept.AccessKeyID).lacks(ended.AccessKeyID)
	servertest.WantCode(t, put(t, server, ended, "a"), "AccessDenied")
	must(t, put(t, server, kept, "a"))
}

func TestSearchingAndExportingTheTrail(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3)
	var written []string
	for i := range 120 {
		server.Clock.Advance(time.Second)
		written = append(written, fmt.Sprintf("n%03d", i))
		must(t, put(t, server, alice, written[i]))
	}
	_, err := server.S3(server.Admin).DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: new("data"), Key: new("n007")})
	must(t, err)
	admin.get("/audit?bucket=data&key=n007").shows("s3:DeleteObject", "s3:PutObject", "alice").lacks("n008")
	admin.get("/audit?since=lately").is(http.StatusBadRequest, "how long ago").find(`(value="lately")`)

	var listed []string
	first := admin.get("/audit?who=alice&action=PutObject")
	for next := []string{"/audit?who=alice&action=PutObject"}; next != nil; {
		page := admin.get(next[0]).shows()
		listed, next = append(listed, page.all(`s3://data/(n\d+)`)...), page.all(`href="([^"]+)" rel="next"`)
	}
	if slices.Reverse(listed); !slices.Equal(listed, written) {
		t.Errorf("the pages list %q", listed)
	}

	export := admin.get(first.find(`href="([^"]+)">Export CSV`))
	rows, err := csv.NewReader(strings.NewReader(export.body)).ReadAll()
	if err != nil || len(rows) != 1+len(written) || !strings.HasPrefix(export.header.Get("Content-Disposition"), "attachment") {
		t.Errorf("the export has %d rows and the headers %v: %v", len(rows), export.header, err)
	}
	if lines := admin.get(first.find(`href="([^"]+)">Export JSON`)).all(`(?m)^({.*"s3:PutObject".*})$`); len(lines) != len(written) {
		t.Errorf("the JSON has %d events", len(lines))
	}
}
