package saml

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/beevik/etree"
	roundtrip "github.com/mattermost/xml-roundtrip-validator"
	saml2 "github.com/russellhaering/gosaml2"
	"github.com/russellhaering/gosaml2/types"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

// parse refuses XML that Go would write out differently. Nothing in what it returns has been verified.
func parse(encoded string) (*etree.Document, error) {
	document := etree.NewDocument()
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err == nil {
		err = document.ReadFromBytes(text)
	}
	if err == nil {
		err = roundtrip.Validate(bytes.NewReader(text))
	}
	if err == nil && len(document.ChildElements()) != 1 {
		err = errors.New("it is not one XML element")
	}
	if err != nil {
		return nil, errInvalid.Because(fmt.Errorf("checking the response: %.300s", err.Error()))
	}
	return document, nil
}

// signedAssertion is an assertion as the library reads it, and the element that it was read from.
type signedAssertion struct {
	*types.Assertion
	element *etree.Element
}

func (v *Verifier) verifyAssertion(p *Provider, unverified *etree.Document, now time.Time) (*signedAssertion, error) {
	if !v.settings.AllowSHA1 && namesSHA1(&unverified.Element) {
		return nil, errInvalid.Because(errSHA1)
	}
	signatures := dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: p.certificates})
	signatures.Clock = dsig.NewFakeClockAt(now)
	var response types.Response
	assertion, err := verifySignatures(signatures, unverified.Root(), &response)
	if err == nil {
		checker := &saml2.SAMLServiceProvider{
			IdentityProviderIssuer: p.issuer, AssertionConsumerServiceURL: p.expectedRecipient(unverified), Clock: signatures.Clock,
		}
		err = checker.Validate(&response)
	}
	if wrong, ok := errors.AsType[saml2.ErrInvalidValue](err); ok && wrong.Reason == saml2.ReasonExpired {
		return nil, errExpired.Because(fmt.Errorf("the assertion expired at %.40s", wrong.Actual))
	}
	switch {
	case err != nil && strings.Contains(err.Error(), etreeutils.ErrTraversalLimit.Error()): // the library does not wrap it
		return nil, errCrowded
	case err != nil:
		return nil, errInvalid.Because(fmt.Errorf("checking the response: %.300s", err.Error()))
	}
	return &signedAssertion{&response.Assertions[0], assertion}, nil
}

// verifySignatures decodes the response and returns its one assertion, which is rebuilt from signed bytes: the
// response's, its own, or both. gosaml2 would do this, but its search of the document ends at 500 values.
func verifySignatures(signatures *dsig.ValidationContext, response *etree.Element, decoded *types.Response) (*etree.Element, error) {
	var err error
	responseSigned := response.SelectElement(dsig.SignatureTag) != nil
	if responseSigned {
		if response, err = signatures.Validate(response); err != nil {
			return nil, err
		}
	}
	assertion, err := onlyAssertion(response)
	if err != nil {
		return nil, err
	}
	if !responseSigned || assertion.SelectElement(dsig.SignatureTag) != nil {
		if assertion, err = signatures.Validate(assertion); err != nil {
			return nil, err
		}
	}
	if err := unmarshal(response, decoded); err != nil {
		return nil, err
	}
	decoded.Assertions = make([]types.Assertion, 1)
	return assertion, unmarshal(assertion, &decoded.Assertions[0])
}

// onlyAssertion returns a copy that declares the namespaces which it had from the response.
func onlyAssertion(response *etree.Element) (*etree.Element, error) {
	assertions := response.FindElements(".//" + saml2.AssertionTag)
	switch {
	case response.FindElement(".//"+saml2.EncryptedAssertionTag) != nil:
		return nil, errors.New("the assertion is encrypted; have the provider send it unencrypted")
	case len(assertions) != 1:
		return nil, fmt.Errorf("the response has %d assertions, and must have one", len(assertions))
	case assertions[0].Parent() != response:
		return nil, errors.New("the assertion is not directly in the response")
	}
	namespaces, err := etreeutils.EmptyNSContext.SubContext(response)
	if err != nil {
		return nil, err
	}
	return etreeutils.NSDetatch(namespaces, assertions[0])
}

func unmarshal(element *etree.Element, into any) error {
	text, err := etree.NewDocumentWithRoot(element.Copy()).WriteToBytes()
	if err != nil {
		return err
	}
	return xml.Unmarshal(text, into)
}
