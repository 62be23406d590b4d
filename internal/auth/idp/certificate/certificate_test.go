package certificate

import (
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"net/http"
	"strings"
	"testing"
	"time"

	certs "github.com/keylease/keylease/internal/auth/idp/certificate/certificatetest"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
)

// The tests over real TLS, with minio-go, are in internal/api/sts.

func newProvider(t *testing.T, subjectFrom string) (*Provider, *tls.Certificate) {
	ca := certs.Issue(t, nil, certs.AsCA("root"))
	p, err := New(&config.Certificates{
		Name: "certs", CAFile: certs.WritePEM(t, "CERTIFICATE", ca.Leaf.Raw), SubjectFrom: subjectFrom,
		Grants: config.Grants{"job": {"exact"}, "spiffe://a.test/etl/*": {"below"}},
	}, "000000000000")
	if err != nil {
		t.Fatal(err)
	}
	return p, ca
}

func verify(p *Provider, header http.Header, chain ...*tls.Certificate) (*identity.Identity, error) {
	connection := new(tls.ConnectionState)
	for _, certificate := range chain {
		connection.PeerCertificates = append(connection.PeerCertificates, certificate.Leaf)
	}
	id, _, err := p.Verify(&http.Request{TLS: connection, Header: header}, time.Now())
	return id, err
}

func wantRefused(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || apierr.From(err).Message != errRefused.Message || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want the usual refusal because of %q", err, cause)
	}
}

func TestConditionKeys(t *testing.T) {
	p, ca := newProvider(t, config.SubjectFromEither)
	id, err := verify(p, nil, certs.Issue(t, ca, certs.Named("job", "spiffe://a.test/job"), func(c *x509.Certificate) {
		c.SerialNumber, c.Subject.Organization, c.Subject.OrganizationalUnit = big.NewInt(0x0abc), []string{"Acme"}, []string{"", "a", "b"}
	}))
	if err != nil || id.ID() != "certs:spiffe://a.test/job" || id.ProviderARN != "arn:aws:iam::000000000000:certificate-provider/certs" {
		t.Fatalf("got %+v, %v", id, err)
	}
	for key, want := range map[string]string{"uri": "spiffe://a.test/job", "cn": "job", "o": "Acme", "ou": "a b", "issuer_cn": "root", "serial": "abc"} {
		if got, _ := id.Attribute("x509:" + key); strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %q", key, got, want)
		}
	}
}

func TestAProxyDoesNotLendItsCertificate(t *testing.T) {
	p, ca := newProvider(t, config.SubjectFromEither)
	for _, header := range []string{"X-Forwarded-For", "Forwarded"} {
		_, err := verify(p, http.Header{header: {""}}, certs.Issue(t, ca))
		wantRefused(t, err, "the proxy's")
	}
}

func TestAnIssuerStaysWithinItsBounds(t *testing.T) {
	p, ca := newProvider(t, config.SubjectFromEither)
	team := certs.Issue(t, ca, certs.AsCA("team"), func(c *x509.Certificate) { c.PermittedURIDomains = []string{"team.test"} })
	if _, err := verify(p, nil, certs.Issue(t, team, certs.Named("", "spiffe://team.test/job")), team); err != nil {
		t.Error(err)
	}
	_, err := verify(p, nil, certs.Issue(t, team, certs.Named("", "spiffe://a.test/etl/job")), team)
	wantRefused(t, err, "not permitted")
	_, err = verify(p, nil, certs.Issue(t, team, certs.Named("job")), team)
	wantRefused(t, err, "would escape")

	client := certs.Issue(t, ca, certs.Named("client"))
	_, err = verify(p, nil, certs.Issue(t, client, certs.Named("job")), client)
	wantRefused(t, err, "unknown authority")
}

func TestPlainHTTPAndLongNamesAreRefused(t *testing.T) {
	p, ca := newProvider(t, config.SubjectFromCommonName)
	_, _, err := p.Verify(new(http.Request), time.Now())
	wantRefused(t, err, "sent no certificate")
	_, err = verify(p, nil, certs.Issue(t, ca, certs.Named(strings.Repeat("x", maxSubjectLength+1))))
	wantRefused(t, err, "up to 512 bytes")
}

func TestGrants(t *testing.T) {
	p, _ := newProvider(t, config.SubjectFromEither)
	for subject, want := range map[string]string{
		"job": "exact", "Job": "", "job2": "", "spiffe://a.test/etl/x/y": "below", "spiffe://a.test/etl": "", "spiffe://a.test/etl2/x": "",
	} {
		if got := strings.Join(p.PolicyNames(&identity.Identity{Subject: subject}), " "); got != want {
			t.Errorf("%s: got %q, want %q", subject, got, want)
		}
	}
}
