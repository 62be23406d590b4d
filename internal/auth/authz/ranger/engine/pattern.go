package engine

import (
	"strings"
	"unicode/utf8"
)

// pattern is folded text in which bytes that UTF-8 never has are the wildcards, so that neither a
// key nor a user's name can act as one.
type pattern string

const (
	anyText      = "\xfd"
	anyCharacter = "\xfe"
	userName     = "\xff"
)

func isMark(b byte) bool { return b >= anyText[0] }

// compile follows Ranger: a backslash escapes only a backslash or an opening brace, and is text elsewhere.
func (l *level) compile(value string) pattern {
	var out strings.Builder
	for value != "" {
		_, size := utf8.DecodeRuneInString(value)
		switch {
		case l.macros && strings.HasPrefix(value, userMacro):
			out.WriteString(userName)
			size = len(userMacro)
		case l.macros && (strings.HasPrefix(value, `\\`) || strings.HasPrefix(value, `\{`)):
			out.WriteByte(value[1])
			size = 2
		case l.wildcards && value[0] == '*':
			out.WriteString(anyText)
		case l.wildcards && value[0] == '?':
			out.WriteString(anyCharacter)
		default:
			out.WriteString(l.fold(value[:size]))
		}
		value = value[size:]
	}
	return pattern(out.String())
}

func (p pattern) namesUser() bool { return strings.IndexByte(string(p), userName[0]) >= 0 }

// ends returns the text before the first mark and after the last. Both are the whole of a pattern with none.
func (p pattern) ends() (prefix, suffix string) {
	first, last := 0, len(p)
	for first < len(p) && !isMark(p[first]) {
		first++
	}
	for last > 0 && !isMark(p[last-1]) {
		last--
	}
	return string(p[:first]), string(p[last:])
}

// match goes back only to the latest anyText, so it takes at most len(p) × len(value) steps.
func (p pattern) match(value, user string) bool {
	at, read := 0, 0
	retryAt, retryRead := -1, 0
	for at < len(p) || read < len(value) {
		if at < len(p) {
			switch mark := p[at]; {
			case mark == anyText[0]:
				if at++; at == len(p) {
					return true
				}
				retryAt, retryRead = at, read
				continue
			case mark == userName[0] && strings.HasPrefix(value[read:], user):
				at, read = at+1, read+len(user)
				continue
			case mark == anyCharacter[0] && read < len(value):
				_, size := utf8.DecodeRuneInString(value[read:])
				at, read = at+1, read+size
				continue
			case !isMark(mark) && read < len(value) && value[read] == mark:
				at, read = at+1, read+1
				continue
			}
		}
		if retryAt < 0 || retryRead == len(value) {
			return false
		}
		_, size := utf8.DecodeRuneInString(value[retryRead:])
		retryRead += size
		at, read = retryAt, retryRead
	}
	return true
}
