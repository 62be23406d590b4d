package textfile_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/keylease/keylease/internal/base/textfile"
)

func newCertificate(t *testing.T) (*x509.Certificate, string) {
	public, private, _ := ed25519.GenerateKey(nil)
	der, err := x509.CreateCertificate(rand.Reader, new(x509.Certificate), new(x509.Certificate), public, private)
	if err != nil {
		t.Fatal(err)
	}
	certificate, _ := x509.ParseCertificate(der)
	return certificate, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

func addCertificates(t *testing.T, content string) (*x509.CertPool, error) {
	path, pool := filepath.Join(t.TempDir(), "ca"), x509.NewCertPool()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return pool, textfile.AddCertificates(pool, path)
}

func TestEveryCertificateIsReadHoweverItWasSaved(t *testing.T) {
	first, a := newCertificate(t)
	second, b := newCertificate(t)
	want := x509.NewCertPool()
	want.AddCert(first)
	want.AddCert(second)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(a+b, "\n", "\r\n"))
	for name, content := range map[string]string{
		"UTF-16":                  wide,
		"joined, with marks":      "\uFEFF" + a + "\uFEFF" + b,
		"joined, with no newline": strings.TrimSpace(a) + b,
		"indented":                strings.ReplaceAll("\n"+a+b, "\n", "\n    "),
		"a comment in Latin-1":    "# M\xfcller\n" + a + b,
	} {
		if pool, err := addCertificates(t, content); err != nil || !pool.Equal(want) {
			t.Errorf("%s: not both certificates; error %v", name, err)
		}
	}
}

func TestDERIsNamedWithItsConversion(t *testing.T) {
	certificate, _ := newCertificate(t)
	_, private, _ := ed25519.GenerateKey(nil)
	key, _ := x509.MarshalPKCS8PrivateKey(private)
	for command, der := range map[string][]byte{"openssl x509 -inform der": certificate.Raw, "openssl pkey -inform der": key} {
		if _, err := addCertificates(t, string(der)); err == nil || !strings.Contains(err.Error(), "binary DER, not PEM; convert it with: "+command) {
			t.Errorf("got %v, want %s", err, command)
		}
	}
}
