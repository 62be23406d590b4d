package s3

import (
	"maps"
	"strings"
	"unicode/utf8"
)

// lastRune sorts after any other continuation of a name.
const lastRune = string(utf8.MaxRune)

// vouch sees to it that the store gets only the ids and tokens that it issued, and markers within the prefix.
func (x *exchange) vouch() error {
	query := x.req.Query
	if id := query.Get("uploadId"); id != "" {
		return x.requireUpload(id)
	}
	marker := x.req.Op.Marker()
	if marker == "" && !query.Has(tokenParameter) {
		return nil
	}
	x.upstream.Query = maps.Clone(query)
	if query.Get(tokenParameter) != "" {
		x.upstream.Query.Del(marker) // a token overrides it
		return x.openToken()
	}
	x.startAfter(query.Get(marker))
	return x.vouchForUploadMarker()
}

// startAfter keeps from the store a marker outside the prefix, which could move the listing there.
// Such a marker comes either before all that the listing has, or after it.
func (x *exchange) startAfter(key string) {
	query, marker := x.upstream.Query, x.req.Op.Marker()
	switch prefix := query.Get("prefix"); {
	case key == "":
		query.Del(marker)
	case strings.HasPrefix(key, prefix):
		query.Set(marker, key)
	default:
		x.pastPrefix = key > prefix
		for _, name := range []string{marker, "version-id-marker", "upload-id-marker"} {
			query.Del(name)
		}
	}
}

// vouchForUploadMarker starts a listing with the marker's whole key if the marker's upload is not found.
// It may have ended since the page before, and the key's other uploads must not be skipped.
func (x *exchange) vouchForUploadMarker() error {
	query := x.upstream.Query
	key, id := query.Get("key-marker"), query.Get("upload-id-marker")
	if id == "" {
		return nil
	}
	found, err := x.findUpload(max(key, query.Get("prefix")), key, id)
	if err == nil && !found {
		query.Del("upload-id-marker")
		x.startAfter(justBefore(key))
	}
	return err
}

// justBefore returns a name that sorts closely before key, and has no folder that key has not.
func justBefore(key string) string {
	last, size := utf8.DecodeLastRuneInString(key)
	stem := key[:len(key)-size]
	for last--; size > 0 && last > 0; last-- {
		if last != '/' && last != '\\' && utf8.ValidRune(last) {
			return stem + string(last) + lastRune
		}
	}
	return ""
}
