package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// reviewKeys finds the condition keys and variables that some of the statement's actions never have.
func (s *statementParser) reviewKeys() {
	if len(s.out.keys) == 0 {
		return
	}
	actions := s.decidedActions()
	var seen []string
	for _, name := range s.out.keys {
		key := strings.ToLower(name)
		if slices.Contains(seen, key) || s.heardEnough() {
			continue
		}
		seen = append(seen, key)
		lacking := slices.DeleteFunc(slices.Clone(actions), vocabulary.Supplier(key))
		if s.out.Effect == Deny && DescribesHolder(key) {
			// On "*" the key might have any value, so the Deny applies.
			lacking = slices.DeleteFunc(lacking, func(a vocabulary.Action) bool {
				return len(a.Equivalents) > 0 && !a.OnSubject && !a.OnBucket && !a.OnObject
			})
		}
		at, mindsAbsence := s.useOf(key)
		switch {
		case len(lacking) == 0:
		case len(lacking) == len(actions):
			s.warn(at, "%s is always absent for %s, so testing it changes nothing; use another key, or the actions that have this one", quote(name), listActions(lacking))
		case !mindsAbsence:
			s.warn(at, "%s is always absent for %s; give the actions that have it a statement of their own", quote(name), listActions(lacking))
		}
	}
}

// DescribesHolder reports whether a lower-cased key is about the user or role that is acted on.
func DescribesHolder(key string) bool {
	name, _, _ := strings.Cut(key, "/")
	return name == "aws:resourcetag" || name == "iam:resourcetag" || name == "iam:permissionsboundary"
}

// decidedActions returns the statement's actions on which its kind of policy is consulted.
func (s *statementParser) decidedActions() []vocabulary.Action {
	takesRole := vocabulary.Supplier("aws:resourcetag/any")
	return slices.DeleteFunc(slices.Clone(vocabulary.Actions), func(action vocabulary.Action) bool {
		return !s.out.coversAction(action.Lower) || s.Kind == Bucket && action.Service != "s3" ||
			s.Kind == Trust && (action.Service != "sts" || !takesRole(action))
	})
}

// useOf finds a key's first condition, and says whether some condition states what its absence means.
func (s *statementParser) useOf(key string) (at element, mindsAbsence bool) {
	at = s.source
	for i, c := range slices.Backward(s.out.conditions) {
		if c.key == key {
			at, mindsAbsence = s.keyItems[i], mindsAbsence || c.ifExists || c.family == nullFamily
		}
	}
	return at, mindsAbsence
}

// listActions puts first the actions that matter most, since it shows only a few.
func listActions(actions []vocabulary.Action) string {
	var first, others []string
	for _, action := range actions {
		if slices.Contains([]string{"s3:DeleteObject", "s3:GetObject", "s3:PutObject", "s3:ListBucket"}, action.Name) {
			first = append(first, action.Name)
		} else {
			others = append(others, action.Name)
		}
	}
	return showList(append(first, others...), ", ")
}
