package iamrules

import (
	"github.com/keylease/keylease/internal/aws/policy"
)

// Warnings returns the slips of a policy that is stored, or may be. Its places are those of text.
func Warnings(text string, kind policy.Kind) []policy.Warning {
	parsed, err := policy.Parse([]byte(text), policy.Options{Kind: kind, AnyKey: true})
	if err != nil {
		return nil // whoever saves or uses it is refused
	}
	return parsed.Warnings()
}
