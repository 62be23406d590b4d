// Package certificatetest issues certificates for tests.
package certificatetest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Edit changes a certificate before it is signed.
type Edit = func(*x509.Certificate)

// Issue makes a day's client certificate for backup-job, changed by edits. With no issuer it signs itself.
func Issue(t testing.TB, issuer *tls.Certificate, edits ...Edit) *tls.Certificate {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "backup-job"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, BasicConstraintsValid: true,
	}
	for _, edit := range edits {
		edit(template)
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: private}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, public, issuer.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: append([][]byte{der}, issuer.Certificate...), PrivateKey: private, Leaf: leaf}
}

// AsCA makes the certificate a CA's.
func AsCA(name string) Edit {
	return func(c *x509.Certificate) { c.IsCA, c.Subject.CommonName = true, name }
}

// Named sets the common name and the URI SANs.
func Named(name string, uris ...string) Edit {
	return func(c *x509.Certificate) {
		c.Subject.CommonName = name
		for _, uri := range uris {
			parsed, _ := url.Parse(uri)
			c.URIs = append(c.URIs, parsed)
		}
	}
}

// EndingIn sets when the certificate expires.
func EndingIn(left time.Duration) Edit {
	return func(c *x509.Certificate) { c.NotAfter = time.Now().Add(left) }
}

// WritePEM returns the path of a new file with one PEM block.
func WritePEM(t testing.TB, kind string, der []byte) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file.pem")
	if err := os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}
