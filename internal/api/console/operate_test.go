package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

const denySecrets = `{"Sid":"KeepOut","Effect":"Deny","Action":"s3:PutObject","Resource":"arn:aws:s3:::data/secret/*"}`

func TestEditingTheDirectory(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.Admin)
	do := func(path string, pairs ...string) *answer {
		t.Helper()
		return v.post(path, pairs...).follow().shows()
	}
	v.get("/groups").shows("No groups yet")
	do("/users/new", "name", "alice")
	v.post("/users/new", "name", "ALICE").is(http.StatusConflict, "already exists").find(`(value="ALICE")`)
	alice := v.post("/user/key/create?name=alice").credentials()
	want := func(key, code string) {
		t.Helper()
		servertest.WantCode(t, put(t, server, alice, key), code)
	}
	want("a", "AccessDenied")

	do("/policies/new", "name", "writers", "document", servertest.Policy(allowS3))
	do("/groups/new", "name", "team")
	do("/group/attach?name=team", "policy", "writers")
	v.post("/group/attach?name=team", "policy", "absent").is(http.StatusNotFound, "absent", "Members")
	do("/group/add?name=team", "user", "alice")
	want("a", "")
	do("/user/inline?name=alice", "new_name", "limits", "document", servertest.Policy(denySecrets))
	v.post("/user/inline?name=alice", "new_name", "LIMITS", "document", servertest.Policy(allowS3)).is(http.StatusBadRequest, "already has")
	want("secret/a", "AccessDenied")
	do("/user/inline/delete?name=alice&policy=limits")
	want("secret/a", "")
	do("/user/boundary?name=alice", "policy", "s3-read-only")
	want("a", "AccessDenied")
	do("/user/boundary?name=alice")
	want("a", "")
	v.post("/group/delete?name=team").is(http.StatusConflict, "Members")
	do("/user/leave?name=alice", "group", "team")
	want("a", "AccessDenied")
	do("/user/join?name=alice", "group", "team").shows("team")
	do("/group/remove?name=team", "user", "alice").shows("no members")
	do("/group/detach?name=team", "policy", "writers")
	do("/group/delete?name=team").shows("No groups yet")

	do("/roles/new", "name", "etl", "document", servertest.Policy(trustUser("admin")))
	do("/role/attach?name=etl", "policy", "writers")
	do("/role/trust?name=etl", "document", servertest.Policy(trustUser("alice")))
	v.post("/role/settings?name=etl", "longest", "13h").is(http.StatusBadRequest, "1h to 12h")
	do("/role/settings?name=etl", "longest", "4h")
	must(t, put(t, server, signedIn(t, server, alice).askForCredentials("etl", "4h").credentials(), "in/a"))
	do("/role/detach?name=etl", "policy", "writers")
	do("/role/delete?name=etl").shows("No roles yet")

	key := "?" + values("name", "alice", "id", alice.AccessKeyID)
	do("/user/key/disable" + key)
	want("a", "InvalidAccessKeyId")
	do("/user/key/enable" + key)
	want("a", "AccessDenied")
	do("/user/key/delete" + key)
	do("/user/delete?name=alice").lacks("alice")
	do("/policy/delete?arn=arn:aws:iam::000000000000:policy/writers").lacks("writers")
}

func TestPolicyErrorsShowInPlace(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v, good := signedIn(t, server, server.Admin), servertest.Policy(allowS3)
	const arn, bad = "?arn=arn:aws:iam::000000000000:policy/p", "{\r\n\"Statement\": {\r\n\"Effect\": \"Permit\", \"Action\": \"*\", \"Resource\": \"*\"}}"
	v.post("/policies/new", "name", "p", "document", good).is(http.StatusSeeOther)
	for range 4 {
		v.post("/policy/edit"+arn, "document", good).is(http.StatusSeeOther)
	}

	page := v.post("/policy/edit"+arn, "document", bad, "replace", "1").is(http.StatusBadRequest, "was not saved", "line 3", "Delete version 1")
	if typed, before := page.find(`(?s)<textarea[^>]*>\n(.*)</textarea>`), page.find(`data-line="3">(.*?)<mark`); typed != bad || before != `"Effect": ` {
		t.Errorf("the editor holds %q, and the mark follows %q", typed, before)
	}
	v.post("/policy/edit"+arn, "document", good).is(http.StatusConflict, "5 versions at most")
	v.post("/policy/edit"+arn, "document", good, "replace", "1").follow().shows("Version 6in force").lacks("Version 1")
	v.post("/policy/version/use" + arn + "&number=2").follow().shows("Version 2in force")
	v.post("/policy/version/delete" + arn + "&number=6").follow().shows().lacks("Version 6")
}

func marked(page *answer) string { return strings.Join(page.all(`<mark>(.*?)</mark>`), "") }

func TestDenialsAndSimulations(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.Admin)
	v.get("/denials").shows("Nothing was denied")
	id := servertest.RequestID(put(t, server, server.AddUser("alice", allowS3+","+denySecrets), "secret/a"))
	servertest.WantCode(t, put(t, server, server.AddUser("bob", ""), "b"), "AccessDenied")

	v.get("/overview").shows("Denied2by policy", "All well", "up to date")
	v.get("/denials?outcome=refused").shows("Nothing matches")
	v.get("/denials?since=48h").is(http.StatusBadRequest, "24 hours at most")
	list := v.get("/denials?who=alice&action=put&service=s3&since=1h").shows("s3://data/secret/a").lacks("user/bob")
	why := v.get(list.find(`href="(/why[^"]+)"`)).shows(id, "explicit Deny", "Next step")
	simulated := v.post("/simulator", "kind", "user", "who", "alice", "actions", "s3:PutObject", "resource", "s3://data/secret/a").shows("explicit Deny")
	for _, page := range []*answer{why, simulated} {
		if text := marked(page); !strings.Contains(text, "KeepOut") || strings.Contains(text, "Allow") {
			t.Errorf("%s marks %q", page.what, text)
		}
	}
	v.get(why.find(`href="(/simulator\?[^"]+)"`)).shows().find(`(value="alice")`)
	v.get("/why?id=nonsense").is(http.StatusBadRequest, "16 hexadecimal digits", "Filter")

	draft := servertest.Policy(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"IpAddress":{"aws:SourceIp":"192.0.2.0/24"}}}`)
	try := func(context string) *answer {
		return v.post("/simulator", "actions", "s3:GetObject", "document", draft, "context", context)
	}
	try("aws:SourceIp=192.0.2.7").shows("Allowed by")
	try("").shows("Denied because", "given no value")
	try("nonsense").is(http.StatusBadRequest, "Line 1")
}

func TestOverviewShowsAFailingProvider(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	issuer.Intercept(oidctest.Down)
	server := start(t, issuer.Settings(""))
	signedIn(t, server, server.Admin).get("/overview").shows("1 failing", "idp provider")
}

func TestRevocationNeedsConfirmation(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v, alice := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3)
	session := server.Assume(alice, "", "")
	for _, path := range []string{"/revoke/review", "/revoke"} {
		v.post(path, "kind", "user", "who", "alice", "keys", "on").shows("cannot be undone").lacks("signed out")
	}
	must(t, put(t, server, session, "a"))
	v.post("/revoke/review", "kind", "user", "who", "admin").shows("you will be signed out")
	v.post("/revoke/review", "kind", "role", "who", "r", "keys", "on").is(http.StatusBadRequest, "clear that box")
	v.post("/revoke", "kind", "user", "who", "absent", "confirmed", "yes").is(http.StatusNotFound, "nothing was revoked")

	v.post("/revoke", "kind", "user", "who", "alice", "keys", "on", "confirmed", "yes").shows(alice.AccessKeyID)
	servertest.WantCode(t, put(t, server, session, "a"), "AccessDenied")
	servertest.WantCode(t, put(t, server, alice, "a"), "InvalidAccessKeyId")
}
