package saml_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
)

const (
	issuer      = "https://idp.test"
	recipient   = "https://signin.aws.amazon.com/saml"
	providerARN = "arn:aws:iam::000000000000:saml-provider/corp"
	roleARN     = "arn:aws:iam::000000000000:role/reader"
	awsPrefix   = "https://aws.amazon.com/SAML/Attributes/"
	audience    = `<a:AudienceRestriction><a:Audience>urn:amazon:webservices</a:Audience></a:AudienceRestriction>`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// idp signs whatever a test writes, which no real provider would.
type idp struct {
	key         *rsa.PrivateKey
	certificate []byte
}

var trusted, stranger = sync.OnceValue(newIDP), sync.OnceValue(newIDP)

func newIDP() *idp {
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	template := &x509.Certificate{NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour)}
	return &idp{key, must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))}
}

func (p *idp) metadata() string {
	return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="` + issuer + `"><IDPSSODescriptor><KeyDescriptor use="signing">` +
		`<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>` + base64.StdEncoding.EncodeToString(p.certificate) +
		`</X509Certificate></X509Data></KeyInfo></KeyDescriptor></IDPSSODescriptor></EntityDescriptor>`
}

func (p *idp) sign(element string) string { return p.signWith(crypto.SHA256, element) }

func (p *idp) signWith(hash crypto.Hash, element string) string {
	document := etree.NewDocument()
	if err := document.ReadFromString(element); err != nil {
		panic(err)
	}
	signer := must(dsig.NewSigningContext(p.key, [][]byte{p.certificate}))
	signer.Hash, signer.Canonicalizer = hash, dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	// The schema puts a signature after the Issuer.
	signature := must(signer.ConstructSignature(document.Root(), true))
	document.Root().InsertChildAt(1, signature)
	return must(document.WriteToString())
}

func attribute(name string, values ...string) string {
	return `<a:Attribute Name="` + name + `"><a:AttributeValue>` + strings.Join(values, `</a:AttributeValue><a:AttributeValue>`) + `</a:AttributeValue></a:Attribute>`
}

func at(offset time.Duration) string { return time.Now().Add(offset).UTC().Format(time.RFC3339) }

// assertion returns a good one for alice, unsigned, after replacing each old text with the new one that follows it.
func assertion(oldNew ...string) string {
	text := `<a:Assertion xmlns:a="urn:oasis:names:tc:SAML:2.0:assertion" ID="_` + rand.Text() + `" Version="2.0"><a:Issuer>` + issuer + `</a:Issuer>` +
		`<a:Subject><a:NameID Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent">alice</a:NameID>` +
		`<a:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><a:SubjectConfirmationData NotOnOrAfter="BEARER_END" Recipient="` + recipient + `"/>` +
		`</a:SubjectConfirmation></a:Subject><a:Conditions NotBefore="START" NotOnOrAfter="VALID_END">` + audience + `</a:Conditions><a:AuthnStatement/>` +
		`<a:AttributeStatement>` + attribute(awsPrefix+"Role", roleARN+","+providerARN) + attribute(awsPrefix+"RoleSessionName", "job") + `MORE_ATTRIBUTES</a:AttributeStatement></a:Assertion>`
	text = strings.NewReplacer(oldNew...).Replace(text)
	return strings.NewReplacer("BEARER_END", at(time.Hour), `"START"`, `"`+at(0)+`"`, "VALID_END", at(time.Hour), "MORE_ATTRIBUTES", "").Replace(text)
}

func response(content string) string {
	return fmt.Sprintf(`<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="_%s" Version="2.0"><Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">%s</Issuer>`+
		`<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>%s</p:Response>`, rand.Text(), issuer, content)
}

// signed returns a response whose one assertion is signed.
func signed(oldNew ...string) string { return response(trusted().sign(assertion(oldNew...))) }

func with(attributes ...string) string {
	return signed("MORE_ATTRIBUTES", strings.Join(attributes, ""))
}
