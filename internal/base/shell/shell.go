// Package shell writes text that a POSIX shell reads back unchanged.
package shell

import (
	"regexp"
	"strings"
)

var plainWord = regexp.MustCompile(`^[\w+=,./:@%-]+$`)

// Quote returns value as one word, in quotes only if it needs them.
func Quote(value string) string {
	if plainWord.MatchString(value) {
		return value
	}
	return "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
}

// Export returns the command that sets an environment variable, with no line end.
func Export(name, value string) string { return "export " + name + "=" + Quote(value) }
