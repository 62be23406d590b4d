package saml

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/russellhaering/gosaml2/types"
)

// metadata is what keylease takes from an identity provider's description of itself.
type metadata struct {
	issuer       string
	certificates []*x509.Certificate
	validUntil   time.Time
}

// CheckMetadata wants one identity provider with a signing certificate. It returns when the metadata
// expires, or the zero time.
func CheckMetadata(document string) (validUntil time.Time, err error) {
	parsed, err := parseMetadata(document)
	if err != nil {
		return validUntil, err
	}
	return parsed.validUntil, nil
}

func parseMetadata(document string) (*metadata, error) {
	var entity types.EntityDescriptor
	if err := xml.Unmarshal([]byte(document), &entity); err != nil {
		return nil, fmt.Errorf("it is not an EntityDescriptor in XML (%w)", err)
	}
	if entity.EntityID == "" || entity.IDPSSODescriptor == nil {
		return nil, errors.New("it needs an entityID and an IDPSSODescriptor; give the identity provider's metadata")
	}
	parsed := &metadata{issuer: entity.EntityID, validUntil: entity.ValidUntil}
	for _, key := range entity.IDPSSODescriptor.KeyDescriptors {
		// Any certificate after the first is an issuer of it, and signs no assertions.
		if chain := key.KeyInfo.X509Data.X509Certificates; key.Use != "encryption" && len(chain) > 0 {
			certificate, err := parseCertificate(chain[0].Data)
			if err != nil {
				return nil, fmt.Errorf("a signing certificate cannot be read (%w)", err)
			}
			parsed.certificates = append(parsed.certificates, certificate)
		}
	}
	if len(parsed.certificates) == 0 {
		return nil, errors.New("it has no signing certificate")
	}
	return parsed, nil
}

func parseCertificate(encoded string) (*x509.Certificate, error) {
	der, err := base64.StdEncoding.DecodeString(withoutSpace(encoded))
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

func withoutSpace(text string) string { return strings.Join(strings.Fields(text), "") }
