package saml_test

import (
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	awsAudience = "urn:amazon:webservices"
	regional    = "https://eu-west-1.signin.aws.amazon.com/saml"
)

func TestTheDefaultsTakeWhatAWSTakes(t *testing.T) {
	f := start(t)
	f.want("", roleARN, signed(awsAudience, recipient))
	f.want("", roleARN, signed(recipient, regional))
	f.want("", roleARN, signed(` NotBefore="START"`, ""))
	f.want("", roleARN, signed(` NotOnOrAfter="VALID_END"`, ""))

	f.want(expired, roleARN, signed(` NotBefore="START"`, "", "VALID_END", at(-time.Second)))
	f.want(expired, roleARN, signed(` NotOnOrAfter="VALID_END"`, "", "BEARER_END", at(-time.Second)))
	f.want(invalid, roleARN, signed("START", "soon"))
	f.want(invalid, roleARN, signed(audience, audience+strings.Replace(audience, awsAudience, "urn:other", 1)))
	for _, other := range []string{regional + "/x", "https://evil.test/" + regional, "https://eu-west-1.signin.aws.amazon.com.evil.test/saml"} {
		f.want(invalid, roleARN, signed(recipient, other))
	}
	decoy := `<p:Extensions><SubjectConfirmationData Recipient="` + regional + `"/></p:Extensions>`
	f.want(invalid, roleARN, response(decoy+trusted().sign(assertion(recipient, "https://other.test"))))
}

func TestAProviderHasItsOwnAudienceAndRecipient(t *testing.T) {
	f := start(t)
	f.Restart(strings.Replace(f.settings, "name: corp,", "name: corp, audience: 'urn:own', recipient: 'https://own.test',", 1))
	f.want("", roleARN, signed(awsAudience, "urn:own", recipient, "https://own.test"))
	for _, pair := range [][2]string{{awsAudience, "https://own.test"}, {recipient, "https://own.test"}, {"urn:own", recipient}, {"urn:own", regional}} {
		f.want(invalid, roleARN, signed(awsAudience, pair[0], recipient, pair[1]))
	}
}

func TestAResponseMayBeFullOfValues(t *testing.T) {
	f := start(t)
	groups := attribute("groups", slices.Repeat([]string{"g"}, 1500)...)
	f.want("", roleARN, with(groups))
	f.want("", roleARN, trusted().sign(with(groups)))
	f.want("", roleARN, trusted().sign(response(assertion("MORE_ATTRIBUTES", groups))))
	f.want(invalid, roleARN, response(assertion("MORE_ATTRIBUTES", groups)))
	f.want(invalid, roleARN, strings.Replace(with(groups), ">g<", ">admins<", 1))
}
