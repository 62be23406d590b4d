package saml

import (
	"slices"
	"strings"

	"github.com/russellhaering/gosaml2/types"

	"github.com/keylease/keylease/internal/state/identity"
)

const (
	eduPerson = "urn:oid:1.3.6.1.4.1.5923.1.1.1."
	eduOrg    = "urn:oid:1.3.6.1.4.1.5923.1.2.1."
	wsClaims  = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	// groupsLink is what Entra ID sends in place of more than 150 groups.
	groupsLink = "http://schemas.microsoft.com/claims/groups.link"
)

// keyNames are the attributes that AWS gives short condition keys, as in "Configure SAML assertions for the
// authentication response" of its IAM User Guide.
var keyNames = map[string]string{
	eduPerson + "1": "edupersonaffiliation", eduPerson + "2": "edupersonnickname", eduPerson + "3": "edupersonorgdn",
	eduPerson + "4": "edupersonorgunitdn", eduPerson + "5": "edupersonprimaryaffiliation", eduPerson + "6": "edupersonprincipalname",
	eduPerson + "7": "edupersonentitlement", eduPerson + "8": "edupersonprimaryorgunitdn", eduPerson + "9": "edupersonscopedaffiliation",
	eduPerson + "10": "edupersontargetedid", eduPerson + "11": "edupersonassurance",

	eduOrg + "2": "eduorghomepageuri", eduOrg + "3": "eduorgidentityauthnpolicyuri", eduOrg + "4": "eduorglegalname",
	eduOrg + "5": "eduorgsuperioruri", eduOrg + "6": "eduorgwhitepagesuri",

	wsClaims + "name": "name", wsClaims + "givenname": "givenname", wsClaims + "surname": "surname", wsClaims + "emailaddress": "mail",
	"http://schemas.xmlsoap.org/claims/CommonName":                            "commonname",
	"http://schemas.microsoft.com/ws/2008/06/identity/claims/primarygroupsid": "uid",

	"urn:oid:2.5.4.3": "cn", "2.5.4.3": "commonname", "2.5.4.4": "surname", "2.5.4.42": "givenname", "2.5.4.45": "x500uniqueidentifier",
	"0.9.2342.19200300.100.1.1": "uid", "0.9.2342.19200300.100.1.3": "mail", "0.9.2342.19200300.100.1.45": "organizationstatus",
	// The guide misprints three of those OIDs, and a provider may have been set up from it.
	"2.4.5.42": "givenname", "0.9.2342.19200300100.1.1": "uid", "0.9.2342.19200300100.1.3": "mail",
}

// attributesOf joins the values of attributes that have one name, which some providers send one by one.
func attributesOf(signed *types.Assertion) (attributes []identity.Claim) {
	if signed.AttributeStatement == nil {
		return nil
	}
	for _, attribute := range signed.AttributeStatement.Attributes {
		var values []string
		for _, value := range attribute.Values {
			if value.NameID != nil {
				value.Value = value.NameID.Value
			}
			values = append(values, strings.TrimSpace(value.Value))
		}
		attributes = addValues(attributes, attribute.Name, values)
	}
	return attributes
}

func addValues(claims []identity.Claim, name string, values []string) []identity.Claim {
	i := slices.IndexFunc(claims, func(c identity.Claim) bool { return c.Name == name })
	if i < 0 {
		return append(claims, identity.Claim{Name: name, Values: slices.Clone(values)})
	}
	claims[i].Values = append(claims[i].Values, values...)
	return claims
}
