package alphabet

import (
	"regexp"
	"testing"
)

func TestSetsAgreeWithRegularExpressions(t *testing.T) {
	for pattern, set := range map[string]*Set{`^[\w+=,.@-]*$`: IAMName, `^[ !#-\[\]-~]*$`: Printable(`"\`)} {
		want := regexp.MustCompile(pattern)
		for char := range 256 {
			if text := "a" + string([]byte{byte(char)}); set.MatchString(text) != want.MatchString(text) {
				t.Errorf("%s: wrong answer for %q", pattern, text)
			}
		}
	}
}
