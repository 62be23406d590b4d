package authz_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	alice = "arn:aws:iam::000000000000:user/alice"
	allow = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`
	deny  = `{"Effect":"Deny","Action":"s3:*","Resource":"*"}`
	other = `{"Effect":"Allow","Action":"s3:PutObject","Resource":"*"}`
)

type fixture struct {
	*authz.Decider
	t         *testing.T
	directory *directory.Directory
	events    []*audit.Event
}

func newFixture(t *testing.T, trail io.Writer) *fixture {
	log := slog.New(slog.DiscardHandler)
	f := &fixture{t: t, directory: directorytest.Open(t, t.TempDir(), time.Now)}
	f.Decider = &authz.Decider{Trail: audit.NewTrail(trail, log), Log: log, Now: time.Now, TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/24")}}
	f.Observers = append(f.Observers, func(event *audit.Event) { f.events = append(f.events, event) })
	t.Cleanup(func() { _ = f.Trail.Close() })
	return f
}

func (f *fixture) policies(statement string) []authn.NamedPolicy {
	if statement == "" {
		return nil
	}
	parsed, err := policy.Parse([]byte(`{"Version":"2012-10-17","Statement":`+statement+`}`), policy.Options{})
	if err != nil {
		f.t.Fatal(err)
	}
	return []authn.NamedPolicy{{Name: "test", Policy: parsed}}
}

// read asks for alice, with the given policies, to read an object. An empty policy is absent.
func (f *fixture) read(own, limit, bucket string) *authz.Request {
	directorytest.Update(f.t, f.directory, func(tx *directory.Tx) {
		if directory.BucketPolicies.Delete(tx, "b"); bucket != "" {
			directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "b", Document: directorytest.Document(f.t, policy.Bucket, `{"Statement":`+bucket+`}`)})
		}
	})
	caller := &authn.Principal{
		Type: authn.User, ARN: alice, Username: "alice", Names: policy.Principal{Account: directorytest.Account, ARNs: []string{alice}},
		Policies: f.policies(own), View: directorytest.View(f.t, f.directory),
	}
	if limit != "" {
		caller.Limits = []authn.Limit{{Layer: authn.BoundaryLayer, Policies: f.policies(limit)}}
	}
	call := f.NewCall(httptest.NewRequest(http.MethodGet, "/", nil), authz.S3)
	return &authz.Request{Call: call, Principal: caller, Action: "s3:GetObject", Resource: "arn:aws:s3:::b/k", Bucket: "b", Key: "k"}
}

func (f *fixture) want(req *authz.Request, says string) {
	f.t.Helper()
	f.events = nil
	err := f.Decide(f.t.Context(), req)
	if err != nil {
		f.Refuse(req.Call, req.Principal, err)
	}
	if (err == nil) != (says == "") || err != nil && !strings.Contains(err.Error(), says) {
		f.t.Errorf("got %v, want %q", err, says)
	}
	if len(f.events) != 1 || (f.events[0].Outcome == audit.Allowed) != (err == nil) {
		f.t.Errorf("want one event for %v, got %+v", err, f.events)
	}
}

func onBucket(effect, principal string) string {
	return `{"Effect":"` + effect + `","Principal":{"AWS":"` + principal + `"},"Action":"s3:*","Resource":"arn:aws:s3:::b/*"}`
}

func TestLayers(t *testing.T) {
	f := newFixture(t, io.Discard)
	for _, c := range []struct{ own, limit, bucket, says string }{
		{allow, "", "", ""},
		{allow, allow, "", ""},
		{"", "", onBucket("Allow", alice), ""},
		{"", allow, "", "no identity-based policy allows the s3:GetObject action"},
		{"", "", onBucket("Allow", directorytest.Account), "no identity-based policy"},
		{allow, other, "", "no permissions boundary"},
		{"", other, onBucket("Allow", alice), "no permissions boundary"},
		{deny, "", onBucket("Allow", alice), "explicit deny in an identity-based policy"},
		{allow, deny, "", "explicit deny in a permissions boundary"},
		{allow, "", onBucket("Deny", directorytest.Account), "explicit deny in a resource-based policy"},
	} {
		f.want(f.read(c.own, c.limit, c.bucket), c.says)
	}

	further := f.read(other, "", "")
	further.Action, further.Also = "s3:PutObject", []string{"s3:PutObjectTagging"}
	f.want(further, "s3:PutObjectTagging")
}

func TestAnonymousNeedsTheSettingAndABucketPolicy(t *testing.T) {
	f := newFixture(t, io.Discard)
	read := func(bucket string) *authz.Request {
		req := f.read("", "", bucket)
		req.Principal = &authn.Principal{Type: authn.Anonymous, Names: policy.Principal{Anonymous: true}, View: req.Principal.View}
		return req
	}
	f.want(read(onBucket("Allow", "*")), "anonymous access is off")
	f.AllowAnonymous = true
	f.want(read(onBucket("Allow", "*")), "")
	f.want(read(onBucket("Allow", directorytest.Account)), "no resource-based policy")
	f.want(read(""), "no resource-based policy")
}

type brokenKeys struct{}

func (brokenKeys) Lookup(string) (policy.Value, error) {
	return policy.Value{}, apierr.Unavailable("The store", nil)
}

func TestKeyThatCannotBeReadRefuses(t *testing.T) {
	f := newFixture(t, io.Discard)
	denyIf := func(condition string) *authz.Request {
		return f.read(`[`+allow+`,{"Effect":"Deny","Action":"s3:*","Resource":"*","Condition":`+condition+`}]`, "", "")
	}
	tagged := denyIf(`{"StringEquals":{"s3:ExistingObjectTag/secret":"yes"}}`)
	tagged.Keys = brokenKeys{}
	f.want(tagged, "ServiceUnavailable")

	addressed := denyIf(`{"IpAddress":{"aws:SourceIp":"203.0.113.0/24"}}`)
	addressed.Call.Source = netip.Addr{}
	f.want(addressed, "X-Forwarded-For")
}

func TestNothingStandsInForTheCallersKeys(t *testing.T) {
	f := newFixture(t, io.Discard)
	for _, key := range []string{"aws:username", "aws:principaltag/team", "aws:sourceidentity", "s3:prefix", "keylease:groups"} {
		req := f.read(`{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"StringEquals":{"`+key+`":"forged"}}}`, "", "")
		namespace, name, _ := strings.Cut(key, ":")
		req.Principal.Identity = &identity.Identity{Namespaces: []string{namespace}, Claims: []identity.Claim{{Name: name, Values: []string{"forged"}}}}
		if namespace != "s3" {
			req.Keys = authz.KeyMap{key: policy.One("forged")}
		}
		f.want(req, "AccessDenied")
	}
}

func TestForwardedHeadersCountOnlyFromTrustedProxies(t *testing.T) {
	f := newFixture(t, io.Discard)
	for _, c := range []struct {
		peer, forwarded, proto, source string
		secure                         bool
	}{
		{"127.0.1.1:1", "203.0.113.9", "https", "127.0.1.1", false},
		{"127.0.0.1:1", "203.0.113.9", "https", "203.0.113.9", true},
		{"[::ffff:127.0.0.1]:1", "198.51.100.1, 203.0.113.9:80, 127.0.0.2", "https, http", "203.0.113.9", false},
		{"127.0.0.1:1", "198.51.100.1, unknown", "http", "invalid IP", false},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.RemoteAddr, r.Header = c.peer, http.Header{"X-Forwarded-For": {c.forwarded}, "X-Forwarded-Proto": {c.proto}}
		if call := f.NewCall(r, authz.S3); call.Source.String() != c.source || call.Secure != c.secure {
			t.Errorf("%+v: got %v, secure %v", c, call.Source, call.Secure)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left on device") }

func TestOnlyS3GoesOnWithoutTheTrail(t *testing.T) {
	f := newFixture(t, fullDisk{})
	req := f.read(`{"Effect":"Allow","Action":"*","Resource":"*"}`, "", "")
	f.want(req, "")
	req.Call.Service, req.Action, req.Bucket = authz.IAM, "iam:CreateUser", ""
	f.want(req, "The audit trail is unavailable")
}

type fixedAuthorizer struct {
	allowed bool
	err     error
}

func (a fixedAuthorizer) Authorize(context.Context, *authz.Request, string) (authz.Verdict, error) {
	return authz.Verdict{Allowed: a.allowed, Layer: "outside policy"}, a.err
}

func TestOutsideAuthorizerGrantsAndLimitsStillNarrow(t *testing.T) {
	f := newFixture(t, io.Discard)
	f.Outside = fixedAuthorizer{allowed: true}
	f.want(f.read("", "", ""), "")
	f.want(f.read("", other, ""), "no permissions boundary")
	f.want(f.read(deny, "", ""), "explicit deny")
	f.want(f.read("", "", onBucket("Deny", alice)), "explicit deny")
	administer := f.read("", "", "")
	administer.Action, administer.Bucket = "iam:CreateUser", ""
	f.want(administer, "no identity-based policy")

	f.Outside = fixedAuthorizer{}
	f.want(f.read(allow, "", onBucket("Allow", alice)), "no outside policy")
	f.Outside = fixedAuthorizer{true, apierr.Unavailable("The authorizer", nil)}
	f.want(f.read(allow, "", ""), "ServiceUnavailable")
}
