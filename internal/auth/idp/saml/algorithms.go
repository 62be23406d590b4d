package saml

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"
)

// refuseSHA1 makes up for a choice that the library does not offer. It uses the library's parser, and
// looks at every signature, since it cannot tell which one the library will rely on.
func refuseSHA1(encoded string) error {
	document := etree.NewDocument()
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err == nil {
		err = document.ReadFromBytes(text)
	}
	if err != nil {
		return fmt.Errorf("checking the response: %.300s", err.Error())
	}
	if namesSHA1(&document.Element) {
		return errors.New("the response is signed or digested with SHA-1; have the provider use SHA-256, or set saml.allow_sha1")
	}
	return nil
}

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
