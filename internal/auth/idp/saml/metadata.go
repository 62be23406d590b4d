package saml

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/russellhaering/gosaml2/types"

	"github.com/keylease/keylease/internal/base/textfile"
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
	entity, err := onlyEntity(document)
	if err != nil {
		return nil, err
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

// entityList is an EntitiesDescriptor, as Keycloak and federations publish it.
type entityList struct {
	XMLName    xml.Name                 `xml:"urn:oasis:names:tc:SAML:2.0:metadata EntitiesDescriptor"`
	ValidUntil time.Time                `xml:"validUntil,attr"`
	Entities   []types.EntityDescriptor `xml:"EntityDescriptor"`
	Lists      []entityList             `xml:"EntitiesDescriptor"`
}

// identityProviders gives each the earliest expiry of the lists around it.
func (l entityList) identityProviders() []types.EntityDescriptor {
	found := slices.DeleteFunc(l.Entities, func(e types.EntityDescriptor) bool { return e.IDPSSODescriptor == nil })
	for _, inner := range l.Lists {
		found = append(found, inner.identityProviders()...)
	}
	for i, entity := range found {
		if !l.ValidUntil.IsZero() && (entity.ValidUntil.IsZero() || l.ValidUntil.Before(entity.ValidUntil)) {
			found[i].ValidUntil = l.ValidUntil
		}
	}
	return found
}

func onlyEntity(document string) (entity types.EntityDescriptor, err error) {
	if err = textfile.UnmarshalXML(document, &entity); err == nil {
		return entity, nil
	}
	var list entityList
	if listErr := textfile.UnmarshalXML(document, &list); list.XMLName.Local == "" {
		return entity, fmt.Errorf("it is not an EntityDescriptor in XML (%w)", err)
	} else if listErr != nil {
		return entity, fmt.Errorf("its EntitiesDescriptor cannot be read (%w)", listErr)
	}
	found := list.identityProviders()
	if len(found) != 1 {
		return entity, fmt.Errorf("it describes %d identity providers; give the EntityDescriptor of the one to trust", len(found))
	}
	return found[0], nil
}

func parseCertificate(encoded string) (*x509.Certificate, error) {
	der, err := base64.StdEncoding.DecodeString(withoutSpace(encoded))
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

func withoutSpace(text string) string { return strings.Join(strings.Fields(text), "") }
