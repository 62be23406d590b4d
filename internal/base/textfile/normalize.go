package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

// Normalize turns UTF-8, UTF-16 or UTF-32 text into UTF-8 with LF line ends and no byte-order mark.
// A legacy code page cannot be told from its bytes, so it is refused rather than guessed.
func Normalize(raw []byte) ([]byte, error) {
	text, err := narrow(raw)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8 text; save the file as UTF-8", number)
		}
	}
	return text, nil
}

// narrow is Normalize without the check that the result is UTF-8.
func narrow(raw []byte) ([]byte, error) {
	text := raw
	if wide := wideEncoding(raw); wide != nil {
		var err error
		text, err = wide.NewDecoder().Bytes(raw)
		// The decoders replace what they cannot read, which would silently change a secret.
		if err != nil || bytes.ContainsRune(text, utf8.RuneError) {
			return nil, errors.New("it starts like UTF-16 or UTF-32 but is damaged or not text; save it as UTF-8")
		}
	}
	text = bytes.TrimLeft(text, byteOrderMark)
	for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(lineEnd), []byte("\n"))
	}
	return text, nil
}

// wideEncoding goes by the byte-order mark or, as YAML 1.2 section 5.2 does, by the zero byte of a
// leading ASCII character. It returns nil for anything else.
func wideEncoding(raw []byte) encoding.Encoding {
	switch {
	case len(raw) < 2:
		return nil
	case bytes.HasPrefix(raw, []byte{0xFF, 0xFE, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte{0, 0, 0xFE, 0xFF}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte{0xFF, 0xFE}), raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(raw, []byte{0xFE, 0xFF}), raw[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
