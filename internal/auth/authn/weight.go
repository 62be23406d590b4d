package authn

import (
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// These are about what a credential takes: by itself, for each policy or tag of its principal, and for a string's header.
const credentialBytes, referenceBytes, stringBytes = 2048, 128, 24

// weighCredential counts what a credential may be alone in keeping. A token is deflated, so its length is no guide.
func weighCredential(id string, c *credential) int {
	weight := credentialBytes + len(id) + c.basis.Bytes()
	if c.session != nil {
		weight += weighSession(c.session)
	}
	p := c.principal
	if p == nil {
		return weight
	}
	weight += (len(p.Policies) + len(p.Tags)) * referenceBytes
	for _, limit := range p.Limits {
		weight += len(limit.Policies) * referenceBytes
		if limit.Layer == SessionLayer && c.session.Policy != "" {
			weight += limit.Policies[len(limit.Policies)-1].Policy.Bytes()
		}
	}
	return weight
}

func weighSession(s *session.Session) int {
	weight := len(s.Policy) + weighStrings(s.PolicyNames...) + weighIdentity(s.Identity) + weighIdentity(s.Proof.Identity)
	for _, tag := range s.Tags {
		weight += weighStrings(tag.Key, tag.Value)
	}
	for _, ancestor := range s.Ancestors {
		weight += weighStrings(ancestor.AccessKeyID, ancestor.RoleName)
	}
	return weight
}

func weighIdentity(id *identity.Identity) int {
	if id == nil {
		return 0
	}
	weight := weighStrings(id.Subject, id.Name) + weighStrings(id.Groups...) + weighStrings(id.Roles...) + weighStrings(id.Withheld...)
	for _, claim := range id.Claims {
		weight += weighStrings(claim.Name) + stringBytes + weighStrings(claim.Values...)
	}
	return weight
}

func weighStrings(texts ...string) (weight int) {
	for _, text := range texts {
		weight += stringBytes + len(text)
	}
	return weight
}
