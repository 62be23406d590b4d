package saml

import (
	"slices"

	"github.com/beevik/etree"
)

// structuredAttributes returns the names of the attributes that have elements where the library reads only
// text, and refuses what else it would pass over.
func structuredAttributes(assertion *etree.Element) (names []string, err error) {
	switch {
	case assertion.FindElement(".//EncryptedAttribute") != nil:
		return nil, invalid("The SAML assertion has an encrypted attribute, which could hold groups or tags; have the provider send it unencrypted.")
	case len(assertion.FindElements(".//AuthnStatement[@SessionNotOnOrAfter]")) > 1:
		return nil, invalid("The SAML assertion has several SessionNotOnOrAfter times; have the provider send one.")
	}
	for _, value := range assertion.FindElements(".//Attribute/AttributeValue") {
		children := value.ChildElements()
		if len(children) > 1 || slices.ContainsFunc(children, func(child *etree.Element) bool { return child.Tag != "NameID" }) {
			names = append(names, value.Parent().SelectAttrValue("Name", ""))
		}
	}
	return names, nil
}
