package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestDenialsGroupRepeatsAndNameTheRevoked(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice, bob := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3), server.AddUser("bob", "")
	session := server.Assume(alice, "", "")
	admin.post("/revoke", "kind", "user", "who", "alice", "confirmed", "yes").shows()
	servertest.WantCode(t, put(t, server, session, "a"), "AccessDenied")
	for i := range 60 {
		servertest.WantCode(t, put(t, server, bob, "logs/"+strings.Repeat("x", i+1)), "AccessDenied")
	}

	page := admin.get("/denials").shows("60 times", "alice", "the session was revoked")
	if rows := page.all(`href="(/why[^"]+)"`); len(rows) != 2 {
		t.Errorf("the rows are %q", rows)
	}
	if rows := admin.get(page.find(`href="(/denials[^"]+each[^"]+)"`)).shows("Next page").all(`href="(/why[^"]+)"`); len(rows) != 50 {
		t.Errorf("there are %d rows of single requests", len(rows))
	}
	admin.get("/denials?who=alice").shows("the session was revoked").lacks("bob")

	session.SecretAccessKey = "wrong"
	if event := server.Events(servertest.RequestID(put(t, server, session, "a")))[0]; event.Origin.User != "" {
		t.Errorf("a request with no proof is put down to %s", event.Origin.User)
	}
}

func TestOrdinaryUseOfTheConsoleIsNoDenial(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, v := signedIn(t, server, server.Admin), visit(t, server)
	prompt := v.signIn(withDevice(server, "alice", `{"Effect":"Allow","Action":["s3:GetObject","s3:ListBucket"],"Resource":"*"}`))
	if events := server.Events(prompt.requestID()); len(events) != 1 || events[0].Origin.User != "alice" || events[0].Issued.AccessKeyID != "" {
		t.Errorf("the right secret is on record as %+v", events)
	}
	v.giveCode("alice").goesTo("/")
	v.get("/file?bucket=data&key=absent").is(http.StatusNotFound)
	admin.get("/bucket?name=data").shows("it has none")

	servertest.WantCode(t, put(t, server, server.AddUser("bob", ""), "a"), "AccessDenied")
	if page := admin.get("/denials").shows("bob"); len(page.all(`href="(/why[^"]+)"`)) != 1 {
		t.Errorf("there is more than bob's: %s", page.text())
	}
}
