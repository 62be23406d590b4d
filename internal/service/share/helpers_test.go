package share_test

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const (
	linksOn  = "share_links: {enabled: true}\nmanaged_keys: {enabled: true}\n"
	content  = "0123456789"
	mayShare = `{"Effect":"Allow","Action":["s3:GetObject","keylease:CreateShare"],"Resource":"arn:aws:s3:::data/*"}`
	trustAll = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"*"}}`
	month    = wire.Duration(30 * units.Day)
)

// site has the objects data/a and data/b.
type site struct {
	*servertest.Server
	t testing.TB
}

func start(t testing.TB, settings string) *site {
	s := &site{servertest.Start(t, settings), t}
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	s.must(err)
	s.put("a", content)
	s.put("b", content)
	return s
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) put(key, text string) {
	_, err := s.S3(s.Admin).PutObject(s.t.Context(), &s3.PutObjectInput{
		Bucket: new("data"), Key: &key, Body: strings.NewReader(text), ContentType: new("text/html"), ContentDisposition: new("inline"),
		CacheControl: new("public, max-age=9999"), Metadata: map[string]string{"private": "note"},
	})
	s.must(err)
}

func (s *site) try(maker aws.Credentials, spec wire.ShareSpec) (made wire.NewShare, err error) {
	if spec.Bucket = "data"; spec.Key == "" {
		spec.Key = "a"
	}
	err = s.CallAdmin(maker, http.MethodPost, "/shares", spec, &made)
	return made, err
}

func (s *site) share(maker aws.Credentials, spec wire.ShareSpec) *link {
	s.t.Helper()
	made, err := s.try(maker, spec)
	s.must(err)
	return &link{s, made, made.URL.Reveal()}
}

func (s *site) list(caller aws.Credentials) []wire.Share {
	s.t.Helper()
	var page wire.ShareList
	s.must(s.CallAdmin(caller, http.MethodGet, "/shares", nil, &page))
	return page.Shares
}

func (s *site) revoke(ask wire.RevokeRequest) {
	s.t.Helper()
	s.must(s.CallAdmin(s.Admin, http.MethodPost, "/revocations", ask, nil))
}

func (s *site) editRole(name string, edit func(*directory.Role)) {
	s.Update(func(tx *directory.Tx) {
		role := directory.Roles.Edit(tx, name)
		edit(role)
		directory.Roles.Put(tx, role)
	})
}

func (s *site) document(kind policy.Kind, statements string) *directory.Document {
	return directorytest.Document(s.t, kind, servertest.Policy(statements))
}

func (s *site) signIn(issuer *oidctest.Issuer, role string, groups ...string) aws.Credentials {
	s.t.Helper()
	now := s.Clock.Now().Unix()
	in := &sts.AssumeRoleWithWebIdentityInput{
		RoleSessionName: new("web"), WebIdentityToken: new(issuer.Token(oidctest.Claims{"groups": groups, "iat": now, "nbf": now, "exp": now + 3600})),
	}
	if role != "" {
		in.RoleArn = &role
	}
	out, err := s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(s.t.Context(), in, servertest.Unvalidated)
	s.must(err)
	return servertest.Credentials(out.Credentials)
}

type link struct {
	site *site
	wire.NewShare
	url string
}

type reply struct {
	status int
	header http.Header
	body   string
}

// send takes pairs of a header's name and value.
func (l *link) send(method, body string, headers ...string) reply {
	r, err := http.NewRequestWithContext(l.site.t.Context(), method, l.url, strings.NewReader(body))
	l.site.must(err)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	response, err := l.site.HTTP.Do(r)
	l.site.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	l.site.must(err)
	return reply{response.StatusCode, response.Header, string(text)}
}

func (l *link) gives(status int, headers ...string) reply {
	l.site.t.Helper()
	got := l.send(http.MethodGet, "", headers...)
	if got.status != status || strings.Contains(got.body, "arn:") || status == http.StatusOK && got.body != content {
		l.site.t.Fatalf("got %d %q, want status %d", got.status, got.body, status)
	}
	return got
}

func (l *link) works() { l.site.t.Helper(); l.gives(http.StatusOK) }
