package s3op

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"
)

// maxMarkup has room for 10,000 parts, each with an ETag and checksums.
const maxMarkup = 200_000

// echoedElements are those whose text a store may write, unescaped, into the headers of its answers.
var echoedElements = strings.Fields(`id allowedheader allowedmethod allowedorigin exposeheader kmsmasterkeyid
	hostname protocol replacekeyprefixwith replacekeywith`)

// CheckDocument refuses a body that would harm whoever parses it, be it the gateway or the store.
func (op *Operation) CheckDocument(document []byte) error {
	switch {
	case op.selector == "policy":
		return nil // JSON
	case countMarkup(document) > maxMarkup:
		return malformed("it has too many elements and attributes")
	case op.Payload == Opaque && op.Scope == OnBucket:
		return checkConfiguration(document)
	}
	return nil
}

// countMarkup bounds the tags and attributes from above. Each costs a decoder many times its length.
func countMarkup(document []byte) int {
	count := bytes.Count(document, []byte("<"))
	for rest, found := document, true; found; {
		_, rest, found = bytes.Cut(rest, []byte("="))
		if rest = bytes.TrimLeft(rest, " \t\r\n"); len(rest) > 0 && (rest[0] == '"' || rest[0] == '\'') {
			count++
		}
	}
	return count
}

// checkConfiguration reads a document that is sent on as it came, since stores extend these.
func checkConfiguration(document []byte) error {
	var echoed string // the outermost open element of echoedElements
	var depth int     // within it
	for decoder := xml.NewDecoder(bytes.NewReader(document)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return malformed(err.Error())
		}
		switch token := token.(type) {
		case xml.Directive:
			return malformed("it may not declare a document type")
		case xml.StartElement:
			switch name := strings.ToLower(token.Name.Local); {
			case name == "grant": // on log objects
				return errACL
			case depth > 0:
				depth++
			case slices.Contains(echoedElements, name):
				echoed, depth = token.Name.Local, 1
			}
		case xml.EndElement:
			depth = max(depth-1, 0)
		case xml.CharData:
			if depth > 0 && bytes.ContainsFunc(token, unicode.IsControl) {
				return invalidArgument("The element %s holds a line break or another control character; remove it.", echoed)
			}
		}
	}
}
