package console_test

import (
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/console"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
)

var (
	public = []string{"/", "GET /static/{file}", "GET /signin", "POST /signin/key", "GET /signin/sso", "GET /callback", "GET /signin/code", "POST /signin/code"}
	// These show an empty form or the caller's own business, and so need no right.
	needNoRight = []string{
		"GET /{$}", "GET /credentials", "POST /credentials", "POST /signout", "GET /keys", "GET /keys/new", "GET /key/secret",
		"GET /users/new", "GET /groups/new", "GET /roles/new", "GET /policies/new", "GET /simulator", "GET /revoke", "POST /revoke/review",
		"GET /shares",
	}
)

// site has one of everything, each named "one", and can make a well-formed request to any route.
type site struct {
	*servertest.Server
	admin                              *visitor
	query, form, denial, link, session string
}

func newSite(t *testing.T) *site {
	server, provider := startSSO(t, "", keysOn+linksOn)
	provider.signIn(server, claims{"sub": "one"})
	s := &site{Server: server}
	s.admin = signedIn(t, s.Server, s.Admin)
	document := servertest.Policy(allowS3)
	s.denial = servertest.RequestID(put(t, s.Server, s.AddUser("one", ""), "a"))
	s.AddRole("one", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}`, "")
	s.session = s.Assume(s.Admin, "", "").AccessKeyID
	s.admin.post("/groups/new", "name", "one").is(http.StatusSeeOther)
	s.admin.post("/policies/new", "name", "one", "document", document).is(http.StatusSeeOther)
	for _, kind := range []string{"user", "group", "role"} {
		s.admin.post("/"+kind+"/inline?name=one", "new_name", "one", "document", document).is(http.StatusSeeOther)
	}
	key := s.admin.post("/keys/new", "access", "all", "owner", "one", "lifetime", "1d").follow().credentials()
	must(t, put(t, s.Server, s.Admin, "one"))
	s.link = s.admin.post("/file/share?bucket=data&key=one", "lifetime", "1d").shows().find(`/~share/(\w+)`)
	s.query = values("name", "one", "policy", "one", "arn", "arn:aws:iam::000000000000:policy/one", "id", key.AccessKeyID, "number", "1")
	s.form = values("name", "two", "user", "one", "group", "one", "policy", "one", "document", document, "lifetime", "1d", "overlap", "0",
		"longest", "2h", "kind", "user", "who", "one", "actions", "s3:GetObject", "confirmed", "yes", "bucket", "data", "duration", "1h",
		"provider", "idp", "to", "one")
	return s
}

func (s *site) ask(v *visitor, pattern string) *answer {
	method, path, _ := strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
	query, form := s.query, s.form
	if path == "/why" {
		query = "id=" + s.denial
	}
	if strings.HasPrefix(path, "/person") {
		query = "id=idp:one"
	}
	if strings.HasPrefix(path, "/file") {
		query = "bucket=data&key=one"
	}
	if strings.HasPrefix(path, "/file/upload/") && path != "/file/upload/begin" {
		query, form = query+"&upload=one", "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>e</ETag></Part></CompleteMultipartUpload>"
	}
	if strings.HasPrefix(path, "/bucket") {
		query = "name=data"
	}
	if path == "/use" {
		query = "kind=user&name=one"
	}
	if path == "/sessions/revoke" {
		query = "id=" + s.session
	}
	if path == "/share/revoke" {
		query = "id=" + s.link
	}
	if method == http.MethodGet {
		form = ""
	}
	return v.send(method, path+"?"+query, form)
}

func (s *site) version(t *testing.T) int64 {
	view, err := s.Directory().View()
	must(t, err)
	return view.Version()
}

func patterns(without ...[]string) []string {
	return slices.DeleteFunc(console.Patterns(), func(pattern string) bool { return slices.Contains(slices.Concat(without...), pattern) })
}

func TestEveryRouteIsGuarded(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	nobody := signedIn(t, s.Server, s.AddUser("nobody", ""))
	before := s.version(t)

	for _, pattern := range patterns(public) {
		s.ask(visit(t, s.Server), pattern).follow().shows("Sign in")
	}

	denials := map[string]string{}
	for _, pattern := range patterns(public, needNoRight) {
		denials[pattern] = s.ask(nobody, pattern).is(http.StatusForbidden, "is not authorized to perform").requestID()
	}
	for pattern, id := range denials {
		if event := s.Events(id)[0]; event.Outcome != audit.Denied || event.Origin.User != "nobody" || !strings.HasPrefix(event.Operation, "Console") && event.Service != "s3" {
			t.Errorf("%s is on record as %+v", pattern, event)
		}
	}

	for _, header := range []http.Header{
		{"Sec-Fetch-Site": {"cross-site"}}, {"Sec-Fetch-Site": {"same-site"}}, {"Origin": {s.URLs().S3}}, {"Origin": {"null"}},
	} {
		tricked := s.admin.clone()
		tricked.header = header
		for _, pattern := range patterns() {
			if strings.HasPrefix(pattern, "P") {
				s.ask(tricked, pattern).is(http.StatusForbidden, "sent from another site")
			}
		}
	}

	// A link from another site carries the cookie, so no GET may change anything.
	for _, pattern := range patterns(public) {
		if pattern == "GET /file/download" {
			s.ask(s.admin, pattern).shows() // it has a stricter policy of its own
		} else if strings.HasPrefix(pattern, "GET") {
			wantNoForeignContent(t, s.ask(s.admin, pattern).shows())
		}
	}
	if after := s.version(t); after != before {
		t.Errorf("the directory changed %d times", after-before)
	}
}

var foreignContent = regexp.MustCompile(`<script>|<style|\s(style|on[a-z]+)=|(src|href|action)="(//|[a-z]+:)`)

func wantNoForeignContent(t *testing.T, a *answer) {
	t.Helper()
	policy := a.header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'; script-src 'self';") || !strings.Contains(policy, "frame-ancestors 'none'") ||
		strings.Contains(policy, "unsafe") || a.header.Get("Cache-Control") != "no-store" || a.header.Get("X-Content-Type-Options") != "nosniff" {
		t.Errorf("%s has the headers %v", a.what, a.header)
	}
	if found := foreignContent.FindString(a.body); found != "" {
		t.Errorf("%s holds %q", a.what, found)
	}
}

func TestPublicPages(t *testing.T) {
	t.Parallel()
	v := visit(t, servertest.Start(t, ""))
	page := v.get("/signin?done=Call+this+number").shows("admin.env").lacks("Call this").lacks("LDAP")
	wantNoForeignContent(t, page)
	for _, file := range page.all(`"(/static/[^"]+)"`) {
		if kept := v.get(file).shows().header.Get("Cache-Control"); !strings.Contains(kept, "immutable") {
			t.Errorf("%s: Cache-Control is %q", file, kept)
		}
	}
	wantNoForeignContent(t, v.get("/nothing").is(http.StatusNotFound, "no page"))
	v.get("/static/..%2Ftemplates%2Flayout.html").lacks("{{")
	v.post("/signin/ldap", "username", "a", "password", "b").is(http.StatusNotFound)
	v.post("/signin/key", "access_key_id", strings.Repeat("a", 600_000)).is(http.StatusRequestEntityTooLarge, "at most")
	v.send(http.MethodPost, "/signin/key", "a=%zz").is(http.StatusBadRequest, "not properly encoded")

	v.server.Restart("console: {enabled: false}")
	v.get("/signin").is(http.StatusNotFound).lacks("<html")
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	const hostile = `"'></textarea><img src=x>`
	server, provider := startSSO(t, "grants: {ops: [AdministratorAccess]}", keysOn)
	v := provider.signIn(server, claims{"preferred_username": hostile, "sub": hostile, "groups": []string{"ops", hostile}})
	document := servertest.Policy(`{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::data/</textarea><img src=x>"}`)
	created := v.post("/keys/new", "description", hostile, "lifetime", "1d", "bucket", "data", "prefix", hostile).follow().credentials()
	denial := servertest.RequestID(put(t, server, created, "other/"+hostile))

	for _, page := range []*answer{
		v.get("/"), v.get("/keys/all"), v.get("/key?id=" + created.AccessKeyID), v.get("/overview"), v.get("/denials"), v.get("/why?id=" + denial),
		v.get("/people"), v.get("/person?" + values("id", "idp:"+hostile)), v.post("/grants/add", "provider", "idp", "to", hostile, "policy", "s3-admin").follow(),
		v.get("/audit"), v.get("/sessions"), v.get("/bucket?" + values("name", "data", "key", hostile)), v.get("/use?" + values("kind", "user", "name", "idp:"+hostile)),
		v.get("/keys?" + values("q", hostile)), v.get("/users?" + values("q", hostile)), v.get("/user?" + values("name", hostile)),
		v.get("/simulator?" + values("who", hostile, "document", hostile)), v.post("/revoke/review", "kind", "user", "who", hostile),
		v.post("/credentials", "bucket", "data", "prefix", hostile, "duration", "1h"),
		v.post("/policies/new", "name", "p", "description", hostile, "document", document).follow(), v.get("/policies"),
		v.post("/policies/new", "name", "q", "document", hostile),
	} {
		if _, content, _ := strings.Cut(page.lacks("<img src=x").body, "<main"); !strings.Contains(content, "&lt;img src=x&gt;") {
			t.Errorf("%s does not show the name: %s", page.what, page.text())
		}
	}
}

func TestSecretsStayOutOfTheRecords(t *testing.T) {
	t.Parallel()
	server := start(t, keysOn)
	v := signedIn(t, server, server.Admin)
	session, key := v.askForCredentials("", "1h").credentials(), v.post("/keys/new", "access", "all", "lifetime", "1d").follow().credentials()
	swapped := visit(t, server).post("/signin/key", "access_key_id", key.SecretAccessKey, "secret_access_key", key.AccessKeyID).is(http.StatusForbidden)
	server.Events(swapped.requestID())

	trail, err := os.ReadFile(server.Config.Audit.File)
	must(t, err)
	records := string(trail) + server.LogText() + v.get("/denials").shows().body
	for i, secret := range []string{server.Admin.SecretAccessKey, v.cookies[cookie], session.SecretAccessKey, session.SessionToken, key.SecretAccessKey} {
		if strings.Contains(records, secret) {
			t.Errorf("secret %d is on record", i)
		}
	}
}
