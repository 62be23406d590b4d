// Package certificate identifies a caller by the client certificate of its TLS connection.
//
// The handshake proves that the client holds the key, and nothing more: the same listeners serve
// clients with no certificate or an unrelated one. The chain is verified here, at each sign-in, since a
// connection can outlast its certificate.
package certificate

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	maxChainLength   = 8
	maxSubjectLength = 512
)

var errRefused = apierr.AccessDenied("The connection has no client certificate that this server accepts; connect over TLS with a current one from its CA.")

// Provider is an authn.Grantor, and safe for concurrent use.
type Provider struct {
	settings *config.Certificates
	account  string
	roots    *x509.CertPool
}

// New reads the CA file.
func New(settings *config.Certificates, account string) (*Provider, error) {
	roots, err := httpclient.LoadCAs(settings.CAFile)
	if err != nil {
		return nil, fmt.Errorf("certificates.ca_file: %w", err)
	}
	return &Provider{settings, account, roots}, nil
}

// Name is the provider's name in the settings.
func (p *Provider) Name() string { return p.settings.Name }

// Request returns a copy of a listener's settings that asks for a certificate and requires none.
// Naming the CAs keeps browsers from offering unrelated certificates.
func (p *Provider) Request(listener *tls.Config) *tls.Config {
	asking := listener.Clone()
	asking.ClientAuth, asking.ClientCAs = tls.RequestClientCert, p.roots
	return asking
}

// Verify returns the client of a request, and when the first certificate of its chain expires.
func (p *Provider) Verify(r *http.Request, now time.Time) (*identity.Identity, time.Time, error) {
	// In a mesh, a proxy has a certificate from the same CA. All its callers would sign in as it.
	if r.Header["X-Forwarded-For"] != nil || r.Header["Forwarded"] != nil {
		return nil, time.Time{}, errRefused.Because(errors.New("the request came through an HTTP proxy, so any certificate is the proxy's; pass TLS through to keylease"))
	}
	chain, err := p.verifyChain(r.TLS, now)
	if err != nil {
		return nil, time.Time{}, errRefused.Because(err)
	}
	id, err := p.identify(chain)
	if err != nil {
		return nil, time.Time{}, errRefused.Because(fmt.Errorf("%s: %w", describe(chain[0]), err))
	}
	return id, slices.MinFunc(chain, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter, nil
}

func describe(leaf *x509.Certificate) string {
	return fmt.Sprintf("the certificate %.200q from %.200q", leaf.Subject, leaf.Issuer)
}

func (p *Provider) verifyChain(connection *tls.ConnectionState, now time.Time) ([]*x509.Certificate, error) {
	switch {
	case connection == nil || len(connection.PeerCertificates) == 0:
		return nil, errors.New("the client sent no certificate: it has none from certificates.ca_file, or a proxy in between ends TLS")
	case len(connection.PeerCertificates) > maxChainLength:
		return nil, fmt.Errorf("the client sent more than %d certificates", maxChainLength)
	}
	leaf, intermediates := connection.PeerCertificates[0], x509.NewCertPool()
	for _, intermediate := range connection.PeerCertificates[1:] {
		intermediates.AddCert(intermediate)
	}
	chains, err := leaf.Verify(x509.VerifyOptions{
		Roots: p.roots, Intermediates: intermediates, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", describe(leaf), err)
	case leaf.IsCA:
		return nil, fmt.Errorf("%s is a CA's", describe(leaf))
	case !slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageClientAuth): // Verify takes no usage for every usage
		return nil, fmt.Errorf("%s lacks the extended key usage clientAuth", describe(leaf))
	}
	return chains[0], nil
}

func (p *Provider) identify(chain []*x509.Certificate) (*identity.Identity, error) {
	leaf := chain[0]
	subject, err := p.subject(chain)
	if err != nil {
		return nil, err
	}
	if len(subject) > maxSubjectLength || strings.ContainsFunc(subject, unicode.IsControl) {
		return nil, fmt.Errorf("its name is not one line of up to %d bytes", maxSubjectLength)
	}
	digest := sha256.Sum256(leaf.Raw)
	id := &identity.Identity{Provider: p.settings.Name, Subject: subject, Fingerprint: hex.EncodeToString(digest[:])}
	p.Describe(id)
	claim := func(name string, values ...string) {
		if values = slices.DeleteFunc(slices.Clone(values), func(value string) bool { return value == "" }); len(values) > 0 {
			id.Claims = append(id.Claims, identity.Claim{Name: name, Values: values})
		}
	}
	var uris []string
	for _, uri := range leaf.URIs {
		uris = append(uris, uri.String())
	}
	claim("uri", uris...)
	claim("cn", leaf.Subject.CommonName)
	claim("o", leaf.Subject.Organization...)
	claim("ou", leaf.Subject.OrganizationalUnit...)
	claim("issuer_cn", leaf.Issuer.CommonName)
	claim("serial", leaf.SerialNumber.Text(16))
	return id, nil
}

func (p *Provider) subject(chain []*x509.Certificate) (string, error) {
	leaf := chain[0]
	from, name := p.settings.SubjectFrom, leaf.Subject.CommonName
	byURI := from == config.SubjectFromURISAN || from == config.SubjectFromEither && len(leaf.URIs) > 0
	switch {
	case byURI && len(leaf.URIs) != 1:
		return "", fmt.Errorf("it has %d URI SANs, and one is needed; see certificates.subject_from", len(leaf.URIs))
	case byURI && !leaf.URIs[0].IsAbs():
		return "", errors.New("its URI SAN has no scheme, so it could pass for a common name")
	case byURI:
		return leaf.URIs[0].String(), nil
	case name == "":
		return "", errors.New("it has no common name; see certificates.subject_from")
	case from == config.SubjectFromEither && strings.Contains(name, ":"):
		return "", errors.New("its common name has a colon, so it could pass for a URI SAN; see certificates.subject_from")
	case from == config.SubjectFromEither && slices.ContainsFunc(chain, constrainsURIs):
		return "", errors.New("it has no URI SAN, and a common name would escape its CA's constraints on URIs; see certificates.subject_from")
	}
	return name, nil
}

func constrainsURIs(ca *x509.Certificate) bool {
	return len(ca.PermittedURIDomains)+len(ca.ExcludedURIDomains) > 0
}

// Describe implements authn.Describer.
func (p *Provider) Describe(id *identity.Identity) {
	id.ProviderARN, id.Namespaces = identity.ProviderARN(p.account, "certificate", p.settings.Name), []string{"x509"}
}

// PolicyNames implements authn.Grantor.
func (p *Provider) PolicyNames(id *identity.Identity) []string {
	return identity.Grants(p.settings.Grants).Matching(func(pattern string) bool { return p.Matches(pattern, id) })
}

// CheckPattern implements authn.PatternGrantor.
func (p *Provider) CheckPattern(pattern string) error { return config.CheckSubjectPattern(pattern) }

// Matches implements authn.PatternGrantor.
func (p *Provider) Matches(pattern string, id *identity.Identity) bool {
	prefix, isPattern := strings.CutSuffix(pattern, "*")
	return pattern == id.Subject || isPattern && strings.HasPrefix(id.Subject, prefix)
}
