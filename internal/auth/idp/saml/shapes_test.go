package saml_test

import (
	"strings"
	"testing"
)

func TestNoAttributeIsDroppedForItsShape(t *testing.T) {
	f := start(t)
	const structured = `<x:name xmlns:x="urn:test">temps</x:name>`
	ending := `<a:AuthnStatement SessionNotOnOrAfter="` + at(1e12) + `"/>`
	for _, document := range []string{
		with(attribute("groups", "analysts", structured)), with(attribute(awsPrefix+"PrincipalTag:team", structured)),
		with(`<a:EncryptedAttribute/>`), signed("<a:AuthnStatement/>", ending+ending),
	} {
		f.want(invalid, roleARN, document)
	}

	// The grant is for a group in a second statement.
	f.want("", "", with(`</a:AttributeStatement><a:AttributeStatement>`+attribute("groups", "analysts")))

	guarded := f.AddRole("guarded", trust+`]},{"Effect":"Deny","Principal":"*","Action":"sts:*","Condition":{"StringEquals":{"saml:kind":"temps"}}}`, "")
	offer := func(value string) string {
		return signed("role/reader", guarded[strings.Index(guarded, "role/"):], "MORE_ATTRIBUTES", attribute("kind", value))
	}
	f.want("", guarded, offer("staff"))
	f.want("AccessDenied", guarded, offer(structured))
}

func TestNothingUnsignedChangesHowAnAttributeIsRead(t *testing.T) {
	f := start(t)
	const link, structured = "http://schemas.microsoft.com/claims/groups.link", `<x:name xmlns:x="urn:test">temps</x:name>`
	unsigned := `<p:Extensions xmlns:a="urn:oasis:names:tc:SAML:2.0:assertion">` + attribute(link, structured) + `</p:Extensions>`
	f.want("IDPRejectedClaim", roleARN, response(unsigned+trusted().sign(assertion("MORE_ATTRIBUTES", attribute(link, "https://graph.test")))))

	// A signature does not cover the declaration of a prefix that is not used.
	f.want(invalid, roleARN, strings.Replace(with(attribute("groups", structured)), `Name="groups"`, `xmlns:Name="urn:other" Name="groups"`, 1))
}
