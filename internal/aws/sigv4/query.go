package sigv4

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// maxParameters bounds the work that an unauthenticated query string can cause.
const maxParameters = 1000

// parameter is one decoded pair of a query string.
type parameter struct{ name, value string }

// parseQuery decodes as the handlers do, so that what is verified is what they read. A semicolon is data.
// The result is in canonical order.
func parseQuery(raw string) ([]parameter, error) {
	if raw == "" {
		return nil, nil
	}
	size := strings.Count(raw, "&") + 1
	if size > maxParameters {
		return nil, badRequest("InvalidArgument", "The query string has more than %d parameters.", maxParameters)
	}
	query := make([]parameter, 0, size)
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, badRequest("InvalidArgument", "The query string is not properly encoded; write %% as %%25.")
		}
		query = append(query, parameter{name, value})
	}
	slices.SortFunc(query, compareParameters)
	return query, nil
}

func compareParameters(a, b parameter) int {
	if order := compareEscaped(a.name, b.name); order != 0 {
		return order
	}
	return compareEscaped(a.value, b.value)
}

// compareEscaped orders two strings as their escaped forms sort: "%" comes before every plain byte.
func compareEscaped(a, b string) int {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return cmp.Or(count(isUnreserved(a[i]))-count(isUnreserved(b[i])), cmp.Compare(a[i], b[i]))
		}
	}
	return cmp.Compare(len(a), len(b))
}

func hasAny(query []parameter, names ...string) bool {
	return slices.ContainsFunc(query, func(p parameter) bool { return slices.Contains(names, p.name) })
}

// only returns the value of a parameter that occurs exactly once, and otherwise "".
func only(query []parameter, name string) string {
	i := slices.IndexFunc(query, func(p parameter) bool { return p.name == name })
	if i < 0 || i+1 < len(query) && query[i+1].name == name {
		return ""
	}
	return query[i].value
}

func isUnreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_' || c == '.' || c == '~'
}

func appendEscaped(dst []byte, text string, keepSlash bool) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(text) {
		if c := text[i]; isUnreserved(c) || keepSlash && c == '/' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', digits[c>>4], digits[c&15])
		}
	}
	return dst
}

// AppendPath appends a decoded path in the one spelling that S3 signs.
func AppendPath(dst []byte, path string) []byte { return appendEscaped(dst, path, true) }

// AppendQuery appends values as a canonical query string.
func AppendQuery(dst []byte, values url.Values) []byte {
	query := make([]parameter, 0, 8)
	for name, list := range values {
		for _, value := range list {
			query = append(query, parameter{name, value})
		}
	}
	slices.SortFunc(query, compareParameters)
	for i, p := range query {
		dst = p.appendTo(dst, i > 0)
	}
	return dst
}

func (p parameter) appendTo(dst []byte, separate bool) []byte {
	if separate {
		dst = append(dst, '&')
	}
	dst = append(appendEscaped(dst, p.name, false), '=')
	return appendEscaped(dst, p.value, false)
}
