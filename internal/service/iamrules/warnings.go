package iamrules

import (
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
)

// Warnings returns the slips of a policy that is stored, or may be. Its places are those of text.
// Only a trust or bucket policy needs a home.
func Warnings(home *policy.Home, text string, kind policy.Kind) []policy.Warning {
	parsed, err := policy.Parse([]byte(strings.TrimPrefix(text, "\uFEFF")), policy.Options{Kind: kind, AnyKey: true, Home: home})
	if err != nil {
		return nil // whoever saves or uses it is refused
	}
	return parsed.Warnings()
}
