package console_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestPeopleAndTheirGrants(t *testing.T) {
	t.Parallel()
	server, provider := startSSO(t, "grants: {staff: [manage-own-keys]}", keysOn)
	admin := signedIn(t, server, server.Admin)
	admin.get("/people").shows("Nobody has signed in")
	person := claims{"sub": "u-1", "preferred_username": "carol", "groups": []string{"staff", "lab: x"}}
	carol := provider.signIn(server, person)
	key := carol.post("/keys/new", "description", "Carol's job", "access", "all", "lifetime", "1d").follow().credentials()
	want := func(code string) {
		t.Helper()
		servertest.WantCode(t, put(t, server, key, "a"), code)
	}
	want("AccessDenied")

	grant := func(kind, to, policy string) *answer {
		return admin.post("/grants/add", "provider", "idp", "kind", kind, "to", to, "policy", policy)
	}
	granted := grant("", "lab: x", "s3-full-access")
	if target := server.Events(granted.requestID())[0].Target; !strings.Contains(target, `grant idp:lab: x of ["s3-full-access"]`) {
		t.Errorf("the trail says %q", target)
	}
	granted.follow().shows("Saved", "in the settings")
	want("")
	grant("", "lab: x", "s3-full-access").follow().shows("nothing was changed")
	grant("", "lab: x", "absent").is(http.StatusBadRequest, "absent").find(`(value="lab: x")`)
	grant("subject:", "carol", "AWSDenyAll").is(http.StatusBadRequest, "a grant goes by id")
	grant("", "lab: x", "AWSDenyAll").is(http.StatusSeeOther)
	want("AccessDenied")
	remove := "/grants/remove?" + values("provider", "idp", "to", "lab: x")
	admin.post(remove, "policy", "AWSDenyAll").is(http.StatusSeeOther)
	want("")

	page := admin.get(admin.get("/people").shows("carol", "staff").find(`href="(/person[^"]+)"`)).shows("idp:u-1", "lab: x", "s3-full-access", "Carol's job")
	admin.post("/simulator", "kind", "subject", "who", "idp:carol", "actions", "s3:PutObject", "resource", "s3://data/a").shows("Allowed by")
	provider.signIn(server, claims{"sub": "u-2", "preferred_username": "dave"})
	admin.post("/person/block?id=idp:never-seen").is(http.StatusSeeOther)
	for _, part := range []string{"ARO", "idp:Car", "u-1"} {
		admin.get("/people?q=" + part).shows("carol").lacks("dave").lacks("never-seen")
	}
	admin.get("/people?q=SEEN").shows("never-seen").lacks("carol")
	admin.get("/people?q=%25").shows("Nobody matches")
	admin.get("/person?id=idp:CAROL").shows("idp:u-1")
	admin.get("/person?id=idp:nobody").is(http.StatusNotFound, "Nothing is known", "carol")
	admin.post(page.find(`action="(/person/block[^"]+)"`)).follow().shows("Blocked just now by user/admin")
	want("InvalidAccessKeyId")
	carol.wantSignedOut()
	admin.post("/person/unblock?id=idp:u-1").follow().shows("Unblocked")
	want("")

	admin.post(remove, "policy", "s3-full-access").follow().shows().lacks("lab: x")
	want("AccessDenied")
}

func TestAUsersPageHasEveryKey(t *testing.T) {
	t.Parallel()
	server := start(t, keysOn)
	admin, permanent := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3)
	must(t, put(t, server, permanent, "a"))
	ids := []string{permanent.AccessKeyID}
	for range 2 {
		ids = append(ids, admin.post("/keys/new", "owner", "alice", "access", "all", "lifetime", "1d").follow().credentials().AccessKeyID)
	}
	admin.get("/user?name=alice").shows(ids...).shows("last used just now", "never used").lacks("has no key")

	reader := signedIn(t, server, server.AddUser("reader", `{"Effect":"Allow","Action":["iam:Get*","iam:List*"],"Resource":"*"}`))
	reader.get("/user?name=alice").shows(ids[0], "may not list managed keys").lacks(ids[1])
}

func TestListsShowOnlyWhatTheirReaderMayAsk(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin := signedIn(t, server, server.Admin)
	for user, group := range map[string]string{"alice": "open-team", "bob": "secret-team"} {
		server.AddUser(user, "")
		admin.post("/groups/new", "name", group).is(http.StatusSeeOther)
		admin.post("/user/join?name="+user, "group", group).is(http.StatusSeeOther)
	}
	admin.get("/users").shows("open-team", "secret-team").lacks("arn:aws")
	clerk := signedIn(t, server, server.AddUser("clerk", `{"Effect":"Allow","Action":"iam:ListUsers","Resource":"*"},
		{"Effect":"Allow","Action":"iam:ListGroupsForUser","Resource":"arn:aws:iam::*:user/alice"}`))
	clerk.get("/users").shows("open-team", "bob").lacks("secret-team").lacks(`href="/groups"`)

	admin.post("/group/inline?name=open-team", "new_name", "its-own", "document", servertest.Policy(allowS3)).is(http.StatusSeeOther)
	admin.post("/group/attach?name=open-team", "policy", "s3-admin").is(http.StatusSeeOther)
	admin.get("/groups").shows("its-own", "s3-admin")

	policies := admin.get("/policies")
	for _, builtin := range directory.BuiltinPolicies() {
		if policies.shows(builtin.Description); builtin.Description == "" {
			t.Errorf("%s has no description", builtin.Name)
		}
	}
}

func TestReviewLeadsToTheFix(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin := signedIn(t, server, server.Admin)
	server.AddRole("open", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`, "")
	server.AddUser("alice", `{"Effect":"Deny","Action":"s3:PutObjekt","Resource":"*"}`)

	const fixes = `href="([^"]+)">Go to the fix`
	var seen string
	for _, address := range admin.get("/review").shows("Every user, even one with no rights", "This Deny does not apply").all(fixes) {
		path, _, _ := strings.Cut(address, "#")
		seen += admin.get(path).shows().text()
	}
	if !strings.Contains(seen, "s3:PutObjekt") || !strings.Contains(seen, "Trust policy") {
		t.Errorf("the links lead to %s", seen)
	}
	server.Clock.Advance(8 * 24 * time.Hour)
	admin = signedIn(t, server, server.Admin)
	if all, unused := admin.get("/review").all(fixes), admin.get("/review?unused=7d").all(fixes); !slices.Contains(unused, "/user?name=alice#keys") || len(all) >= len(unused) {
		t.Errorf("a week's review leads to %q, and the usual one to %q", unused, all)
	}
	admin.post("/role/trust?name=open", "document", servertest.Policy(trustUser("admin"))).is(http.StatusSeeOther)
	admin.get("/review?severity=high").shows("This Deny").lacks("Every user").lacks("is an administrator")
}
