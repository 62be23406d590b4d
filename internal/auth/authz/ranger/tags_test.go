package ranger_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
)

// linkedTagService is what Ranger gives a new service.
var linkedTagService = "tagPolicies: {policies: [{id: 9, name: EXPIRES_ON, resources: {tag: {values: [EXPIRES_ON]}}, " + rt.Deny("ozone:read", everyone) + "}]}"

const taggedVolume = "[{id: 1, resourceElements: {volume: {values: [s3v]}}}]"

func TestATagPolicyThatDeniesIsHarmlessUntilSomethingIsTagged(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, rt.DownloadWith(t, linkedTagService))
	d := load(t, admin.Settings(""), filepath.Join(t.TempDir(), "policies.json"))
	check(t, d.Check(t.Context()))
	stopped := make(chan struct{})
	go func() { d.KeepFresh(t.Context()); close(stopped) }()
	t.Cleanup(func() { <-stopped })

	admin.AwaitPoll()
	if _, downloads := admin.Counts(); downloads != 3 {
		t.Errorf("%d documents were sent, want the policies, roles and tags once each", downloads)
	}
	admin.SetTagged(taggedVolume)
	admin.AwaitPoll()
	if err := d.Check(t.Context()); !strings.Contains(fmt.Sprint(err), `"EXPIRES_ON") can deny`) {
		t.Errorf("with a tagged resource: %v", err)
	}
	admin.SetTagged("[]")
	admin.AwaitPoll()
	check(t, d.Check(t.Context()))
}

func TestUnknownTagsAreNotTakenForNone(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{http.StatusForbidden, "", "tag.download.auth.users"},
		{http.StatusNotModified, "", "can deny"},
		{http.StatusOK, "{}", "not Ranger's JSON"},
		{http.StatusOK, `{"tagVersion":2,"isDelta":true}`, "can deny"},
	} {
		admin := rt.StartAdmin(t, rt.DownloadWith(t, linkedTagService))
		admin.Fail("tags", c.status, c.body)
		d := load(t, admin.Settings(""), filepath.Join(t.TempDir(), "policies.json"))
		if _, loaded := d.Age(); loaded || !strings.Contains(fmt.Sprint(d.Check(t.Context())), c.want) {
			t.Errorf("%d %s: loaded is %t, with %v", c.status, c.body, loaded, d.Check(t.Context()))
		}
	}
}
