package console_test

import (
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
