package console_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
)

const (
	linksOn = "share_links: {enabled: true}\n"
	ownHome = `{"Effect":"Allow","Action":["s3:*","keylease:CreateShare"],"Resource":"arn:aws:s3:::data/home/ann/*"},` +
		`{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::data","Condition":{"StringLike":{"s3:prefix":"home/ann/*"}}}`
	entryName = `class="entry[^>]*><svg.*?</svg><(?:bdi|strong)>([^<]*)<`
)

func store(t *testing.T, server *servertest.Server, key, kind, text string) {
	_, err := server.S3(server.Admin).PutObject(t.Context(), &s3.PutObjectInput{
		Bucket: new("data"), Key: &key, Body: strings.NewReader(text), ContentType: &kind, Tagging: new("team=red"), Metadata: map[string]string{"note": "<b>mine"},
	})
	must(t, err)
}

// stored returns an object's text, or else the error code of reading it.
func stored(t *testing.T, server *servertest.Server, key string) string {
	out, err := server.S3(server.Admin).GetObject(t.Context(), &s3.GetObjectInput{Bucket: new("data"), Key: &key})
	if err != nil {
		return servertest.Code(err)
	}
	defer out.Body.Close()
	text, err := io.ReadAll(out.Body)
	must(t, err)
	return string(text)
}

func inData(route, name, value string) string {
	return route + "?" + values("bucket", "data", name, value)
}

func (a *answer) lists(names ...string) *answer {
	a.visitor.t.Helper()
	if got := a.shows().all(entryName); !slices.Equal(got, names) {
		a.visitor.t.Errorf("%s lists %q, want %q", a.what, got, names)
	}
	return a
}

func TestBrowsingShowsWhatOneMayEnter(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	_, err := server.S3(server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("other")})
	must(t, err)
	for _, key := range []string{"home/ann/ a+b%41&\x01 ", "home/ann/notes/1", "home/bob/secret", "top"} {
		store(t, server, key, "text/plain", "text")
	}
	ann := signedIn(t, server, server.AddUser("ann", ownHome))
	ann.get("/files").lists("data", "home/ann/")
	ann.get("/files?bucket=data").lists("home/ann").lacks("bob")
	folder := ann.get("/files?bucket=data&prefix=home/ann").lists("notes", " a+b%41&\x01 ")
	if got := ann.get(folder.find(`href="(/file/download[^"]*)"`)).shows().body; got != "text" {
		t.Errorf("the download is %q", got)
	}
	if crumbs := folder.all(`<a href="(/files[^"]*)"><bdi>`); !slices.Equal(crumbs, []string{"/files", "/files?bucket=data", "/files?bucket=data&prefix=home%2F"}) {
		t.Errorf("the crumbs are %q", crumbs)
	}

	for _, address := range []string{inData("/files", "prefix", "home/bob/"), inData("/file", "key", "home/bob/secret"), inData("/file/download", "key", "top")} {
		denied := ann.get(address).is(http.StatusForbidden, "because no identity-based policy allows")
		events := server.Events(denied.is(http.StatusForbidden, denied.requestID()).requestID())
		if len(events) != 1 || events[0].Outcome != audit.Denied || events[0].Service != "s3" || events[0].Origin.User != "ann" || events[0].Status != http.StatusForbidden {
			t.Errorf("%s is on record as %+v", address, events)
		}
	}
	ann.get(inData("/file/download", "key", "home/ann/../bob/secret")).is(http.StatusNotFound, "does not exist")
	signedIn(t, server, server.Admin).get("/files").lists("data", "other")
	signedIn(t, server, server.AddUser("nobody", "")).get("/files").shows("No buckets to show").lacks("other")
}

func TestAFolderIsPagedAndFilteredByTheStore(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	var want, got []string
	for i := range 120 {
		want = append(want, fmt.Sprintf("%03d", i))
		must(t, put(t, server, server.Admin, "many/"+want[i]))
	}
	v := signedIn(t, server, server.Admin)
	first := v.get("/files?bucket=data&prefix=many/")
	last := v.get(first.find(`href="([^"]*)" rel="next"`)).shows("First page").lacks("Next page")
	if got = append(first.all(entryName), last.all(entryName)...); !slices.Equal(got, want) || len(first.all(entryName)) != 100 {
		t.Errorf("the pages list %q", got)
	}
	v.get("/files?bucket=data&prefix=many/&q=11").lists(want[110:]...)
	v.get("/files?bucket=data&prefix=many/&q=x").shows("No name begins")
	v.get("/files?bucket=data&from=forged").is(http.StatusBadRequest, "Start the listing again")
	v.get("/files?bucket=missing").is(http.StatusNotFound, "does not exist")
}

func TestAnObjectNeverRunsOnTheConsole(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	const hostile = `</pre><script>alert(1)</script>`
	v := signedIn(t, server, server.Admin)
	for key, kind := range map[string]string{"page.html": "text/html", "drawing.svg": "image/svg+xml", "code.js": "text/javascript", `"><script>.png`: "text/html"} {
		store(t, server, key, kind, hostile)
		page := v.get(inData("/file", "key", key)).shows(kind, "team = red", "<b>mine").lacks("<b>")
		wantNoForeignContent(t, page)
		wantNoForeignContent(t, v.get("/files?bucket=data").shows(key))
		if isImage := strings.Contains(page.body, `<img class="preview"`); isImage != strings.HasSuffix(key, ".png") || key == "page.html" && !strings.Contains(page.text(), hostile) {
			t.Errorf("%s has the wrong preview: %s", key, page.text())
		}
		got := v.get(inData("/file/download", "key", key) + "&response-content-type=text/html").shows()
		if got.body != hostile || got.header.Get("Content-Type") != "application/octet-stream" || got.header.Get("X-Content-Type-Options") != "nosniff" ||
			!strings.HasPrefix(got.header.Get("Content-Disposition"), "attachment;") || got.header.Get("Content-Security-Policy") != "default-src 'none'; sandbox" {
			t.Errorf("%s is served with %v", key, got.header)
		}
	}
	store(t, server, "long.log", "application/octet-stream", strings.Repeat("x", 64<<10)+"the end")
	v.get(inData("/file", "key", "long.log")).shows("first 64 KiB").lacks("the end")
}

func TestFoldersAndDeleting(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.Admin)
	// With no key, or a slash in the bucket, these would be other operations.
	v.post("/file/delete?bucket=data").is(http.StatusBadRequest, "lacks a name")
	v.send(http.MethodPut, "/file/upload?bucket=fresh", "").is(http.StatusBadRequest)
	v.post("/files/folder?bucket=data/x", "name", "y").is(http.StatusBadRequest)
	v.post("/files/folder?bucket=data", "name", "/").is(http.StatusBadRequest, "a name")
	v.post("/files/folder?bucket=data", "name", "a/..").is(http.StatusBadRequest, "other than")
	v.get("/files").lists("data")
	v.get("/files?bucket=data").lists()

	folder := v.post("/files/folder?bucket=data", "name", "new").follow().shows("This folder is empty")
	v.get("/files?bucket=data").lists("new")
	v.post(folder.find(`action="(/file/delete[^"]*)"`)).follow().shows("Deleted.", "This folder is empty").lacks("Delete folder")

	store(t, server, "a", "text/plain", "first")
	store(t, server, "ab", "text/plain", "another")
	reader := signedIn(t, server, server.AddUser("reader", `{"Effect":"Allow","Action":["s3:GetObject","s3:ListBucket"],"Resource":"*"}`))
	reader.get(inData("/file", "key", "a")).shows("first", "You lack s3:GetObjectTagging").lacks("team")
	reader.post(inData("/file/delete", "key", "a")).is(http.StatusForbidden, "s3:DeleteObject")
	if got := stored(t, server, "a"); got != "first" {
		t.Errorf("the object is %q", got)
	}
	v.post(inData("/file/delete", "key", "a")).follow().lists("ab")
	v.get(inData("/file", "key", "a")).is(http.StatusNotFound, "There is no file a in this folder").find(`(<bdi>ab</bdi>)`)

	store(t, server, "evil\u202Etxt.exe", "text/plain", "text")
	page := v.get("/files?bucket=data&q=evil").lists("evil\uFFFDtxt.exe")
	v.get(page.find(`href="(/file\?[^"]*)"`)).shows("evil\uFFFDtxt.exe")
}

func TestUploading(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	ann := signedIn(t, server, server.AddUser("ann", ownHome))
	step := func(method, route, key, more, body string, status int) (answer struct{ Upload, ETag, Code string }) {
		t.Helper()
		must(t, json.Unmarshal([]byte(ann.send(method, inData(route, "key", key)+more, body).is(status).body), &answer))
		return answer
	}
	const key = "home/ann/a"
	step(http.MethodPut, "/file/upload", key, "", "", http.StatusOK)
	step(http.MethodPut, "/file/upload", key, "", "a=%zz", http.StatusOK)
	step(http.MethodPut, "/file/upload", "top", "", strings.Repeat("x", 4<<20), http.StatusForbidden)

	upload := "&" + values("upload", step(http.MethodPost, "/file/upload/begin", key, "", "", http.StatusOK).Upload)
	text, list := strings.Repeat("x", 5<<20)+"end", ""
	for i, part := range []string{text[:5<<20], "end"} {
		etag := step(http.MethodPut, "/file/upload", key, fmt.Sprint(upload, "&part=", i+1), part, http.StatusOK).ETag
		list += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", i+1, etag)
	}
	list = "<CompleteMultipartUpload>" + list + "</CompleteMultipartUpload>"
	step(http.MethodPut, "/file/upload", "home/ann/other", upload+"&part=1", "x", http.StatusNotFound)
	ann.header.Set("If-None-Match", "*")
	step(http.MethodPut, "/file/upload", key, "", "new", http.StatusPreconditionFailed)
	if code := step(http.MethodPut, "/file/upload/finish", key, upload, list, http.StatusPreconditionFailed).Code; code != "PreconditionFailed" ||
		stored(t, server, key) != "a=%zz" || stored(t, server, "top") != "NoSuchKey" {
		t.Errorf("a refused upload, with the code %s, was stored", code)
	}
	ann.header.Del("If-None-Match")
	if step(http.MethodPut, "/file/upload/finish", key, upload, list, http.StatusOK); stored(t, server, key) != text {
		t.Error("the parts were not joined")
	}

	upload = "&" + values("upload", step(http.MethodPost, "/file/upload/begin", key, "", "", http.StatusOK).Upload)
	step(http.MethodPost, "/file/upload/abort", key, upload, "", http.StatusOK)
	step(http.MethodPut, "/file/upload", key, upload+"&part=1", "x", http.StatusNotFound)
}

func TestStalledUploadsLeaveRoomOnTheAdminListener(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	key := server.AddUser("ann", allowS3)
	ann := signedIn(t, server, key)
	for stalled := 0; ann.get("/files?bucket=data").status != http.StatusServiceUnavailable; stalled++ {
		if stalled == 128 {
			t.Fatal("one person can hold half of the listener's connections")
		}
		connection, err := net.Dial("tcp", strings.TrimPrefix(server.URLs().Admin, "http://"))
		must(t, err)
		defer connection.Close()
		fmt.Fprintf(connection, "PUT /file/upload?bucket=data&key=%d HTTP/1.1\r\nHost: console\r\nCookie: %s=%s\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n",
			stalled, cookie, ann.cookies[cookie])
		_, err = connection.Read(make([]byte, 1)) // the store is waiting for the body
		must(t, err)
	}
	must(t, put(t, server, key, "by-s3"))
	signedIn(t, server, server.Admin).get("/files?bucket=data").lists("by-s3")
}

func wantLink(t *testing.T, server *servertest.Server, address string, status int) {
	t.Helper()
	response, err := server.HTTP.Get(address)
	must(t, err)
	if must(t, response.Body.Close()); response.StatusCode != status {
		t.Errorf("the link gives %s, want %d", response.Status, status)
	}
}

func TestBrowsingAndSharingAsARole(t *testing.T) {
	t.Parallel()
	server, provider := startSSO(t, "", linksOn)
	server.AddRole("home", provider.trust(`{"StringEquals":{"`+provider.Name()+`:team":"blue"}}`), ownHome)
	server.AddRole("closed", provider.trust(`{"StringEquals":{"`+provider.Name()+`:team":"red"}}`), allowS3)
	store(t, server, "home/ann/a", "text/plain", "text")
	v := provider.signIn(server, claims{"team": "blue"})
	v.get("/files").shows("Your files may be under a role", "Role home").lacks("closed")
	v.get("/files?role=closed&bucket=data").is(http.StatusForbidden, "sts:AssumeRoleWithWebIdentity")
	v.get("/files?role=home").lists("data", "home/ann/")
	page := v.get(v.get("/files?role=home&bucket=data&prefix=home/ann/").find(`href="(/file\?[^"]*)"`)).shows("as home", "text")
	share := func(v *visitor) string {
		return v.post(page.find(`action="(/file/share[^"]*)"`), "lifetime", "30d").shows("in 30 days").find(`>(http[^<]*)</pre>`)
	}
	v.post(page.find(`action="(/file/share[^"]*)"`), "lifetime", "30d", "downloads", "0").is(http.StatusBadRequest, "a number from 1")
	kept, revoked := share(v), share(v)
	if ids := v.get("/shares").shows("data/home/ann/a", "as home").lacks("Everyone").all(`/share/revoke\?id=(\w+)`); len(ids) != 2 {
		t.Errorf("the list has %q", ids)
	}
	v.post("/share/revoke?id=" + strings.Split(revoked, "/")[4]).follow().shows("revoked on every node")
	wantLink(t, server, revoked, http.StatusNotFound)

	// Signing out leaves links alone, and an operator's revocation of the session does not.
	stolen := provider.signIn(server, claims{"team": "blue"})
	thiefs := share(stolen)
	id := server.Events(stolen.get("/users").requestID())[0].AccessKeyID
	must(t, server.CallAdmin(server.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: id}, nil))
	wantLink(t, server, thiefs, http.StatusNotFound)
	stolen.get("/files?role=home").is(http.StatusSeeOther)
	v.post("/signout").is(http.StatusSeeOther)
	wantLink(t, server, kept, http.StatusOK)
	stale := provider.signIn(server, claims{"team": "blue"})
	server.Clock.Advance(3 * time.Hour)
	stale.get("/files?role=home").follow().shows("Sign in again")
	server.Clock.Advance(29 * units.Day)
	wantLink(t, server, kept, http.StatusOK)

	admin := signedIn(t, server, server.Admin)
	admin.get("/shares").shows("No links yet")
	admin.post(admin.get("/shares?of=everyone").shows("idp:alice", "as home").find(`action="(/share/revoke[^"]*)"`)).follow().shows("No links yet")
	wantLink(t, server, kept, http.StatusNotFound)
}
