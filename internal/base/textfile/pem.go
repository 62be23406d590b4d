package textfile

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"

	"github.com/keylease/keylease/internal/base/units"
)

const maxPEMSize = 64 * units.MiB

var (
	// Pasting indents lines. Joining files leaves byte-order marks inside, or one block's end against the next.
	pemMargin = regexp.MustCompile(`(?m)^[ \t\x{FEFF}\x{A0}]+`)
	pemJoint  = regexp.MustCompile(`-----\x{FEFF}?-----BEGIN `)
)

// ReadPEM returns a file of certificates or keys in the form that encoding/pem reads.
func ReadPEM(path string) ([]byte, error) { return readAs(path, maxPEMSize, normalizePEM) }

// AddCertificates adds those of a PEM file to pool. A file with none is an error.
func AddCertificates(pool *x509.CertPool, path string) error {
	text, err := ReadPEM(path)
	if err != nil || pool.AppendCertsFromPEM(text) {
		return err
	}
	if block, _ := pem.Decode(text); block != nil && block.Type == "PKCS7" {
		return fmt.Errorf("%s holds no PEM certificate, but a PKCS #7 bundle; convert it with: openssl pkcs7 -print_certs -in FILE -out NEW.pem", path)
	}
	return fmt.Errorf("%s holds no PEM certificate", path)
}

// normalizePEM does not ask for UTF-8, since the comments in a bundle of CAs come in any code page.
func normalizePEM(raw []byte) ([]byte, error) {
	if err := refuseDER(raw); err != nil {
		return nil, err
	}
	text, err := narrow(raw)
	if err != nil {
		return nil, err
	}
	return pemJoint.ReplaceAll(pemMargin.ReplaceAll(text, nil), []byte("-----\n-----BEGIN ")), nil
}

func refuseDER(raw []byte) error {
	var value asn1.RawValue
	if _, err := asn1.Unmarshal(raw, &value); err != nil || value.Tag != asn1.TagSequence || bytes.Contains(raw, []byte("-----BEGIN ")) {
		return nil //nolint:nilerr // what is not DER is for the PEM reader to judge
	}
	command := "openssl pkey -inform der -in FILE -out NEW.pem"
	switch _, err := x509.ParseCertificates(raw); {
	case err == nil:
		command = "openssl x509 -inform der -in FILE -out NEW.pem"
	case bytes.HasPrefix(value.Bytes, []byte{asn1.TagInteger, 1, 3}): // the version of PKCS #12
		command = "openssl pkcs12 -nodes -in FILE -out NEW.pem"
	case bytes.HasPrefix(value.Bytes, []byte{asn1.TagOID}):
		command = "openssl pkcs7 -inform der -print_certs -in FILE -out NEW.pem"
	}
	return errors.New("it is binary DER, not PEM; convert it with: " + command)
}
