package policy

import (
	"slices"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// AllowsAdministering reports whether an Allow covers some iam: or keylease: action, on whatever resource and conditions.
func (p *Policy) AllowsAdministering() bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool {
		return s.Effect == Allow && slices.ContainsFunc(vocabulary.Actions, func(action vocabulary.Action) bool {
			return (action.Service == "iam" || action.Service == "keylease") && s.coversAction(action.Lower)
		})
	})
}
