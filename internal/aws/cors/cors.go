// Package cors reads a bucket's CORS rules, and words what they tell a browser as S3 does.
package cors

import (
	"encoding/xml"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
)

// The limits of a configuration, which are S3's.
const (
	MaxDocument = 64 << 10
	maxRules    = 100
)

var methods = []string{http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete}

// Rules is a bucket's CORS configuration. The first rule that fits a request applies.
type Rules []Rule

// Rule is one CORSRule. The JSON names are a stored format.
type Rule struct {
	ID             string   `xml:",omitempty" json:"id,omitempty"`
	AllowedOrigins []string `xml:"AllowedOrigin" json:"origins"`
	AllowedMethods []string `xml:"AllowedMethod" json:"methods"`
	AllowedHeaders []string `xml:"AllowedHeader" json:"headers,omitempty"`
	ExposeHeaders  []string `xml:"ExposeHeader" json:"expose,omitempty"`
	MaxAgeSeconds  *uint32  `json:"max_age,omitempty"`
}

// Parse reads a CORSConfiguration.
func Parse(document []byte) (Rules, error) {
	if len(document) > MaxDocument {
		return nil, apierr.New(http.StatusBadRequest, "MaxMessageLengthExceeded", "A CORS configuration may be at most %d bytes; shorten it.", MaxDocument)
	}
	var configuration struct {
		XMLName xml.Name `xml:"CORSConfiguration"`
		Rules   Rules    `xml:"CORSRule"`
	}
	if err := xml.Unmarshal(document, &configuration); err != nil {
		return nil, malformed(err.Error())
	}
	return configuration.Rules, nil
}

func malformed(reason string) error {
	return apierr.New(http.StatusBadRequest, "MalformedXML", "The CORS configuration is not valid: %.200s.", reason)
}

// Validate refuses what S3 would not accept as a new configuration.
func (rules Rules) Validate() error {
	if len(rules) == 0 || len(rules) > maxRules {
		return malformed("it must have from 1 to " + strconv.Itoa(maxRules) + " CORSRule elements")
	}
	for _, rule := range rules {
		if len(rule.AllowedOrigins) == 0 || len(rule.AllowedMethods) == 0 {
			return malformed("each CORSRule needs an AllowedOrigin and an AllowedMethod")
		}
		for _, method := range rule.AllowedMethods {
			if !slices.Contains(methods, method) {
				return invalid("Found unsupported HTTP method %.20q in CORS config; use %s.", method, strings.Join(methods, ", "))
			}
		}
		for _, pattern := range slices.Concat(rule.AllowedOrigins, rule.AllowedHeaders) {
			if strings.Count(pattern, "*") > 1 {
				return invalid("%.100q can not have more than one wildcard.", pattern)
			}
		}
	}
	return nil
}

func invalid(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidRequest", format, args...)
}

// Apply puts on an answer what the rules say to a request, and reports whether one allows it.
// The request may be a preflight, which names the method and headers of another.
func (rules Rules) Apply(answer http.Header, method string, request http.Header) bool {
	if len(rules) == 0 {
		return false
	}
	answer.Set("Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method")
	origin := request.Get("Origin")
	if coming := request.Get("Access-Control-Request-Method"); coming != "" {
		method = coming
	}
	headers := strings.FieldsFunc(strings.ToLower(strings.Join(request.Values("Access-Control-Request-Headers"), ",")),
		func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
	for i := range rules {
		if rule := &rules[i]; rule.allows(origin, method, headers) {
			rule.word(answer, origin, headers)
			return true
		}
	}
	return false
}

func (r *Rule) allows(origin, method string, headers []string) bool {
	return slices.Contains(r.AllowedMethods, method) && matchesAny(r.AllowedOrigins, strings.ToLower(origin)) &&
		!slices.ContainsFunc(headers, func(name string) bool { return !matchesAny(r.AllowedHeaders, name) })
}

// matchesAny compares lower-case text with patterns that have one * at most.
func matchesAny(patterns []string, text string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		before, after, wild := strings.Cut(strings.ToLower(pattern), "*")
		rest, begins := strings.CutPrefix(text, before)
		return begins && (rest == "" && !wild || wild && strings.HasSuffix(rest, after))
	})
}

func (r *Rule) word(answer http.Header, origin string, headers []string) {
	set := func(name string, values ...string) {
		if len(values) > 0 {
			answer.Set("Access-Control-"+name, strings.Join(values, ", "))
		}
	}
	if slices.Contains(r.AllowedOrigins, "*") {
		set("Allow-Origin", "*")
	} else {
		set("Allow-Origin", origin)
		set("Allow-Credentials", "true")
	}
	set("Allow-Methods", r.AllowedMethods...)
	set("Allow-Headers", headers...)
	set("Expose-Headers", r.ExposeHeaders...)
	if r.MaxAgeSeconds != nil {
		set("Max-Age", strconv.FormatUint(uint64(*r.MaxAgeSeconds), 10))
	}
}
