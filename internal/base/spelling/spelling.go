// Package spelling guesses what a user meant to type.
package spelling

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// longestWord bounds the work that one hostile word can cause.
const longestWord = 128

// Nearest returns the candidate closest to word, ignoring case, or "" if there are none.
func Nearest(word string, candidates []string) string {
	word = strings.ToLower(word[:min(len(word), longestWord)])
	nearest, least := "", 0
	for _, candidate := range candidates {
		distance := levenshtein.ComputeDistance(word, strings.ToLower(candidate))
		if nearest == "" || distance < least {
			nearest, least = candidate, distance
		}
	}
	return nearest
}

// IsTypoOf reports whether word is within two slips of meant, and so unlikely to be a word of its own.
func IsTypoOf(word, meant string) bool {
	return len(word) <= longestWord && levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(meant)) <= 2
}
