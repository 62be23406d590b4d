package s3op

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// checkID refuses a version or upload id that a store could take for none, and so carry out a plainer
// operation, or for a path to another object.
func checkID(name, id string) error {
	unusual := func(c rune) bool { return c <= ' ' || c > '~' || c == '&' || c == '?' || c == '%' }
	// Ceph files an upload under KEY.ID, and begins its ids so: what comes before would lengthen the key.
	extendsKey := name == "uploadId" && (strings.Contains(id, ".2~") || strings.Contains(id, ".2/"))
	if id == "" || len(id) > maxKeyLength || strings.ContainsFunc(id, unusual) || hasDotSegment(id) || extendsKey {
		return foreignID(name)
	}
	return nil
}

func foreignID(name string) error {
	return invalidArgument("The %s is empty or not one that a store gives out.", name)
}

// CheckVersionIDs refuses a version id that is a path or decodes to one. Clients keep these ids for
// years, so they cannot be sealed. Call it after ReadDocument.
func (r *Request) CheckVersionIDs() error {
	ids := []string{r.VersionID, first(r.Query["version-id-marker"])}
	if r.Source != nil {
		ids = append(ids, r.Source.VersionID)
	}
	if r.Deletes != nil {
		for _, entry := range r.Deletes.Objects {
			ids = append(ids, entry.VersionID)
		}
	}
	for _, id := range ids {
		if id != "" && checkVersionID(id) != nil {
			return foreignID("versionId")
		}
	}
	return nil
}

// CephVersionIDLength is that of all its ids, which have no underscore.
const CephVersionIDLength = 31

// MayExtendKey reports an id that would name a version of another key on Ceph, which files one under ID_KEY.
// On other stores it can be a real id.
func MayExtendKey(versionID string) bool {
	return strings.IndexByte(versionID, '_') == CephVersionIDLength
}

func checkVersionID(id string) error {
	if checkID("versionId", id) != nil || hidesPath(id, 0) {
		return foreignID("versionId")
	}
	return nil
}

// hidesPath reports whether text is a path, as it is or under up to three layers of base64, hex or percent signs.
// A real id decodes to noise, which must not be taken for one.
func hidesPath(text string, layer int) bool {
	switch isNoise := !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl); {
	case isNoise: // it often holds a slash, but to leave its folder it must climb twice
		return strings.Count("/"+strings.NewReplacer("/", "//", `\`, "//").Replace(text)+"/", "/../") > 1
	case layer > 1 && len(text) < 16: // so little noise can look like text
		return strings.Contains(text, "../") || strings.Contains(text, `..\`)
	case strings.ContainsAny(text, `/\`) || text == "." || text == "..":
		return true
	case layer == 3:
		return false
	}
	// A decoder of base64 may skip what it does not know.
	fromBase64, _ := base64.RawStdEncoding.DecodeString(strings.Map(base64Digit, text) + "AAA")
	decodings := []string{strings.TrimRight(string(fromBase64), "\x00")}
	if fromHex, err := hex.DecodeString(text); err == nil {
		decodings = append(decodings, string(fromHex))
	}
	if unescaped, err := url.PathUnescape(text); err == nil && unescaped != text {
		decodings = append(decodings, unescaped)
	}
	return slices.ContainsFunc(decodings, func(decoded string) bool { return hidesPath(decoded, layer+1) })
}

// base64Digit maps both alphabets to the standard one, and drops any other character.
func base64Digit(c rune) rune {
	switch {
	case c == '-':
		return '+'
	case c == '_':
		return '/'
	case c == '+' || c < utf8.RuneSelf && (unicode.IsLetter(c) || unicode.IsDigit(c)):
		return c
	}
	return -1
}
