package rangertest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// The account that may download.
const (
	Username = "keylease"
	Password = "download-password"
)

// Admin replays documents over Ranger Admin's download API, until the test ends.
type Admin struct {
	URL string

	t                            testing.TB
	mu                           sync.Mutex
	policies, roles, users, tags document
	faults                       map[string]http.HandlerFunc
	open                         bool
	polls, downloads             int
}

type document struct {
	version int
	body    []byte
}

// StartAdmin serves a policy download, with no roles, users or tags.
func StartAdmin(t testing.TB, download []byte) *Admin {
	a := &Admin{t: t}
	a.Replay(download)
	a.SetRoles("[]")
	a.SetGroups("{}")
	a.SetTagged("[]")
	mux := http.NewServeMux()
	for _, secure := range []string{"secure/", ""} {
		mux.Handle("GET /service/plugins/"+secure+"policies/download/{service}", a.serve("policies", &a.policies, "lastKnownVersion"))
		mux.Handle("GET /service/roles/"+secure+"download/{service}", a.serve("roles", &a.roles, "lastKnownRoleVersion"))
		mux.Handle("GET /service/xusers/"+secure+"download/{service}", a.serve("users", &a.users, "lastKnownUserStoreVersion"))
		mux.Handle("GET /service/tags/"+secure+"download/{service}", a.serve("tags", &a.tags, "lastKnownVersion"))
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	a.URL = server.URL
	return a
}

// Settings returns server settings that poll this Admin often. more is further keys of authorizer.ranger.
func (a *Admin) Settings(more string) string {
	return fmt.Sprintf("authorizer:\n  ranger: {url: %q, service: %s, username: %s, password: %s, poll_interval: 20ms, %s}\n", a.URL, Service, Username, Password, more)
}

// Replay makes a download the next version of the policies.
func (a *Admin) Replay(download []byte) { a.publish(&a.policies, "policyVersion", download) }

// Recreate makes a download the first version of the policies, as for a service that is deleted and made again.
func (a *Admin) Recreate(download []byte) {
	var fresh document
	a.publish(&fresh, "policyVersion", download)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.policies = fresh
}

// SetRoles takes rangerRoles in YAML.
func (a *Admin) SetRoles(roles string) {
	a.publish(&a.roles, "roleVersion", JSON(a.t, "{rangerRoles: "+roles+"}"))
}

// SetGroups takes userGroupMapping in YAML.
func (a *Admin) SetGroups(mapping string) {
	a.publish(&a.users, "userStoreVersion", JSON(a.t, "{userGroupMapping: "+mapping+"}"))
}

// SetTagged takes serviceResources in YAML.
func (a *Admin) SetTagged(resources string) {
	a.publish(&a.tags, "tagVersion", JSON(a.t, "{serviceResources: "+resources+"}"))
}

func (a *Admin) publish(d *document, versionField string, body []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var fields map[string]json.RawMessage
	must(a.t, json.Unmarshal(body, &fields))
	d.version++
	fields[versionField] = json.RawMessage(strconv.Itoa(d.version))
	var err error
	d.body, err = json.Marshal(fields)
	must(a.t, err)
}

// Fail has the download of "policies", "roles", "users" or "tags" answer with this status and body, until Recover.
func (a *Admin) Fail(download string, status int, body string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults = map[string]http.HandlerFunc{download: Reply(status, body)}
}

// Reply answers every request alike.
func Reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// Recover undoes Fail.
func (a *Admin) Recover() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults = nil
}

// AllowUnauthenticated is ranger.admin.allow.unauthenticated.download.access.
func (a *Admin) AllowUnauthenticated() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.open = true
}

// Counts returns how often the policies were asked for, and how many documents of any kind were sent.
func (a *Admin) Counts() (polls, downloads int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.polls, a.downloads
}

// AwaitPoll returns once the one client has begun a poll and acted on it, which its next poll shows.
func (a *Admin) AwaitPoll() {
	a.t.Helper()
	before, _ := a.Counts()
	deadline := time.Now().Add(time.Minute)
	for polls := before; polls < before+2; polls, _ = a.Counts() {
		if time.Now().After(deadline) {
			a.t.Fatal("nothing polls Ranger Admin")
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func (a *Admin) serve(name string, d *document, versionParameter string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		defer a.mu.Unlock()
		if d == &a.policies {
			a.polls++
		}
		user, password, _ := r.BasicAuth()
		switch secure := strings.Contains(r.URL.Path, "/secure/"); {
		case a.faults[name] != nil:
			a.faults[name](w, r)
		case secure && (user != Username || password != Password):
			w.WriteHeader(http.StatusUnauthorized)
		case !secure && !a.open:
			w.WriteHeader(http.StatusBadRequest)
		case r.PathValue("service") != Service:
			w.WriteHeader(http.StatusNotFound)
		case r.FormValue(versionParameter) == strconv.Itoa(d.version):
			w.WriteHeader(http.StatusNotModified)
		default:
			a.downloads++
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write(d.body) // the client may have stopped
		}
	}
}
