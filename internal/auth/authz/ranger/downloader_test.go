package ranger_test

import (
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authz/ranger"
	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/servertest"
)

func grant(who string) string { return rt.Policy("s3v/data/*", rt.Allow("all", who)) }

// load runs a Downloader's first poll.
func load(t testing.TB, settings, file string) *ranger.Downloader {
	cfg, err := config.Parse(settings, nil)
	check(t, err)
	d, err := ranger.NewDownloader(*cfg.Authorizer.Ranger, file, slog.New(slog.DiscardHandler), time.Now)
	check(t, err)
	t.Cleanup(d.Close)
	d.Load(t.Context())
	return d
}

func TestChangesArriveAndUnchangedVersionsAreNotSent(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t))
	s := start(t, admin.Settings("ranger_groups: true"))
	user := s.AddUser("alice", "")
	for i, step := range []struct {
		change func()
		code   string
	}{
		{func() {}, denied},
		{func() { admin.Replay(withBase(t, grant("roles: [writer]"))) }, denied},
		{func() { admin.SetRoles("[{name: writer, groups: [{name: staff}]}]") }, denied},
		{func() { admin.SetGroups("{alice: [staff]}") }, ""},
		{func() { admin.SetRoles("[]") }, denied},
	} {
		step.change()
		admin.AwaitPoll()
		s.want(s.put(user, "a"), step.code)
		if _, downloads := admin.Counts(); downloads != 3+i {
			t.Errorf("after %d changes, %d documents were sent", i, downloads)
		}
	}
}

func (s site) metric(name string) (value float64) {
	response, err := s.HTTP.Get(s.URLs().Admin + "/metrics")
	check(s.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(s.t, err)
	_, line, _ := strings.Cut(string(page), "\n"+name+" ")
	_, err = fmt.Sscan(line, &value)
	check(s.t, err)
	return value
}

func TestOutage(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t, grant(alice), rt.Policy("role:etl", rt.Allow("assume_role", alice))))
	settings := admin.Settings("max_staleness: 10m")
	admin.Fail("policies", http.StatusBadGateway, "")
	s := site{servertest.Start(t, settings), t}
	user := s.AddUser("alice", allowS3)
	wantNothing := func(why string) {
		t.Helper()
		s.want(s.put(user, "a"), unavailable, why, "Ranger answered 502")
		s.want(s.assume(user, roleARN+"etl"), unavailable, why)
		s.want(s.assume(user, ""), unavailable, why)
		_, err := s.IAM(s.Admin).ListUsers(t.Context(), nil)
		s.want(err, "")
	}
	wantAge := func(least, most float64) {
		t.Helper()
		if age := s.metric("keylease_ranger_age_seconds"); age < least || age > most {
			t.Errorf("the policies' age is %v", age)
		}
	}
	wantNothing("no policies yet")
	wantAge(math.Inf(1), math.Inf(1))

	admin.Recover()
	admin.AwaitPoll()
	s.want(s.put(user, "a"), "NoSuchBucket")
	s.Clock.Advance(time.Hour) // an answer of "unchanged" keeps them fresh
	admin.AwaitPoll()
	admin.Fail("policies", http.StatusBadGateway, "")
	s.Clock.Advance(6 * time.Minute)
	s.Restart(settings)
	s.want(s.put(user, "a"), "NoSuchBucket")
	wantAge(360, 600)

	s.Clock.Advance(6 * time.Minute)
	wantNothing("max_staleness")
	s.Restart(settings)
	wantNothing("max_staleness")
	admin.Recover()
	admin.AwaitPoll()
	s.want(s.put(user, "a"), "NoSuchBucket")
	if strings.Contains(s.LogText(), rt.Password) {
		t.Error("the log has the password")
	}
}

func TestARefusedBundleIsNotUsedAndLetsTheLastGoodOneAge(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t, rt.Policy("s3v/data/*", rt.Allow("all", `users: ["{OWNER}"]`))))
	s := start(t, admin.Settings(""))
	user := s.AddUser("alice", "")
	admin.Replay(withBase(t, grant(alice), rt.Policy("s3v/sales", "zoneName: sales")))
	admin.AwaitPoll()
	s.want(s.put(user, "a"), denied)
	s.want(s.put(s.Admin, "a"), "")

	s.Clock.Advance(61 * time.Minute)
	admin.AwaitPoll()
	s.want(s.put(s.Admin, "a"), unavailable, "policy version 2 is refused", "set authorizer.ranger.mode to pdp")
	for _, once := range []string{"has the user {OWNER}", "could not be updated"} {
		if n := strings.Count(s.LogText(), once); n != 1 {
			t.Errorf("the log has %q %d times", once, n)
		}
	}
}

func TestFailedDownloadsLoadNothingAndNameTheCause(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		download        string
		status          int
		body            string
		replace, withIt string
		want            string
	}{
		{replace: rt.Password, withIt: "wrong", want: "401; check authorizer.ranger.username and password"},
		{replace: "username: keylease, password: " + rt.Password + ",", want: "Ranger answered 400"},
		{replace: rt.Service, withIt: "other", want: "404; check authorizer.ranger.url and service"},
		{download: "policies", status: 200, body: "<html>Sign in</html>", want: "not Ranger's JSON"},
		{download: "policies", status: 200, body: `{"serviceName":"other","serviceDef":{}}`, want: `for the service "other"`},
		{download: "policies", status: 200, body: `{"serviceName":"dev_ozone","serviceDef":{"name":"hive"}}`, want: `of the type "hive"`},
		{download: "policies", status: 304, want: "check authorizer.ranger.url"},
		{download: "roles", status: 403, want: "policy.download.auth.users"},
		{download: "roles", status: 200, body: `{"statusCode":1}`, want: "it has no roleVersion"},
		{download: "users", status: 200, body: "null", want: "it has no userStoreVersion"},
		{download: "users", status: 304, want: "Ranger sent no user store"},
	} {
		admin := rt.StartAdmin(t, withBase(t))
		admin.Fail(c.download, c.status, c.body)
		d := load(t, strings.Replace(admin.Settings("ranger_groups: true"), c.replace, c.withIt, 1), filepath.Join(t.TempDir(), "saved"))
		if _, loaded := d.Age(); loaded || d.Check(t.Context()) == nil || !strings.Contains(d.Check(t.Context()).Error(), c.want) {
			t.Errorf("%+v: got %v", c, d.Check(t.Context()))
		}
	}

	admin := rt.StartAdmin(t, withBase(t))
	admin.AllowUnauthenticated()
	admin.Fail("roles", http.StatusNotModified, "") // how Ranger says that it has none
	check(t, load(t, "authorizer: {ranger: {service: dev_ozone, url: '"+admin.URL+"/'}}", filepath.Join(t.TempDir(), "saved")).Check(t.Context()))
}

// Ranger Admin gives these answers while it is still reading its database.
func TestMembershipsThatHaveNotArrivedLiftNoDenial(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t, grant(everyone), rt.Policy("s3v/data/secret/*", rt.Deny("all", "roles: [barred]"))))
	admin.SetRoles("[{name: barred, groups: [{name: temps}]}]")
	admin.SetGroups("{alice: [temps]}")
	admin.Fail("roles", http.StatusNotModified, "")
	s := site{servertest.Start(t, admin.Settings("ranger_groups: true")), t}
	user := s.AddUser("alice", "")
	s.want(s.put(user, "secret/a"), unavailable, "the policies name roles, and Ranger sent none")

	admin.Recover()
	admin.AwaitPoll()
	s.want(s.put(user, "secret/a"), denied, "Ranger policy 5")

	admin.Fail("users", http.StatusOK, `{"userStoreVersion":-1}`)
	admin.AwaitPoll()
	s.want(s.put(user, "secret/a"), denied, "Ranger policy 5")
}

// A service that is made again, or restored from a backup, uses its version numbers again.
func TestASavedBundleIsReplacedWhateverItsVersion(t *testing.T) {
	t.Parallel()
	admin := rt.StartAdmin(t, withBase(t, grant(alice)))
	s := start(t, admin.Settings(""))
	user := s.AddUser("alice", "")
	s.want(s.put(user, "a"), "")

	admin.Fail("policies", http.StatusBadGateway, "")
	s.Restart(admin.Settings(""))
	admin.Recreate(withBase(t))
	s.want(s.put(user, "a"), "")
	admin.Recover()
	admin.AwaitPoll()
	s.want(s.put(user, "a"), denied)
}

func TestSavedBundle(t *testing.T) {
	t.Parallel()
	dated := func(age time.Duration) func(string) error {
		return func(file string) error { return os.Chtimes(file, time.Time{}, time.Now().Add(-age)) }
	}
	for name, c := range map[string]struct {
		change   func(file string) error
		settings string
		used     bool
	}{
		"as saved":       {dated(30 * time.Minute), "", true},
		"other settings": {dated(30 * time.Minute), "ranger_groups: true", false},
		"future":         {dated(-time.Hour), "", false},
		"cut short":      {func(file string) error { return os.Truncate(file, 200) }, "", false},
	} {
		admin, file := rt.StartAdmin(t, withBase(t)), filepath.Join(t.TempDir(), "saved")
		check(t, load(t, admin.Settings(""), file).Check(t.Context()))
		check(t, c.change(file))
		admin.Fail("policies", http.StatusBadGateway, "")
		d := load(t, admin.Settings(c.settings), file)
		if age, loaded := d.Age(); loaded != c.used || loaded && age < 30*time.Minute || d.Check(t.Context()) == nil {
			t.Errorf("%s: loaded %t, aged %v, and the probe says %v", name, loaded, age, d.Check(t.Context()))
		}
	}
}
