package s3op

import (
	"encoding/xml"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxTags is the most that any store takes; S3's own limit, 10, is left to the store.
const maxTags = 50

// Tag is one tag of an object.
type Tag struct {
	Key, Value string
}

type tagging struct {
	XMLName xml.Name `xml:"Tagging"`
	TagSet  *struct {
		Tags []Tag `xml:"Tag"`
	}
}

// ParseTags reads a Tagging document.
func ParseTags(document []byte) ([]Tag, error) {
	var parsed tagging
	if err := decode(document, &parsed); err != nil {
		return nil, err
	}
	if parsed.TagSet == nil {
		return nil, malformed("Tagging needs a TagSet")
	}
	return parsed.TagSet.Tags, nil
}

func (r *Request) readTagging(document []byte) (_ []byte, err error) {
	if r.tags, err = ParseTags(document); err != nil {
		return nil, err
	}
	if err := checkTags(r.tags); err != nil {
		return nil, err
	}
	return TagDocument(r.tags)
}

// TagDocument returns tags as a Tagging document.
func TagDocument(tags []Tag) ([]byte, error) {
	return encode("Tagging", struct {
		TagSet struct{ Tag []Tag }
	}{struct{ Tag []Tag }{tags}})
}

// Tags returns those that the request sets.
func (r *Request) Tags() []Tag { return r.tags }

// ReplacesTags reports whether a copy is to have the request's tags rather than its source's.
func (r *Request) ReplacesTags() bool { return first(r.Header["X-Amz-Tagging-Directive"]) == "REPLACE" }

// takeTagging reads x-amz-tagging, and spells it anew so that the store finds the same tags in it.
func (r *Request) takeTagging() error {
	text := first(r.Header[taggingHeader])
	delete(r.Header, taggingHeader)
	// A copy that keeps its source's tags ignores the header, which therefore must not satisfy a policy.
	if text == "" || r.Source != nil && !r.ReplacesTags() {
		return nil
	}
	for pair := range strings.SplitSeq(text, "&") {
		rawKey, rawValue, _ := strings.Cut(pair, "=")
		key, keyErr := url.QueryUnescape(rawKey)
		value, valueErr := url.QueryUnescape(rawValue)
		if keyErr != nil || valueErr != nil {
			return invalidArgument("x-amz-tagging must be URL-encoded, as in key1=value1&key2=value2.")
		}
		if pair != "" {
			r.tags = append(r.tags, Tag{key, value})
		}
	}
	if len(r.tags) > 0 {
		r.Header[taggingHeader] = []string{encodeTags(r.tags)}
	}
	return checkTags(r.tags)
}

func encodeTags(tags []Tag) string {
	pairs := make([]string, len(tags))
	for i, tag := range tags {
		pairs[i] = url.QueryEscape(tag.Key) + "=" + url.QueryEscape(tag.Value)
	}
	// Stores disagree on what a plus sign means.
	return strings.ReplaceAll(strings.Join(pairs, "&"), "+", "%20")
}

func checkTags(tags []Tag) error {
	if len(tags) > maxTags {
		return badRequest("InvalidTag", "There are %d tags; the limit is %d.", len(tags), maxTags)
	}
	for i, tag := range tags {
		switch text := tag.Key + " " + tag.Value; {
		case tag.Key == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
			return badRequest("InvalidTag", "A tag needs a key, and must be UTF-8 with no control characters.")
		case slices.ContainsFunc(tags[:i], func(earlier Tag) bool { return earlier.Key == tag.Key }):
			return badRequest("InvalidTag", "Cannot provide multiple Tags with the same key: %.128q.", tag.Key)
		}
	}
	return nil
}

// TagValues returns the values of the tags with this key. Condition keys ignore case, so there may be several.
func TagValues(tags []Tag, key string) (values []string) {
	for _, tag := range tags {
		if lower := strings.ToLower(tag.Key); lower == key || strings.EqualFold(tag.Key, key) { // these differ for İ
			values = append(values, tag.Value)
		}
	}
	return values
}
