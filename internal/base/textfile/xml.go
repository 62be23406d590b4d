package textfile

import (
	"encoding/xml"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/keylease/keylease/internal/base/units"
)

var declaresLatin1 = regexp.MustCompile(`(?i)^\s*<\?xml[^>]*encoding\s*=\s*["'](iso-8859-1|latin-?1|windows-1252)["']`)

// ReadXML is Read for XML, which may also declare a Western code page.
func ReadXML(path string, limit units.Size) ([]byte, error) {
	return readAs(path, limit, func(raw []byte) ([]byte, error) {
		if !utf8.Valid(raw) && declaresLatin1.Match(raw) {
			raw, _ = charmap.Windows1252.NewDecoder().Bytes(raw) // every byte has a character
		}
		return Normalize(raw)
	})
}

// UnmarshalXML reads text that is UTF-8 by now, whichever encoding its declaration still names.
func UnmarshalXML(text string, into any) error {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	return decoder.Decode(into)
}
