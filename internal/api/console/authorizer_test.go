package console_test

import (
	"net/http"
	"testing"

	"github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func TestConsoleOpensButIssuesNothingWhileTheAuthorizerIsDown(t *testing.T) {
	t.Parallel()
	admin := rangertest.StartAdmin(t, rangertest.Download(t))
	admin.Fail("policies", http.StatusBadGateway, "")
	server := servertest.Start(t, admin.Settings(""))
	v := signedIn(t, server, server.Admin)
	v.get("/users").shows("admin")
	v.askForCredentials("", "1h").is(http.StatusServiceUnavailable)

	admin.Recover()
	admin.AwaitPoll()
	servertest.WantCode(t, put(t, server, v.askForCredentials("", "1h").credentials(), "in/a"), "AccessDenied")
}
