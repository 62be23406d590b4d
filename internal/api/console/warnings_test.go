package console_test

import (
	"testing"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestEveryEditorShowsWarningsAfterSaving(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.Admin)
	typo := servertest.Policy("\n" + `{"Effect":"Deny","Action":"s3:DeleteObjects","Resource":"*"}`)
	trust := servertest.Policy("\n" + `{"Effect":"Deny","Action":"sts:AssumRole","Principal":"*"}`)
	for _, saved := range []*answer{
		v.post("/policies/new", "name", "guard", "document", typo),
		v.post("/policy/edit?arn=arn:aws:iam::000000000000:policy/guard", "document", typo),
		v.post("/user/inline?name=admin", "new_name", "guard", "document", typo),
		v.post("/roles/new", "name", "etl", "document", trust),
		v.post("/role/trust?name=etl", "document", trust),
	} {
		saved.follow().shows("may not do what you meant", "line 2, column 27", "unknown action")
	}
	v.post("/user/inline?name=admin&policy=guard", "document", servertest.Policy(denySecrets)).follow().shows("Saved.").lacks("may not do")
}
