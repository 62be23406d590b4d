package iamrules

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// MaxTags is the most tags that a resource may have.
const MaxTags = 50

// A counted repeat of these classes would compile to megabytes, so lengths are checked apart.
var tagPattern = regexp.MustCompile(`^[\p{L}\p{Z}\p{N}_.:/=+\-@]*$`)

func isTagText(text string, longest int) bool {
	return utf8.RuneCountInString(text) <= longest && tagPattern.MatchString(text)
}

// tidyTags checks tags and sorts them.
func tidyTags(tags []directory.Tag) error {
	if len(tags) > MaxTags {
		return limitExceeded("A resource may have %d tags at most; remove some.", MaxTags)
	}
	slices.SortFunc(tags, func(a, b directory.Tag) int { return compareNames(a.Key, b.Key) })
	for i, tag := range tags {
		switch {
		case tag.Key == "" || !isTagText(tag.Key, 128) || !isTagText(tag.Value, 256):
			return apierr.Validation("A tag's key has 1 to 128 characters and its value up to 256: letters, digits, spaces and _.:/=+-@.")
		case strings.HasPrefix(strings.ToLower(tag.Key), "aws:"):
			return invalidInput("The tag key %q begins with aws:, which is reserved; choose another.", tag.Key)
		case slices.ContainsFunc(tags[:i], func(other directory.Tag) bool { return strings.EqualFold(other.Key, tag.Key) }):
			return invalidInput("The tag key %q is given twice; keys ignore case.", tag.Key)
		}
	}
	return nil
}

func compareNames(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) }

func containsName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// Retag removes the tags with the given keys from a resource, and then adds or replaces others.
func (c *Config) Retag(tx *directory.Tx, ref Ref, remove []string, add []directory.Tag) error {
	remove = slices.Clip(remove)
	for _, tag := range add {
		remove = append(remove, tag.Key)
	}
	change := func(tags *[]directory.Tag) error {
		*tags = append(slices.DeleteFunc(*tags, func(tag directory.Tag) bool { return containsName(remove, tag.Key) }), add...)
		return nil
	}
	switch ref.Kind {
	case User:
		return EditUser(tx, ref.Name, func(u *directory.User) error { return change(&u.Tags) })
	case Role:
		return EditRole(tx, ref.Name, func(r *directory.Role) error { return change(&r.Tags) })
	case Policy:
		return EditPolicy(tx, ref.Name, func(p *directory.Policy) error { return change(&p.Tags) })
	case MFADevice:
		return editMFADevice(tx, ref.Name, func(d *directory.MFADevice) error { return change(&d.Tags) })
	case OIDCProvider:
		return c.EditOIDCProvider(tx, ref.Name, func(p *directory.OIDCProvider) error { return change(&p.Tags) })
	case SAMLProvider:
		return c.EditSAMLProvider(tx, ref.Name, func(p *directory.SAMLProvider) error { return change(&p.Tags) })
	}
	return invalidInput("A %s has no tags.", ref.Kind.Noun())
}
