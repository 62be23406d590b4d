package sigv4

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/base/secret"
)

// spelling selects among the texts that stand for one request.
type spelling int

const (
	standard spelling = iota
	// alternate is what some clients sign instead. It never changes what the request means.
	alternate
	// redacted is standard without secrets, for error messages.
	redacted
)

// show returns the value of the header or parameter called name.
func (sp spelling) show(name, value string) string {
	if sp != redacted {
		return value
	}
	if name = strings.ToLower(name); name == "x-amz-security-token" || strings.HasSuffix(name, "-customer-key") {
		return secret.Redacted
	}
	return value
}

// appendCanonicalRequest builds Version 4's canonical request. The alternate is, for S3, the path as
// it was sent; for other services, the query without a session token that was added after signing.
func (s *Signature) appendCanonicalRequest(dst []byte, sp spelling) []byte {
	r := s.request
	dst = append(append(dst, r.Method...), '\n')
	switch {
	case !s.s3:
		dst = AppendPath(dst, normalize(sentPath(r.URL)))
	case sp == alternate:
		dst = append(dst, sentPath(r.URL)...)
	default:
		dst = AppendPath(dst, cmp.Or(r.URL.Path, "/"))
	}
	dst = append(dst, '\n')
	start := len(dst)
	for _, p := range s.query {
		if p.name == "X-Amz-Signature" || p.name == tokenName && sp == alternate && !s.s3 {
			continue
		}
		dst = parameter{p.name, sp.show(p.name, p.value)}.appendTo(dst, len(dst) > start)
	}
	dst = append(dst, '\n')
	for name := range strings.SplitSeq(s.signedHeaders, ";") {
		dst = append(append(dst, name...), ':')
		values := headerValues(r.Header, name)
		if values == nil {
			dst = appendConsumedHeader(dst, r, name)
		}
		for i, value := range values {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = appendFolded(dst, sp.show(name, value))
		}
		dst = append(dst, '\n')
	}
	dst = append(append(dst, '\n'), s.signedHeaders...)
	return append(append(dst, '\n'), s.payloadHash...)
}

// sentPath is the path as the client spelled it.
func sentPath(u *url.URL) string {
	if u.RawPath != "" {
		return u.RawPath
	}
	return cmp.Or(u.EscapedPath(), "/")
}

func normalize(sent string) string {
	clean := path.Clean(sent)
	if clean != "/" && strings.HasSuffix(sent, "/") {
		return clean + "/"
	}
	return clean
}

// headerValues looks up a lower-case name without allocating its canonical form.
func headerValues(header http.Header, lowerName string) []string {
	name := append(make([]byte, 0, 64), lowerName...)
	for i, c := range name {
		if 'a' <= c && c <= 'z' && (i == 0 || name[i-1] == '-') {
			name[i] = c - 'a' + 'A'
		}
	}
	return header[string(name)]
}

// appendConsumedHeader restores a header that net/http takes out of Request.Header.
func appendConsumedHeader(dst []byte, r *http.Request, name string) []byte {
	switch {
	case name == "host":
		return append(dst, r.Host...)
	case name == "transfer-encoding":
		return append(dst, strings.Join(r.TransferEncoding, ",")...)
	case name == "content-length" && r.ContentLength >= 0:
		return strconv.AppendInt(dst, r.ContentLength, 10)
	case name == "expect":
		return append(dst, "100-continue"...)
	}
	return dst
}

// appendFolded trims a header's value and makes each run of blanks one space.
func appendFolded(dst []byte, value string) []byte {
	if strings.IndexByte(value, ' ') < 0 && strings.IndexByte(value, '\t') < 0 {
		return append(dst, value...)
	}
	start := len(dst)
	for word := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ' ' || r == '\t' }) {
		if len(dst) > start {
			dst = append(dst, ' ')
		}
		dst = append(dst, word...)
	}
	return dst
}

func appendLines(dst []byte, lines ...string) []byte {
	for _, line := range lines {
		dst = append(append(dst, line...), '\n')
	}
	return dst
}

// toStringToSign overwrites a canonical request with its string to sign.
func toStringToSign(canonical []byte, timestamp, scope string) []byte {
	sum := sha256.Sum256(canonical)
	return hex.AppendEncode(appendLines(canonical[:0], algorithmV4, timestamp, scope), sum[:])
}
