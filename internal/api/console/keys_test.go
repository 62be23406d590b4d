package console_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestOwnKeys(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	v := signedIn(t, server, server.AddUser("alice", allowS3+","+ownKeys))
	v.get("/keys").shows("managed_keys.enabled")
	server.Restart(keysOn)
	v.get("/keys").shows("No keys yet")
	signedIn(t, server, server.AddUser("bob", "")).get("/keys").shows("manage-own-keys")

	v.post("/keys/new", "access", "all", "lifetime", "soon").is(http.StatusBadRequest, "with a unit")
	v.post("/keys/new", "access", "read", "lifetime", "1d").is(http.StatusBadRequest, "Name the key's bucket")
	v.post("/keys/new", "access", "all", "lifetime", "1d", "prefix", "in").is(http.StatusBadRequest, "keeps to no bucket")
	v.post("/keys/new", "access", "all", "lifetime", "1d", "owner", "admin").is(http.StatusForbidden)

	created := v.post("/keys/new", "access", "all", "lifetime", "1d", "description", "backup")
	copied := v.clone()
	key := created.follow().credentials()
	must(t, put(t, server, key, "a"))
	created.follow().shows("no longer on show").lacks(key.SecretAccessKey)
	copied.get("/key/secret").is(http.StatusForbidden).lacks(key.SecretAccessKey)
	v.get("/keys").shows("backup", "expires soon")

	id := "?id=" + key.AccessKeyID
	rotated := v.post("/key/rotate"+id, "overlap", "0").follow().credentials()
	servertest.WantCode(t, put(t, server, key, "a"), "SignatureDoesNotMatch")
	v.post("/key/disable" + id).follow().shows("disabled")
	servertest.WantCode(t, put(t, server, rotated, "a"), "InvalidAccessKeyId")
	v.post("/key/enable" + id).follow().shows("enabled")
	must(t, put(t, server, rotated, "a"))
	v.post("/key/delete" + id).follow().shows("No keys yet")
}

// populate adds keys named job-0000000 on, each expiring a minute after the last, and a user for every ten.
func populate(server *servertest.Server, keys int) {
	server.Update(func(tx *directory.Tx) {
		var owner *directory.User
		for i := range keys {
			if i%10 == 0 {
				owner = &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, fmt.Sprintf("user-%05d", i/10), "/")}
				directory.Users.Put(tx, owner)
			}
			tx.SetKeySecret(&directory.Key{
				ID: directory.NewKeyID(directory.ManagedKeyPrefix), Managed: true, UserID: owner.ID, Description: fmt.Sprintf("job-%07d", i),
				Created: tx.Now, Expires: tx.Now.Add(time.Duration(60+i) * time.Minute).Truncate(time.Second),
			}, secret.Random())
		}
	})
}

const keyNames, userNames = `<small>(job-\d+)`, `">(user-\d+)</a>`

func TestListsPageAndSearch(t *testing.T) {
	t.Parallel()
	server := servertest.Start(t, keysOn)
	populate(server, 1200)
	v := signedIn(t, server, server.Admin)
	for _, c := range []struct {
		path, pattern, format string
		first, count          int
	}{
		{"/keys/all?q=JOB-00001", keyNames, "job-%07d", 100, 100},
		{"/keys/all?q=user-00119&state=soon", keyNames, "job-%07d", 1190, 10},
		{"/keys/all?state=disabled", keyNames, "", 0, 0},
		{"/users", userNames, "user-%05d", 0, 120},
		{"/users?q=USER-000", userNames, "user-%05d", 0, 100},
		{"/users?q=zebra", userNames, "", 0, 0},
	} {
		seen := 0
		for next := []string{c.path}; next != nil; {
			page := v.get(next[0]).shows()
			names := page.all(c.pattern)
			for _, name := range names {
				if want := fmt.Sprintf(c.format, c.first+seen); name != want || len(names) > 50 {
					t.Fatalf("%s: got %s among %d, want %s", next[0], name, len(names), want)
				}
				seen++
			}
			next = page.all(`href="([^"]+)" rel="next"`)
		}
		if seen != c.count {
			t.Errorf("%s: saw %d, want %d", c.path, seen, c.count)
		}
	}
	v.get("/keys/all?from=nonsense").is(http.StatusBadRequest, "cursor")
}

func BenchmarkLists(b *testing.B) {
	for _, size := range []int{1000, 100_000} {
		server := servertest.Start(b, keysOn)
		populate(server, size)
		v, last := signedIn(b, server, server.Admin), fmt.Sprintf("job-%07d", size-1)
		for _, c := range []struct{ name, path, want string }{
			{"page", "/keys/all", "job-0000049"}, {"search", "/keys/all?q=" + last, last}, {"users", "/users?q=user-000", "user-00049"},
		} {
			b.Run(fmt.Sprintf("%s/keys=%d", c.name, size), func(b *testing.B) {
				v.get(c.path).shows(c.want)
				for b.Loop() {
					v.get(c.path).shows()
				}
			})
		}
	}
}

func TestAKeysPageShowsItsUse(t *testing.T) {
	t.Parallel()
	server := start(t, keysOn)
	admin := signedIn(t, server, server.Admin)
	server.AddUser("job", "")
	key := admin.post("/keys/new", "owner", "job", "access", "write", "bucket", "data", "lifetime", "1d").follow().shows("can do nothing yet").credentials()
	admin.post("/user/attach?name=job", "policy", "s3-full-access").is(http.StatusSeeOther)
	must(t, put(t, server, key, "logs/1"))
	address := admin.get("/key?id=" + key.AccessKeyID).shows("s3://data/logs/*").find(`href="([^"]+)">Suggest a policy`)
	admin.get(address).shows("The key's policy", "arn:aws:s3:::data/logs/").lacks("inline policy")
}
