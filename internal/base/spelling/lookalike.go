package spelling

import (
	"fmt"
	"strings"
	"unicode"
)

// IsCurlyQuote reports whether a word processor or a chat program may have put char in place of " or '.
func IsCurlyQuote(char rune) bool { return strings.ContainsRune("“”„‟‘’‚‛«»", char) }

// Lookalike describes a character that passes for a quote, a space or nothing at all, and says what to
// do about it. For any other character it returns "".
func Lookalike(char rune) string {
	switch {
	case char <= unicode.MaxASCII:
		return ""
	case IsCurlyQuote(char):
		return fmt.Sprintf(`a curly quote (%c), which is not read as a quote; type " in its place`, char)
	case char == '\u00A0' || char == '\u202F':
		return fmt.Sprintf("a no-break space (%U), which is not read as a space; type a plain space in its place", char)
	case unicode.IsSpace(char):
		return fmt.Sprintf("an unusual space (%U), which is not read as a space; type a plain space in its place", char)
	case unicode.Is(unicode.Cf, char):
		return fmt.Sprintf("an invisible character (%U); delete it", char)
	}
	return ""
}

// LookalikeAround is Lookalike for what pasting leaves around a value. Inside it, such characters are
// often meant, as is the apostrophe that ends a word.
func LookalikeAround(value string) string {
	chars := []rune(value)
	if len(chars) == 0 {
		return ""
	}
	if last := chars[len(chars)-1]; Lookalike(chars[0]) == "" && !IsCurlyQuote(last) {
		return Lookalike(last)
	}
	return Lookalike(chars[0])
}
