package rights_test

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// variesByCaller reports whether a key depends on the kind of credential or connection, and never on the action.
func variesByCaller(key string) bool {
	service, _, _ := strings.Cut(key, ":")
	return !slices.Contains([]string{"aws", "s3", "sts", "iam"}, service) || slices.Contains([]string{
		"aws:TokenIssueTime", "aws:MultiFactorAuthPresent", "aws:MultiFactorAuthAge", "aws:SourceIdentity", "aws:FederatedProvider", "s3:TlsVersion",
	}, key)
}

func denyIfPresent(action string, keys ...string) string {
	return when(deny(action, "*"), `"Null":{"`+strings.Join(keys, `":"false","`)+`":"false"}`)
}

func isTold(action, key string) bool {
	parsed, err := policy.Parse([]byte(servertest.Policy(denyIfPresent(action, key))), policy.Options{})
	return err != nil || strings.Contains(fmt.Sprint(parsed.Warnings()), "always absent")
}

// TestEveryKeyIsSuppliedOrItsAuthorIsTold writes a Deny for each pair of action and key. Unless saving it warns or
// fails, a real request must meet that Deny.
func TestEveryKeyIsSuppliedOrItsAuthorIsTold(t *testing.T) {
	t.Parallel()
	w := newWalk(t)
	for _, action := range vocabulary.Actions {
		// Keys that a whole service has are tried together, and only where there is a probe.
		var common, particular []string
		for _, known := range vocabulary.Keys {
			switch key := strings.Replace(known, "*", "team", 1); {
			case variesByCaller(key) || isTold(action.Name, key):
			case isTold("s3:GetBucketLocation", key):
				particular = append(particular, key)
			default:
				common = append(common, key)
			}
		}
		for _, key := range particular {
			if met, answer := w.meets(action, key); !met && !strings.Contains(answer, "InvalidAction") {
				t.Errorf("%s does not have %s, and nobody is told: %.300s", action.Name, key, answer)
			}
		}
		if len(particular) > 0 && !strings.HasPrefix(action.Name, "sts:AssumeRoleWith") || action.Name == "keylease:Export" || action.Name == "s3:ListAllMyBuckets" {
			if met, answer := w.meets(action, common...); !met && !strings.Contains(answer, "InvalidAction") {
				t.Errorf("%s lacks one of %s: %.300s", action.Name, common, answer)
			}
		}
	}
}

type walk struct {
	*site
	caller aws.Credentials
	ids    *strings.Replacer
}

func newWalk(t *testing.T) *walk {
	s := start(t)
	w := &walk{site: s, caller: s.AddUser("walker", "")}
	const holder = "{tags: {team: red}, boundary: s3-admin"
	s.mustApply(fmt.Sprintf("users: {x: %s}, walker: {tags: {team: red}}}\ngroups: {x: {}}\nroles: {x: %[1]s, trust: %s}}\npolicies: {x: {tags: {team: red}, document: %s}}",
		holder, servertest.Policy(to(account+"user/walker", `{"Effect":"Allow","Action":"sts:*"}`)), servertest.Policy(allowAll)))
	s.Update(func(tx *directory.Tx) {
		tags := []directory.Tag{{Key: "team", Value: "red"}}
		device := &directory.MFADevice{Entity: tx.NewEntity(directory.MFADeviceIDPrefix, "x", "/")}
		device.Tags = tags
		tx.PutMFADevice(device, secret.Random())
		directory.OIDCProviders.Put(tx, &directory.OIDCProvider{Issuer: "https://x.test", Tags: tags})
		directory.SAMLProviders.Put(tx, &directory.SAMLProvider{Name: "x", Tags: tags})
	})
	s.send(s.Admin, probe{service: "s3", line: "PUT /data/k?tagging", body: tagSet})
	key, err := s.managedKey(s.Admin, wire.KeySpec{User: "x"})
	s.must(err)
	upload, err := s.S3(s.Admin).CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: aws.String("data"), Key: aws.String("k")})
	s.must(err)
	w.ids = strings.NewReplacer("KEY", key.AccessKeyID, "UPLOAD", *upload.UploadId)
	return w
}

// meets reports whether some request for the action meets a Deny that needs all the keys.
func (w *walk) meets(action vocabulary.Action, keys ...string) (met bool, answer string) {
	guard := denyIfPresent(action.Name, keys...)
	if strings.HasPrefix(action.Name, "sts:AssumeRoleWith") {
		return w.signInMeets(action.Name, strings.Replace(guard, `"Resource":"*"`, `"Principal":"*"`, 1))
	}
	// The Allows let a request get as far as s3:BypassGovernanceRetention and s3:TagResource. Nothing else is allowed, so nothing changes.
	allowed := all(allow("s3:DeleteObjectVersion", "arn:aws:s3:::data/other"), allow("s3:CreateBucket", "arn:aws:s3:::tagged"))
	document := directorytest.Document(w.t, policy.Identity, servertest.Policy(all(guard, allowed)))
	w.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, "walker")
		user.Inline = map[string]*directory.Document{"guard": document}
		directory.Users.Put(tx, user)
	})
	answer = "there is no probe"
	for _, p := range probesOf(action) {
		p.service, p.line, p.body = action.Service, w.ids.Replace(p.line), w.ids.Replace(p.body)
		if answer = w.send(w.caller, p); strings.Contains(answer, action.Name+" on resource") && strings.Contains(answer, "explicit deny") {
			return true, answer
		}
	}
	return false, answer
}

func probesOf(action vocabulary.Action) []probe {
	_, name, _ := strings.Cut(action.Name, ":")
	switch action.Service {
	case "keylease":
		if p, found := adminProbes[name]; found {
			return []probe{p}
		}
		return nil
	case "s3":
		plain := strings.Replace(name, "ObjectVersion", "Object", 1)
		probes := slices.Clone(s3Probes[plain])
		for i := range probes {
			if plain != name {
				probes[i].line += "&versionId=null"
			}
		}
		return probes
	}
	if name == "TagSession" || name == "SetSourceIdentity" {
		name = "AssumeRole"
	}
	call := name
	for _, group := range queryProbes {
		for _, row := range group {
			if matched, _ := path.Match(row[0], name); matched {
				call += row[1]
				break
			}
		}
	}
	return []probe{form(action.Service, call)}
}

// signInMeets goes to the broker, where every provider's sign-in is decided, with what that provider can pass on.
func (w *walk) signInMeets(action, trust string) (met bool, answer string) {
	w.Update(func(tx *directory.Tx) {
		role := directory.Roles.Edit(tx, "x")
		role.Name, role.ID, role.Trust = "signin", "signin", directorytest.Document(w.t, policy.Trust, servertest.Policy(trust))
		directory.Roles.Put(tx, role)
	})
	log := slog.New(slog.DiscardHandler)
	decider := &authz.Decider{Trail: audit.NewTrail(io.Discard, log), Log: log, Now: time.Now}
	defer decider.Trail.Close()
	decider.Observers = append(decider.Observers, func(event *audit.Event) { met = event.Explicit })
	ask := &broker.Ask{RoleARN: account + "role/signin", SessionName: "job"}
	if strings.HasSuffix(action, "WebIdentity") || strings.HasSuffix(action, "SAML") {
		ask.Tags, ask.SourceIdentity = []session.Tag{{Key: "team", Value: "red", Transitive: true}}, "me"
	}
	b := &broker.Broker{Directory: w.Directory(), Authenticator: new(authn.Authenticator), Decider: decider}
	proof := &broker.Proof{Identity: &identity.Identity{Provider: "idp", Subject: "eve"}, View: directorytest.View(w.t, w.Directory()), Action: action}
	_, err := b.SignIn(w.t.Context(), decider.NewCall(httptest.NewRequest(http.MethodPost, "/", nil), authz.STS), proof, ask)
	return met, fmt.Sprint(err)
}

func TestAWildcardsAuthorIsToldWhichActionsLackAKey(t *testing.T) {
	const tagged = `"StringEquals":{"aws:ResourceTag/tier":"top"}`
	for statement, says := range map[string]string{
		when(deny("*", "*"), tagged):                                         "always absent for s3:DeleteObject, s3:GetObject",
		when(deny("keylease:*Key", "*"), tagged):                             "",
		when(allow("s3:*", "*"), `"StringLike":{"s3:prefix":"a/*"}`):         "statement of their own",
		when(allow("s3:*", "*"), `"StringLikeIfExists":{"s3:prefix":"a/*"}`): "",
		deny("s3:GetObject", "arn:aws:s3:::data/${s3:prefix}"):               "always absent for s3:GetObject",
	} {
		parsed, err := policy.Parse([]byte(servertest.Policy(statement)), policy.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if told := parsed.Warnings(); len(told) != min(len(says), 1) || !strings.Contains(fmt.Sprint(told), says) {
			t.Errorf("%s: got %v, want %q", statement, told, says)
		}
	}
}
