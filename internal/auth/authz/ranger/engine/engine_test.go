package engine

import (
	"encoding/json"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
)

const (
	alice    = "users: [alice]"
	everyone = "groups: [public]"
	script   = `conditions: [{type: _expression, values: ["USER.level > 3"]}]`
)

var allowAll = rt.Policy("s3v/*/*", rt.Allow("all", everyone))

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bundleOf(t testing.TB, download []byte) *Bundle {
	var bundle Bundle
	check(t, json.Unmarshal(download, &bundle.Policies))
	return &bundle
}

func compileAll(t testing.TB, policies ...string) *Engine {
	e, err := Compile(bundleOf(t, rt.Download(t, policies...)), time.UTC)
	check(t, err)
	return e
}

func path(name string) (resource []Element) {
	if role, isRole := strings.CutPrefix(name, "role:"); isRole {
		return []Element{{"role", role}}
	}
	for i, value := range strings.SplitN(name, "/", 3) {
		resource = append(resource, Element{[]string{"volume", "bucket", "key"}[i], value})
	}
	return resource
}

// outcome is "allow ID", "deny ID" or "none".
func outcome(result Result) string {
	switch {
	case result.Policy == nil && result.Allowed:
		return "allow"
	case result.Policy == nil:
		return "none"
	case result.Allowed:
		return "allow " + result.Policy.ID
	}
	return "deny " + result.Policy.ID
}

func newCaller() *Caller {
	return &Caller{
		User: "alice", Groups: []string{"staff"}, Address: netip.MustParseAddr("10.1.2.3"), Action: "GetObject",
		Time: time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC),
	}
}

func TestPrecedence(t *testing.T) {
	on := func(fields ...string) string { return rt.Policy("s3v/b/*", fields...) }
	const override, staff = "policyPriority: 1", "groups: [staff]"
	allow, deny := rt.Allow("read", staff), rt.Deny("read", staff)
	for name, c := range map[string]struct {
		want     string
		policies []string
	}{
		"no policy":                      {"none", nil},
		"other access type":              {"none", []string{on(rt.Allow("write", alice))}},
		"other people":                   {"none", []string{on(rt.Allow("read", "users: [Alice, staff], groups: [alice], roles: [staff]"))}},
		"any user":                       {"allow 1", []string{on(rt.Allow("read", `users: ["{USER}"]`))}},
		"deny beats allow":               {"deny 2", []string{on(allow), on(deny)}},
		"override allow beats deny":      {"allow 2", []string{on(deny), on(allow, override)}},
		"override deny beats all":        {"deny 2", []string{on(allow, override), on(deny, override)}},
		"override with no opinion":       {"deny 1", []string{on(deny), on(rt.Allow("read", "users: [bob]"), override)}},
		"deny exception lifts":           {"allow 1", []string{on(allow, deny, rt.Item("denyExceptions", "read", alice))}},
		"deny exception grants nothing":  {"none", []string{on(deny, rt.Item("denyExceptions", "read", alice))}},
		"deny exception is for its type": {"deny 1", []string{on(allow, deny, rt.Item("denyExceptions", "write", alice))}},
		"deny exception is local":        {"deny 2", []string{on(allow, rt.Item("denyExceptions", "read", alice)), on(deny)}},
		"allow exception":                {"none", []string{on(allow, rt.Item("allowExceptions", "read", alice))}},
		"allow exception denies nothing": {"allow 2", []string{on(allow, rt.Item("allowExceptions", "read", alice)), on(allow)}},
		"deny all else":                  {"deny 2", []string{on(allow), on(rt.Allow("read", "users: [bob]"), "isDenyAllElse: true")}},
		"deny all else spares the named": {"allow 1", []string{on(allow, "isDenyAllElse: true")}},
		"disabled":                       {"none", []string{on(allow, "isEnabled: false")}},
		"a mask is no grant":             {"none", []string{on(allow, "policyType: 1")}},
		"access switched off":            {"none", []string{on("policyItems: [{accesses: [{type: read, isAllowed: false}], users: [alice]}]")}},
		"expired deny":                   {"allow 1", []string{on(allow), on(deny, `validitySchedules: [{endTime: "2026/06/01 11:59:59"}]`)}},
		"deny until this second":         {"deny 2", []string{on(allow), on(deny, `validitySchedules: [{endTime: "2026/06/01 14:00:00", timeZone: Europe/Berlin}]`)}},
		"additional resource": {"allow 1", []string{rt.Policy("other", allow,
			"additionalResources: [{volume: {values: [s3v]}, bucket: {values: [b]}, key: {values: [k]}}]")}},
	} {
		if got := outcome(compileAll(t, c.policies...).Decide(newCaller(), path("s3v/b/k"), "read")); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestResources(t *testing.T) {
	for _, c := range []struct {
		policy, user, asked string
		want                bool
	}{
		{"s3v/b/dir/*", "alice", "s3v/B/DIR/a/b", true},
		{"s3v/b/dir/*", "alice", "S3V/b/dir/a", false},
		{"s3v/b/dir/*", "alice", "s3v/b", false},
		{"s3v/b/dir/*", "alice", "s3v/b/", false},
		{"s3v/b/*", "alice", "s3v/b", true},
		{"s3v/b/*", "alice", "s3v/b/", true},
		{"s3v/b/*", "alice", "s3v", false},
		{"s3v/b", "alice", "s3v/b/k", false},
		{"s3v/b/!*", "alice", "s3v/b", false},
		{"s3v/b/!secret/*", "alice", "s3v/b/open", true},
		{"s3v/b/!secret/*", "alice", "s3v/b/Secret/a", false},
		{"s3v/b/!secret/*", "alice", "s3v/b/", false},
		{"s3v/b/caf?", "alice", "s3v/b/CAFÉ", true},
		{"s3v/b/dir/a", "alice", "s3v/b/dir/*", false},
		{"s3v/b/home/{USER}/*", "alice", "s3v/b/home/alice/a", true},
		{"s3v/b/home/{USER}/*", "bob", "s3v/b/home/alice/a", false},
		{"s3v/b/home/{USER}/*", "*", "s3v/b/home/alice/a", false},
		{"s3v/b/home/{USER}/*", "alice/x", "s3v/b/home/alice/x/a", false},
		{"s3v/b/home/{USER}*", "", "s3v/b/home/alice/a", false},
		{`s3v/b/\{USER}`, "alice", "s3v/b/{USER}", true},
		{"*/*/*", "alice", "role:reader", false},
	} {
		e := compileAll(t, rt.Policy(c.policy, rt.Allow("read", everyone)))
		if got := e.Decide(&Caller{User: c.user}, path(c.asked), "read").Allowed; got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
	e := compileAll(t, rt.Policy("role:*", rt.Allow("all", alice)), rt.Policy("role:reader", rt.Allow("assume_role", alice)))
	for role, want := range map[string]string{"reader": "allow 2", "Reader": "none"} {
		if got := outcome(e.Decide(newCaller(), path("role:"+role), "assume_role")); got != want {
			t.Errorf("assuming %s: got %s, want %s", role, got, want)
		}
	}
}

func TestConditions(t *testing.T) {
	for _, c := range []struct {
		kind, values, address string
		want                  truth
	}{
		{"ip-range", "10.1.2.3", "10.1.2.3", yes},
		{"ip-range", "10.1.2.3", "10.1.2.30", no},
		{"ip-range", `9.9.9.9, "10.1.*"`, "10.1.2.3", yes},
		{"ip-range", `"10.1.*.*"`, "10.10.2.3", no},
		{"ip-range", `10.1.0.0/16, "10.1.2.3.*", "10.*.2.3"`, "10.1.2.3", no},
		{"ip-range", `"2001:DB8:*"`, "2001:db8::1", yes},
		{"ip-range", `"2001:db8:*"`, "2001:db80::1", no},
		{"ip-range", `"*.*"`, "::1", yes},
		{"ip-range", `"*:*"`, "10.1.2.3", yes},
		{"ip-range", `"*.", "**", "*.*:*", "*::*"`, "10.1.2.3", no},
		{"ip-range", `""`, "::1", yes},
		{"ip-range", "10.1.2.3", "unknown", maybe},
		{"action-matches", "getobject", "", yes},
		{"action-matches", "GetObjectVersion", "", yes},
		{"action-matches", `PutObject, "Get*"`, "", yes},
		{"action-matches", `Get, GetObjectTagging, "GetObjectT*"`, "", no},
		{"action-matches", "", "", yes},
		{"_expression", "anything", "", maybe},
		{"undefined", "anything", "", maybe},
	} {
		condition := "conditions: [{type: " + c.kind + ", values: [" + c.values + "]}]"
		caller := newCaller()
		caller.VersionAction = "GetObjectVersion"
		caller.Address, _ = netip.ParseAddr(c.address)
		allowed := func(policies ...string) bool {
			return compileAll(t, policies...).Decide(caller, path("s3v/b/k"), "read").Allowed
		}
		onItem := alice + ", " + condition
		grants := []bool{allowed(rt.Policy("s3v/b/k", rt.Allow("read", onItem))), allowed(rt.Policy("s3v/b/k", rt.Allow("read", alice), condition)),
			allowed(allowAll, rt.Policy("s3v/b/k", rt.Deny("read", alice), rt.Item("denyExceptions", "read", onItem)))}
		spares := []bool{allowed(allowAll, rt.Policy("s3v/b/k", rt.Deny("read", onItem))), allowed(allowAll, rt.Policy("s3v/b/k", rt.Deny("read", alice), condition)),
			allowed(rt.Policy("s3v/b/k", rt.Allow("read", alice), rt.Item("allowExceptions", "read", onItem)))}
		for i := range grants {
			if grants[i] != (c.want == yes) || spares[i] != (c.want == no) {
				t.Errorf("%+v in place %d: as a grant it allows %t, as a denial %t", c, i, grants[i], spares[i])
			}
		}
	}
}

func TestWhatCannotBeEvaluatedIsReportedAndNeverGrants(t *testing.T) {
	type lister = func(accesses, who string) string
	for warning, policy := range map[string]func(items lister) string{
		`the condition "_expression"`: func(items lister) string { return rt.Policy("s3v/b/k", items("read", alice), script) },
		"the user {OWNER}":            func(items lister) string { return rt.Policy("s3v/b/k", items("read", `users: ["{OWNER}"]`)) },
		`the key "${{USER.dept}}/*"`:  func(items lister) string { return rt.Policy("s3v/b/${{USER.dept}}/*", items("read", alice)) },
		`the key "{OWNER}"`:           func(items lister) string { return rt.Policy("s3v/b/!{OWNER}", items("read", alice)) },
		`the access type "peek"`:      func(items lister) string { return rt.Policy("s3v/b/k", items("peek", alice)) },
		"a validity schedule": func(items lister) string {
			return rt.Policy("s3v/b/k", items("read", alice), `validitySchedules: [{startTime: "2020/01/01 00:00:00", timeZone: Nowhere}]`)
		},
	} {
		granting, denying := compileAll(t, policy(rt.Allow)), compileAll(t, allowAll, policy(rt.Deny))
		if got := outcome(granting.Decide(newCaller(), path("s3v/b/k"), "read")); got != "none" {
			t.Errorf("a grant with %s: got %s", warning, got)
		}
		if got := outcome(denying.Decide(newCaller(), path("s3v/b/k"), "read")); got != "deny 2" {
			t.Errorf("a denial with %s: got %s", warning, got)
		}
		if len(denying.Warnings) != 1 || !strings.HasPrefix(denying.Warnings[0], "policy 2 ") || !strings.Contains(denying.Warnings[0], warning) {
			t.Errorf("want a warning of %s, got %q", warning, denying.Warnings)
		}
	}
}

func TestBundlesWhoseDenialsCouldBeMissedAreRefused(t *testing.T) {
	tag := func(fields string) []byte {
		return rt.DownloadWith(t, "tagPolicies: {policies: [{id: 9, name: PII, resources: {tag: {values: [PII]}}, "+fields+"}]}")
	}
	for want, download := range map[string][]byte{
		`security zones ["sales"]`:      rt.DownloadWith(t, "securityZones: {sales: {zoneName: sales}}"),
		`in the security zone "sales"`:  rt.Download(t, rt.Policy("s3v", rt.Allow("read", alice), "zoneName: sales")),
		`tag policy 9 ("PII") can deny`: tag(rt.Deny("ozone:read", alice)),
		`tag policy 9`:                  tag("isDenyAllElse: true"),
		"are no hierarchy":              rt.Download(t, "resources: {key: {values: [k]}}, "+rt.Deny("read", alice)),
	} {
		if _, err := Compile(bundleOf(t, download), time.UTC); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for download, want := range map[string]string{
		"{policyDeltas: [{id: 1}]}": "policy deltas",
		"{serviceDef: {resources: [{name: a, parent: b}, {name: b, parent: a}]}}": "does not lead up to a top level",
		"{serviceDef: {accessTypes: [" + strings.Repeat("{name: a},", 65) + "]}}": "more than 64 access types",
	} {
		if _, err := Compile(bundleOf(t, rt.JSON(t, download)), time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for fields, warnings := range map[string]int{rt.Allow("ozone:read", alice): 1, rt.Deny("ozone:read", alice) + ", isEnabled: false": 0} {
		if e, err := Compile(bundleOf(t, tag(fields)), time.UTC); err != nil || len(e.Warnings) != warnings {
			t.Errorf("%s: got %+v, %v", fields, e, err)
		}
	}
}

func TestMemberships(t *testing.T) {
	bundle := bundleOf(t, rt.DownloadWith(t, `serviceConfig: {ranger.plugin.super.users: "root, ", ranger.plugin.super.groups: wheel}`,
		rt.Policy("s3v", rt.Allow("read", "roles: [outer]")), rt.Policy("open", rt.Allow("read", "roles: [anyone]"))))
	bundle.UserStore.Groups = map[string][]string{"carol": {"staff"}}
	check(t, json.Unmarshal(rt.JSON(t, `{rangerRoles: [
		{name: outer, roles: [{name: middle}], users: [{name: olga}]}, {name: middle, roles: [{name: inner}, {name: outer}]},
		{name: inner, groups: [{name: staff}]}, {name: apart, roles: [{name: outer}], users: [{name: dave}]},
		{name: anyone, groups: [{name: public}]}]}`), &bundle.Roles))
	e, err := Compile(bundle, time.UTC)
	check(t, err)
	for _, c := range []struct {
		caller       Caller
		volume, want string
	}{
		{Caller{User: "alice", Groups: []string{"staff"}}, "s3v", "allow 1"},
		{Caller{User: "olga"}, "s3v", "allow 1"},
		{Caller{User: "carol"}, "s3v", "allow 1"},
		{Caller{User: "dave"}, "s3v", "none"},
		{Caller{User: "dave"}, "open", "allow 2"},
		{Caller{Roles: []string{"outer"}}, "s3v", "allow 1"},
		{Caller{Roles: []string{"inner"}}, "s3v", "none"},
		{Caller{User: "root"}, "s3v", "allow"},
		{Caller{User: "eve", Groups: []string{"wheel"}}, "s3v", "allow"},
	} {
		e.AddMemberships(&c.caller)
		if got := outcome(e.Decide(&c.caller, path(c.volume), "read")); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
