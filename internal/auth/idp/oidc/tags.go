package oidc

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/session"
)

// AWS takes tags nested in one claim, or as claims of their own from providers that cannot nest.
const (
	tagsClaim           = "https://aws.amazon.com/tags"
	nestedTags          = tagsClaim + ".principal_tags"
	nestedTransitive    = tagsClaim + ".transitive_tag_keys"
	flatTagPrefix       = tagsClaim + "/principal_tags/"
	flatTransitive      = tagsClaim + "/transitive_tag_keys"
	sourceIdentityClaim = "https://aws.amazon.com/source_identity"
)

// readLabels refuses a tag that it cannot read, since a Deny may depend on it.
func (t *Token) readLabels(c *claims) (err error) {
	for _, name := range c.opaque {
		if strings.HasPrefix(name, tagsClaim) && name != tagsClaim && name != nestedTags {
			return badClaim(name, "a string or a list of strings")
		}
	}
	for _, name := range c.elsewhere() {
		if strings.HasPrefix(name, tagsClaim) || name == sourceIdentityClaim {
			return badClaim(name, "in the token itself, not behind _claim_names")
		}
	}
	for _, claim := range c.list {
		if !strings.HasPrefix(claim.Name, tagsClaim) {
			continue
		}
		key, isTag := strings.CutPrefix(claim.Name, nestedTags+".")
		if !isTag {
			key, isTag = strings.CutPrefix(claim.Name, flatTagPrefix)
		}
		switch {
		case claim.Name == nestedTransitive || claim.Name == flatTransitive:
			t.TransitiveTagKeys = slices.Concat(t.TransitiveTagKeys, claim.Values)
		case !isTag:
			return badClaim(claim.Name, "in AWS's form for session tags, under principal_tags or transitive_tag_keys")
		case len(claim.Values) > 1:
			return badClaim(claim.Name, "one string, since a session tag has one value")
		default:
			t.Tags = append(t.Tags, session.Tag{Key: key, Value: claim.Values[0]})
		}
	}
	t.SourceIdentity, err = c.text(sourceIdentityClaim)
	return err
}
