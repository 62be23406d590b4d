package s3op

import (
	"path"
	"strings"
)

// CursorTag begins the private state that a store may append to a key in a marker, and later act on.
const CursorTag = "[minio_cache:"

// Marker returns the parameter that names the key after which a listing starts, or "" for any other operation.
func (op *Operation) Marker() string {
	for _, name := range op.parameters {
		if name == "marker" || name == "start-after" || name == "key-marker" {
			return name
		}
	}
	return ""
}

// IsPlainMarker reports a marker that has one reading, and that no store has escaped.
func IsPlainMarker(marker string) bool {
	return checkKey(marker) == nil && checkPlainKey(marker) == nil && isOrdinary(marker) &&
		!strings.Contains(marker, CursorTag) && !strings.Contains(marker, "%")
}

// otherPrefixes yields the other prefixes that a store may list, given the request's prefix and marker.
// A prefix keeps its final slash, as the answer is cut to the prefix that was sent.
func (r *Request) otherPrefixes(yield func(sent, prefix string)) error {
	cut := func(n name) []name { return cuts(n, false) }
	prefix, marker := first(r.Query["prefix"]), first(r.Query[r.Op.Marker()])
	if !isOrdinary(prefix) {
		for _, other := range misread(prefix, cut, tidied, behindOwnNames) {
			yield(prefix, other.text)
		}
	}
	if marker == "" || !strings.HasPrefix(marker, prefix) {
		return nil // the store will not see it
	}
	for _, other := range append(misread(marker, cut), name{text: marker}) {
		leavesBucket := strings.HasPrefix(path.Clean(strings.TrimLeft(strings.ReplaceAll(other.text, `\`, "/"), "/"))+"/", "../")
		if leavesBucket || strings.Contains(marker, CursorTag) {
			return invalidArgument("The store may read the %s %.200q as a place outside the bucket. "+exactKeysHint, r.Op.Marker(), marker)
		}
		// A store that follows it may list any folder, under names that begin with the prefix.
		if hasDotSegment(other.text) {
			yield(marker, "")
		}
	}
	return nil
}
