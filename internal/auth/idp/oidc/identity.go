package oidc

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/identity"
)

// maxSubjectLength is OpenID Connect's. Names get the same, since both go into every audit event.
const maxSubjectLength = 255

// settleAudience checks the audience, and gives the keys aud and oaud AWS's meanings. As an audience
// that the provider does not list says nothing about keylease, aud holds only listed ones.
func (p *Provider) settleAudience(c *claims) (string, error) {
	given, err := c.texts("aud")
	if err != nil {
		return "", err
	}
	party, err := c.text("azp")
	if err != nil {
		return "", err
	}
	var accepted []string
	partyListed := slices.Contains(p.settings.Audiences, party)
	if partyListed {
		accepted = append(accepted, party)
	}
	matched := partyListed && p.settings.AcceptAZP
	for _, audience := range given {
		if slices.Contains(p.settings.Audiences, audience) {
			matched = true
			if !slices.Contains(accepted, audience) {
				accepted = append(accepted, audience)
			}
		}
	}
	if !matched {
		hint := ""
		if partyListed {
			hint = "; only its azp is listed, so add an audience at the provider, or set accept_azp"
		}
		return "", because(errAudience, "audience was %.300s, expected %s%s",
			cmp.Or(strings.Join(given, " and "), "missing"), cmp.Or(strings.Join(p.settings.Audiences, " or "), "one that the provider lists, and it lists none"), hint)
	}
	c.define("aud", accepted)
	c.define("oaud", given)
	// Ceph's trust policies test the audience under this name.
	if !c.hasText("app_id") && !slices.Contains(c.opaque, "app_id") {
		c.list = append(c.list, identity.Claim{Name: "app_id", Values: accepted})
	}
	return accepted[0], nil
}

func (p *Provider) identify(c *claims, fingerprint string) (id *identity.Identity, err error) {
	settings := &p.settings
	id = &identity.Identity{Provider: settings.Name, ProviderARN: p.arn, Namespaces: p.namespaces, Fingerprint: fingerprint}
	if id.Subject, err = shortText(c, settings.SubjectClaim); err != nil {
		return nil, err
	}
	if id.Subject == "" {
		return nil, missingClaim(settings.SubjectClaim)
	}
	if id.Name, err = shortText(c, settings.UsernameClaim); err != nil {
		return nil, err
	}
	if id.Groups, err = memberships(c, settings.GroupsClaim); err != nil {
		return nil, err
	}
	if id.Roles, err = memberships(c, settings.RolesClaim); err != nil {
		return nil, err
	}
	subject, err := c.texts("sub")
	c.define("sub", subject)
	id.Claims, id.Withheld = c.list, c.withheld()
	return id, err
}

func shortText(c *claims, name string) (string, error) {
	text, err := c.text(name)
	if len(text) > maxSubjectLength || strings.ContainsRune(text, 0) { // no revocation could be stored under it
		return "", badClaim(name, "at most 255 bytes long, with no NUL")
	}
	return text, err
}

// memberships refuses a token that only points at them, as Entra's does past 200 groups: to take that
// for none would lift every Deny on a group.
func memberships(c *claims, name string) ([]string, error) {
	values, err := c.names(name)
	if len(values) > 0 || name == "" {
		return values, err
	}
	for _, claim := range c.list {
		if elsewhere, ok := strings.CutPrefix(claim.Name, "_claim_names."); ok && strings.HasPrefix(name+".", elsewhere+".") || name == "groups" && claim.Name == "hasgroups" {
			return nil, because(errOverage, "the token has %s in place of the claim %s; if no policy needs it, set the provider's setting that names it to \"\"", claim.Name, name)
		}
	}
	return nil, err
}

// choose returns what a session keeps of an identity.
func (p *Provider) choose(all *identity.Identity) *identity.Identity {
	chosen := all.Keeping(func(name string) bool {
		return slices.ContainsFunc(p.carried, func(carried string) bool { return strings.EqualFold(carried, name) })
	})
	// Groups and Roles answer for these.
	chosen.Withheld = slices.DeleteFunc(chosen.Withheld, func(name string) bool {
		return name == "groups" && name == p.settings.GroupsClaim || name == "roles" && name == p.settings.RolesClaim
	})
	if p.groupFilter != nil {
		chosen.Groups = slices.DeleteFunc(slices.Clone(all.Groups), func(group string) bool {
			return p.settings.Grants[group] == nil && !p.groupFilter.MatchString(group)
		})
	}
	return chosen
}
