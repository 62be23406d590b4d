package iamrules

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	maxPathLength        = 512
	maxDescriptionLength = 1000
)

var (
	namePattern = regexp.MustCompile(`^[\w+=,.@-]+$`)
	notInName   = regexp.MustCompile(`[^\w+=,.@-]`)
	pathPattern = regexp.MustCompile(`^/([!-~]+/)?$`)
)

func checkName(noun, name string, maxLength int) error {
	if len(name) > maxLength || !namePattern.MatchString(name) {
		return apierr.Validation("The name of a %s must be 1 to %d letters, digits and _+=,.@-.", noun, maxLength)
	}
	return nil
}

// Respell returns text as a name of this kind that ends with suffix: cut short, and with a dash for each character that it cannot have.
func (k Kind) Respell(text, suffix string) string {
	text = notInName.ReplaceAllString(text, "-")
	return text[:min(len(text), kinds[k].maxName-len(suffix))] + suffix
}

func checkDescription(text string) error {
	unprintable := func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune("\t\n\r", r) }
	if utf8.RuneCountInString(text) > maxDescriptionLength || !utf8.ValidString(text) || strings.ContainsFunc(text, unprintable) {
		return apierr.Validation("A description must be text of %d characters at most, with no control characters.", maxDescriptionLength)
	}
	return nil
}

func checkQuota(kind Kind, stored int) error {
	if quota := kinds[kind].quota; stored >= quota {
		return limitExceeded("There is no room for another %s: the limit is %d. Delete one first.", kind.Noun(), quota)
	}
	return nil
}

// checkEntity checks a record that is about to be stored in table, under its name.
func checkEntity[T any](tx *directory.Tx, kind Kind, table *directory.Table[T], e *directory.Entity, entityOf func(*T) *directory.Entity) error {
	if err := checkName(kind.Noun(), e.Name, kinds[kind].maxName); err != nil {
		return err
	}
	if len(e.Path) > maxPathLength || !pathPattern.MatchString(e.Path) {
		return apierr.Validation("A path must begin and end with /, and be at most %d ASCII characters with no spaces.", maxPathLength)
	}
	if err := tidyTags(e.Tags); err != nil {
		return err
	}
	stored := table.Get(tx.View, e.Name)
	if stored == nil {
		return checkQuota(kind, table.Len(tx.View))
	}
	if other := entityOf(stored); other.ID != e.ID {
		return alreadyExists("The %s already exists.", kind.Named(other.Name))
	}
	return nil
}
