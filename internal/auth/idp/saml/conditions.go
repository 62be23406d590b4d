package saml

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/beevik/etree"
	"github.com/russellhaering/gosaml2/types"

	"github.com/keylease/keylease/internal/config"
)

var regionalRecipient = regexp.MustCompile(`^https://[a-z]{2}(-[a-z]+)+-\d+\.signin\.aws\.amazon\.com/saml$`)

// expectedRecipient picks the one recipient that the library will demand of the signed assertion.
func (p *Provider) expectedRecipient(unverified *etree.Document) string {
	if data := unverified.FindElement("//SubjectConfirmationData"); data != nil && p.recipient == config.AWSSAMLRecipient {
		if named := data.SelectAttrValue("Recipient", ""); regionalRecipient.MatchString(named) {
			return named
		}
	}
	return p.recipient
}

// isAudience also knows the one that Entra's application for AWS sends, which is AWS's recipient.
func (p *Provider) isAudience(audience types.Audience) bool {
	return audience.Value == p.audience || p.audience == config.AWSSAMLAudience && audience.Value == config.AWSSAMLRecipient
}

// checkConditions allows for a provider whose clock is ahead, but never stretches an assertion's end.
// Either time may be absent, since the bearer's own end is required.
func (p *Provider) checkConditions(conditions *types.Conditions, now time.Time, skew time.Duration) error {
	leavesUsOut := func(r types.AudienceRestriction) bool { return !slices.ContainsFunc(r.Audiences, p.isAudience) }
	if conditions == nil || len(conditions.AudienceRestrictions) == 0 || slices.ContainsFunc(conditions.AudienceRestrictions, leavesUsOut) {
		return errInvalid.Because(fmt.Errorf("the assertion is not restricted to the audience %s (saml.audience, or the provider's own)", p.audience))
	}
	start, startErr := timeOr(conditions.NotBefore, now)
	end, endErr := timeOr(conditions.NotOnOrAfter, now)
	switch {
	case startErr != nil || endErr != nil:
		return invalid("The SAML assertion's NotBefore and NotOnOrAfter must be times with a zone, such as 2026-01-31T12:00:00Z.")
	case now.Add(skew).Before(start) || now.After(end):
		return errExpired.Because(fmt.Errorf("the assertion is valid from %q to %q", conditions.NotBefore, conditions.NotOnOrAfter))
	}
	return nil
}

func timeOr(text string, absent time.Time) (time.Time, error) {
	if text == "" {
		return absent, nil
	}
	return time.Parse(time.RFC3339, text)
}
