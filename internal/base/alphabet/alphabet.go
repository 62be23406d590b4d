// Package alphabet checks that text keeps to a set of ASCII characters. A regular expression does
// the same at many times the cost, which shows on every request.
package alphabet

// Set is a set of ASCII characters.
type Set [256]bool

// IAMName holds the characters of IAM's and STS's names.
var IAMName = Word("+=,.@-")

// Word returns the set of letters, digits, the underscore and the further characters.
func Word(further string) *Set {
	set := new(Set)
	for _, char := range []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_" + further) {
		set[char] = true
	}
	return set
}

// Printable returns the set of the space and all visible characters but the excepted ones.
func Printable(except string) *Set {
	set := new(Set)
	for char := ' '; char <= '~'; char++ {
		set[char] = true
	}
	for _, char := range []byte(except) {
		set[char] = false
	}
	return set
}

// MatchString reports whether every character of text is in the set.
func (s *Set) MatchString(text string) bool {
	for i := range len(text) {
		if !s[text[i]] {
			return false
		}
	}
	return true
}
