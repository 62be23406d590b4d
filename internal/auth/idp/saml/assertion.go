package saml

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/russellhaering/gosaml2/types"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	awsAttributes     = "https://aws.amazon.com/SAML/Attributes/"
	formatPrefix      = "urn:oasis:names:tc:SAML:2.0:nameid-format:"
	unspecifiedFormat = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
	// maxSubject is SAML's limit on a persistent NameID.
	maxSubject      = 256
	shortestSession = 15 * time.Minute
)

// Assertion is what a provider has signed.
type Assertion struct {
	// Identity has every attribute, for the decision to sign it in. Carried has those to keep.
	Identity, Carried                             *identity.Identity
	Issuer, Recipient, SubjectType, NameQualifier string
	// SessionEnd, if set, is the latest that a session made from the assertion may end.
	SessionEnd time.Time

	// These come from AWS's attributes, and have not been checked for form.
	SessionName, SourceIdentity string
	Tags                        []session.Tag
	TransitiveTagKeys           []string

	id       string
	expires  time.Time
	provider *Provider
	roles    []string
}

func (p *Provider) read(signed *types.Assertion, structured []string, fingerprint string, now time.Time) (*Assertion, error) {
	nameID, confirmation := cmp.Or(signed.Subject.NameID, new(types.NameID)), signed.Subject.SubjectConfirmation.SubjectConfirmationData
	subject := strings.TrimSpace(nameID.Value)
	if subject == "" || len(subject) > maxSubject || strings.ContainsFunc(subject, unicode.IsControl) {
		return nil, invalid("The SAML assertion needs a NameID of one line and at most %d bytes; have the provider send one, unencrypted.", maxSubject)
	}
	expires, err := time.Parse(time.RFC3339, confirmation.NotOnOrAfter)
	if err != nil || signed.ID == "" {
		return nil, invalid("The SAML assertion needs an ID and a NotOnOrAfter time.")
	}
	a := &Assertion{
		Issuer: p.issuer, Recipient: confirmation.Recipient, NameQualifier: p.nameQualifier(),
		SubjectType: strings.TrimPrefix(cmp.Or(nameID.Format, unspecifiedFormat), formatPrefix), id: signed.ID, expires: expires, provider: p,
	}
	if statement := signed.AuthnStatement; statement != nil && statement.SessionNotOnOrAfter != nil {
		a.SessionEnd = *statement.SessionNotOnOrAfter
	}

	id := &identity.Identity{Provider: p.name, Subject: subject, Fingerprint: fingerprint, AsOf: signed.IssueInstant}
	p.Describe(id)
	id.Claims = append(id.Claims, claim("aud", a.Recipient), claim("sub_type", a.SubjectType))
	own := slices.Clone(id.Claims)
	isOwn := func(name string) bool {
		return slices.ContainsFunc(own, func(c identity.Claim) bool { return strings.EqualFold(c.Name, name) })
	}
	for _, attribute := range attributesOf(signed) {
		if slices.Contains(structured, attribute.Name) {
			if attribute.Name == p.groupsAttribute || strings.HasPrefix(attribute.Name, awsAttributes) {
				return nil, invalid("The SAML attribute %.200q has elements inside a value; have the provider send each value as text.", attribute.Name)
			}
			if !isOwn(attribute.Name) {
				id.Withheld = append(id.Withheld, cmp.Or(keyNames[attribute.Name], attribute.Name))
			}
			continue
		}
		if attribute.Name == p.groupsAttribute {
			id.Groups = attribute.Values
		}
		if name, forAWS := strings.CutPrefix(attribute.Name, awsAttributes); forAWS {
			if err := a.readAWSAttribute(name, attribute.Values, now); err != nil {
				return nil, err
			}
		} else if !isOwn(attribute.Name) {
			id.Claims = addValues(id.Claims, cmp.Or(keyNames[attribute.Name], attribute.Name), attribute.Values)
		}
	}
	// To take that for no groups would lift every Deny on a group.
	if len(id.Groups) == 0 && slices.ContainsFunc(id.Claims, func(c identity.Claim) bool { return c.Name == groupsLink }) {
		return nil, errOverage
	}
	a.Identity, a.Carried = id, id.Keeping(isOwn)
	return a, nil
}

func claim(name, value string) identity.Claim {
	return identity.Claim{Name: name, Values: []string{value}}
}

func (a *Assertion) readAWSAttribute(name string, values []string, now time.Time) error {
	tagKey, isTag := strings.CutPrefix(name, "PrincipalTag:")
	if single := isTag || name == "RoleSessionName" || name == "SourceIdentity" || name == "SessionDuration"; single && len(values) != 1 {
		return invalid("The SAML attribute %.200q has %d values; have the provider send one.", name, len(values))
	}
	switch {
	case isTag:
		a.Tags = append(a.Tags, session.Tag{Key: tagKey, Value: values[0]})
	case name == "Role":
		a.roles = values
	case name == "TransitiveTagKeys":
		a.TransitiveTagKeys = values
	case name == "RoleSessionName":
		a.SessionName = values[0]
	case name == "SourceIdentity":
		a.SourceIdentity = values[0]
	case name == "SessionDuration":
		seconds, err := strconv.ParseInt(values[0], 10, 32)
		duration := time.Duration(seconds) * time.Second
		if err != nil || duration < shortestSession || duration > session.MaxLifetime {
			return invalid("The SAML attribute SessionDuration must be a number of seconds from %.0f to %.0f.", shortestSession.Seconds(), session.MaxLifetime.Seconds())
		}
		if end := now.Add(duration); a.SessionEnd.IsZero() || end.Before(a.SessionEnd) {
			a.SessionEnd = end
		}
	}
	return nil
}

// CheckRole refuses a role that the Role attribute does not pair with the provider, in either order.
func (a *Assertion) CheckRole(view *directory.View, roleARN string) error {
	wanted, _ := view.ParseIAMARN(roleARN, "role")
	pairs := func(role, provider string) bool {
		offered, isRole := view.ParseIAMARN(strings.TrimSpace(role), "role")
		name, isProvider := providerName(view, strings.TrimSpace(provider))
		return isRole && isProvider && offered == wanted && name == a.provider.Record.Name
	}
	for _, value := range a.roles {
		// A role's name may have commas; a provider's may not.
		first, last := strings.IndexByte(value, ','), strings.LastIndexByte(value, ',')
		if first >= 0 && (pairs(value[:last], value[last+1:]) || pairs(value[first+1:], value[:first])) {
			return nil
		}
	}
	return apierr.AccessDenied("The SAML assertion's Role attribute does not offer this role with this provider; choose a role that it lists.").
		Because(fmt.Errorf("subject %q asked for %.200q, and is offered %.600s", a.Identity.Subject, roleARN, fmt.Sprintf("%q", a.roles)))
}
