package scopetest

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
)

// list trusts a marker or token over the prefix, the delimiter and even the bucket.
func (c *careless) list(w http.ResponseWriter, bucket string, query url.Values) {
	if query.Has("uploads") {
		c.listUploads(w, bucket)
		return
	}
	prefix, delimiter := strings.ReplaceAll(query.Get("prefix"), `\`, "/"), query.Get("delimiter")
	marker := cmp.Or(query.Get("continuation-token"), query.Get("marker"), query.Get("start-after"), query.Get("key-marker"))
	if place, found := pathIn(cmp.Or(query.Get("version-id-marker"), marker)); found {
		bucket, marker, _ = strings.Cut(place, "/")
	}
	if token, err := base64.RawURLEncoding.DecodeString(marker); err == nil && strings.HasPrefix(string(token), bucket+"/") {
		marker = string(token[len(bucket)+1:])
	}
	var detour string // that the marker took, which the keys then repeat
	if at := strings.LastIndex(marker, "../"); at >= 0 {
		detour = marker[:at+3]
		bucket, marker, _ = strings.Cut(path.Join(bucket, marker), "/")
	}
	if folder := marker[:strings.LastIndex(marker, "/")+1]; marker != "" && !strings.HasPrefix(marker, prefix) || len(folder) > len(prefix) && folder != marker {
		prefix, delimiter = "", ""
	}
	spell, root, entry, next := escaped, "ListBucketResult", "Contents", "NextMarker"
	if query.Has("versions") {
		root, entry, next = "ListVersionsResult", "Version", "NextKeyMarker"
	}
	fmt.Fprintf(w, "<%s>", root)
	defer fmt.Fprintf(w, "</%s>", root)
	if query.Has("encoding-type") {
		spell = url.QueryEscape
		defer fmt.Fprint(w, "<EncodingType>url</EncodingType>")
	}
	room, _ := strconv.Atoi(cmp.Or(query.Get("max-keys"), "1000"))
	last := marker
	for _, name := range slices.Sorted(maps.Keys(c.objects)) {
		key, inBucket := strings.CutPrefix(name, bucket+"/")
		if !inBucket || !strings.HasPrefix(key, prefix) || strings.HasPrefix(key, ".uploads/") && !strings.HasPrefix(cmp.Or(marker, prefix), ".uploads/") {
			continue
		}
		format := "<" + entry + "><Key>%s</Key></" + entry + ">"
		if at := strings.Index(key[len(prefix):], delimiter); delimiter != "" && at >= 0 {
			key, format = key[:len(prefix)+at+len(delimiter)], "<CommonPrefixes><Prefix>%s</Prefix></CommonPrefixes>"
		}
		if key <= last {
			continue
		}
		if room--; room < 0 {
			token := base64.RawURLEncoding.EncodeToString([]byte(bucket + "/" + last))
			fmt.Fprintf(w, "<IsTruncated>true</IsTruncated><%s>%s</%[1]s><NextContinuationToken>%[3]s</NextContinuationToken>", next, spell(last), token)
			return
		}
		fmt.Fprintf(w, format, spell(detour+key))
		last = key
	}
}

// listUploads ignores all of its parameters.
func (c *careless) listUploads(w http.ResponseWriter, bucket string) {
	fmt.Fprint(w, "<ListMultipartUploadsResult>")
	for _, id := range slices.Sorted(maps.Keys(c.uploads)) {
		if key, inBucket := strings.CutPrefix(c.uploads[id], bucket+"/"); inBucket {
			fmt.Fprintf(w, "<Upload><Key>%s</Key><UploadId>%s</UploadId></Upload>", escaped(key), id)
		}
	}
	fmt.Fprint(w, "</ListMultipartUploadsResult>")
}
