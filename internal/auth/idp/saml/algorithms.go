package saml

import (
	"errors"
	"strings"

	"github.com/beevik/etree"
)

var errSHA1 = errors.New("the response is signed or digested with SHA-1; have the provider use SHA-256, or set saml.allow_sha1")

// namesSHA1 makes up for a choice that the library does not offer. It looks at every signature, since it
// cannot tell which one the library will rely on.
func namesSHA1(element *etree.Element) bool {
	if element.Tag == "SignatureMethod" || element.Tag == "DigestMethod" {
		for _, attribute := range element.Attr {
			if attribute.Key == "Algorithm" && strings.Contains(attribute.Value, "sha1") {
				return true
			}
		}
	}
	for child := range element.ChildElementsSeq() {
		if namesSHA1(child) {
			return true
		}
	}
	return false
}
