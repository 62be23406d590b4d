package share_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

const denied = "AccessDenied"

func (s *site) managedKey(spec wire.KeySpec) aws.Credentials {
	var made wire.KeyWithHandle
	var key wire.KeyWithSecret
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys", spec, &made))
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key))
	return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}
}

func TestBadLinksAreNotMade(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	for code, specs := range map[string][]wire.ShareSpec{
		"ValidationError": {{Lifetime: wire.Duration(91 * units.Day)}, {MaxDownloads: -1}, {Key: strings.Repeat("x", 100_000)}, {MaxDownloads: 1 << 21}, {Password: wire.Secret{String: secret.New(strings.Repeat("x", 257))}}},
		"NoSuchKey":       {{Key: "missing"}, {Key: "*"}},
		"KeyTooLongError": {{Key: strings.Repeat("x", 1025)}},
	} {
		for _, spec := range specs {
			_, err := s.try(s.Admin, spec)
			servertest.WantCode(t, err, code)
		}
	}
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, "/shares", wire.ShareSpec{Bucket: "data/a", Key: "a"}, nil), "InvalidRequest")
	for i, statements := range []string{
		`{"Effect":"Allow","Action":"s3:*","Resource":"*"}`, `{"Effect":"Allow","Action":"keylease:CreateShare","Resource":"*"}`,
		`{"Effect":"Allow","Action":"*","Resource":"arn:aws:s3:::data/*"}`,
	} {
		_, err := s.try(s.AddUser(fmt.Sprint("u", i), statements), wire.ShareSpec{})
		servertest.WantCode(t, err, denied)
	}
	s.put("secret/a/", content)
	_, err := s.try(s.AddUser("spared", mayShare+`,{"Effect":"Deny","Action":"keylease:CreateShare","Resource":"arn:aws:s3:::data/secret/a"}`), wire.ShareSpec{Key: "secret/a/"})
	servertest.WantCode(t, err, denied)

	s.must(s.ReloadWith(""))
	_, err = s.try(s.Admin, wire.ShareSpec{})
	if servertest.WantCode(t, err, "ShareLinksDisabled"); len(s.list(s.Admin)) != 0 {
		t.Error("a link was made")
	}
}

func TestALinkKeepsTheLimitsOfItsCredential(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	ann, role := s.AddUser("ann", mayShare), s.AddRole("sharer", trustAll, mayShare)
	limit := `{"Effect":"Allow","Action":"keylease:CreateShare","Resource":"*"},{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/a",` +
		`"Condition":{"DateLessThan":{"aws:CurrentTime":"` + s.Clock.Now().Add(2*units.Day).Format(time.RFC3339) + `"}}}`
	key := s.managedKey(wire.KeySpec{User: "ann", Policy: servertest.Policy(limit)})
	var links []*link
	for _, maker := range []aws.Credentials{s.Assume(ann, "", limit), s.Assume(ann, role, limit), key, s.Assume(key, "", "")} {
		_, err := s.try(maker, wire.ShareSpec{Key: "b"})
		servertest.WantCode(t, err, denied)
		links = append(links, s.share(maker, wire.ShareSpec{Lifetime: month}))
	}
	s.Clock.Advance(units.Day)
	for _, l := range links {
		l.works()
	}
	s.Clock.Advance(units.Day)
	for _, l := range links {
		l.gives(http.StatusForbidden)
	}

	brief := s.share(s.managedKey(wire.KeySpec{User: "ann", Lifetime: wire.Duration(time.Hour)}), wire.ShareSpec{Lifetime: month})
	if s.Clock.Advance(time.Hour); brief.Shortened == "" || brief.ExpiresAt.After(s.Clock.Now()) {
		t.Errorf("the link outlasts its key: %+v", brief.NewShare)
	}
	brief.gives(http.StatusNotFound)
}

func TestALinkEndsWithItsMakersAccess(t *testing.T) {
	t.Parallel()
	type made struct{ key, parent, session aws.Credentials }
	for name, end := range map[string]func(*site, made){
		"session revoked": func(s *site, m made) { s.revoke(wire.RevokeRequest{AccessKeyID: m.session.AccessKeyID}) },
		"session revoked by its maker": func(s *site, m made) {
			s.must(s.CallAdmin(m.parent, http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: m.session.AccessKeyID}, nil))
		},
		"parent revoked": func(s *site, m made) { s.revoke(wire.RevokeRequest{AccessKeyID: m.parent.AccessKeyID}) },
		"user revoked":   func(s *site, _ made) { s.revoke(wire.RevokeRequest{User: "ann"}) },
		"role revoked":   func(s *site, _ made) { s.revoke(wire.RevokeRequest{Role: "sharer"}) },
		"key disabled and enabled": func(s *site, m made) {
			s.Update(func(tx *directory.Tx) { tx.SetKeyDisabled(m.key.AccessKeyID, true) })
			s.Update(func(tx *directory.Tx) { tx.SetKeyDisabled(m.key.AccessKeyID, false) })
		},
		"user deleted and made again": func(s *site, _ made) {
			s.Update(func(tx *directory.Tx) { iamrules.PurgeUser(tx, directory.Users.Get(tx.View, "ann")) })
			s.AddUser("ann", mayShare)
		},
		"role lost the object": func(s *site, _ made) { s.editRole("sharer", func(r *directory.Role) { r.Inline = nil }) },
		"role trusts others": func(s *site, _ made) {
			s.editRole("sharer", func(r *directory.Role) {
				r.Trust = s.document(policy.Trust, `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"arn:aws:iam::000000000000:user/admin"}}`)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, linksOn)
			m := made{key: s.AddUser("ann", "")}
			m.parent = s.Assume(m.key, "", "")
			m.session = s.Assume(m.parent, s.AddRole("sharer", trustAll, mayShare), "")
			l, other := s.share(m.session, wire.ShareSpec{Lifetime: month}), s.share(s.Admin, wire.ShareSpec{Lifetime: month})
			l.works()
			end(s, m)
			// The second time, no revocation is on record any more.
			for range 2 {
				if got := l.send(http.MethodGet, ""); got.status != http.StatusNotFound && got.status != http.StatusForbidden || strings.Contains(got.body, "ann") {
					t.Errorf("got %+v", got)
				}
				for _, listed := range s.list(s.Admin) {
					if (listed.State == "active") != (listed.ID == other.ID) {
						t.Errorf("the list has %+v", listed)
					}
				}
				other.works()
				s.Clock.Advance(2 * units.Day)
				s.must(s.Directory().Clean(t.Context()))
			}
		})
	}
}

func TestALinkEndsWithARolesSessionThatCannotBeHadAgain(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	role := s.AddRole("partner", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"*"},"Condition":{"StringEquals":{"sts:ExternalId":"agreed"}}}`, mayShare)
	out, err := s.AssumeRole(s.AddUser("ann", ""), &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("job"), ExternalId: new("agreed")})
	s.must(err)
	l := s.share(servertest.Credentials(out.Credentials), wire.ShareSpec{Lifetime: month})
	if l.works(); !l.ExpiresAt.Equal(*out.Credentials.Expiration) || !strings.Contains(l.Shortened, "ends with your session") {
		t.Errorf("got %+v", l.NewShare)
	}
}

func TestALinkEndsAtItsProvidersLimit(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := start(t, linksOn+issuer.Settings("cap_to_token_expiry: true, grants: {staff: [AdministratorAccess]}"))
	signedIn := s.signIn(issuer, "", "staff")
	var links []*link
	for _, maker := range []aws.Credentials{signedIn, s.Assume(signedIn, s.AddRole("sharer", trustAll, mayShare), "")} {
		l := s.share(maker, wire.ShareSpec{Lifetime: month})
		if l.works(); !strings.Contains(l.Shortened, "identity provider") {
			t.Errorf("the maker is not told: %+v", l.NewShare)
		}
		links = append(links, l)
	}
	s.Clock.Advance(time.Hour)
	for _, l := range links {
		l.gives(http.StatusNotFound)
	}
}

func TestALinkFollowsItsOutsideMaker(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := start(t, "share_links: {enabled: true}\nmanaged_keys: {require_sign_in_within: 10d}\n"+issuer.Settings("grants: {staff: [AdministratorAccess], all: [manage-own-keys]}"))
	role := s.AddRole("staff", fmt.Sprintf(`{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/%s"},`+
		`"Condition":{"StringEquals":{"%[1]s:aud":"keylease"},"ForAnyValue:StringEquals":{"%[1]s:groups":"staff"}}}`, issuer.Name()), mayShare)
	links := []*link{s.share(s.signIn(issuer, "", "staff"), wire.ShareSpec{Lifetime: month}), s.share(s.signIn(issuer, role, "staff"), wire.ShareSpec{Lifetime: month})}
	give := func(status int) {
		t.Helper()
		for _, l := range links {
			l.gives(status)
		}
	}
	s.Clock.Advance(9 * units.Day)
	give(http.StatusOK)
	s.Clock.Advance(units.Day)
	give(http.StatusForbidden)
	earlier := s.signIn(issuer, "", "staff")
	give(http.StatusOK)

	s.Clock.Advance(time.Minute)
	s.signIn(issuer, "", "all")
	give(http.StatusForbidden)
	_, err := s.try(earlier, wire.ShareSpec{})
	servertest.WantCode(t, err, denied)

	s.Clock.Advance(time.Minute)
	s.signIn(issuer, "", "staff")
	give(http.StatusOK)
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/subjects/idp:alice-id/block", nil, nil))
	give(http.StatusNotFound)
}

func TestWhoMayListAndRevoke(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	ann, bob := s.AddUser("ann", mayShare), s.AddUser("bob", mayShare)
	operator := s.AddUser("op", `{"Effect":"Allow","Action":["keylease:ListShares","keylease:RevokeShare"],"Resource":"arn:aws:s3:::data/b"}`)
	vended := s.Assume(ann, "", `{"Effect":"Allow","Action":"s3:GetObject","Resource":"*"}`)
	first, second := s.share(ann, wire.ShareSpec{}), s.share(s.Assume(ann, "", ""), wire.ShareSpec{Key: "b"})
	for i, c := range []struct {
		caller aws.Credentials
		sees   int
	}{{ann, 2}, {s.Admin, 2}, {operator, 1}, {bob, 0}, {vended, 0}} {
		if got := s.list(c.caller); len(got) != c.sees {
			t.Errorf("caller %d sees %+v", i, got)
		}
	}
	var review wire.Review
	s.must(s.CallAdmin(s.Admin, http.MethodGet, "/review", nil, &review))
	if text := fmt.Sprint(review.Findings); !strings.Contains(text, "share revoke "+first.ID) || !strings.Contains(text, "s3://data/b as arn:aws:iam::000000000000:user/ann") {
		t.Errorf("the review is %s", text)
	}
	shown := func(action string) (ids []string) {
		var answer struct{ Principals []wire.Way }
		s.must(s.CallAdmin(s.Admin, http.MethodGet, "/who-can?action="+action+"&resource=s3://data/a", nil, &answer))
		for _, way := range answer.Principals {
			if way.Kind == "share" && strings.HasSuffix(way.ARN, "user/ann") {
				ids = append(ids, way.Name)
			}
		}
		return ids
	}
	if reading, writing := shown("s3:GetObject"), shown("s3:PutObject"); len(reading) != 1 || reading[0] != first.ID || writing != nil {
		t.Errorf("who-can shows the links %q for reading, and %q for writing", reading, writing)
	}

	for _, caller := range []aws.Credentials{bob, vended, operator} {
		err := s.CallAdmin(caller, http.MethodDelete, "/shares/"+first.ID, nil, nil)
		if servertest.WantCode(t, err, denied); strings.Contains(err.Error(), "data/a") {
			t.Errorf("the denial names the object: %v", err)
		}
	}
	first.works()
	s.must(s.CallAdmin(ann, http.MethodDelete, "/shares/"+first.ID, nil, nil))
	first.gives(http.StatusNotFound)
	servertest.WantCode(t, s.CallAdmin(ann, http.MethodDelete, "/shares/"+first.ID, nil, nil), "NoSuchEntity")
	second.works()
	s.must(s.CallAdmin(operator, http.MethodDelete, "/shares/"+second.ID, nil, nil))
	second.gives(http.StatusNotFound)
}
