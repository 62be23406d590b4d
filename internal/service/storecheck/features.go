package storecheck

import (
	"encoding/base64"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"strconv"

	"github.com/keylease/keylease/internal/aws/sigv4"
)

const (
	checksumHeaders  = "checksum_headers"
	checksumTrailers = "checksum_trailers"
	crcHeader        = "x-amz-checksum-crc32"
	tagValue         = "checked"
)

var featureProbes = []probe{
	{"versioning", versioning, Warning, "do not rely on this store's versions"},
	{name: checksumHeaders, run: headerChecksums, differs: Guarded},
	{name: checksumTrailers, run: trailerChecksums},
	{"tags", tags, Warning, "do not rest a policy on the tags of such objects"},
	{"locks", locks, Warning, "do not rely on object lock; deny deletes and overwrites by policy"},
	{name: "cors", run: cors, differs: Guarded},
}

func versioning(t *trial) {
	if t.versioned == "" {
		t.lacks("keeps no versions")
		return
	}
	id := t.put(t.versioned, "history").header.Get(versionHeader)
	t.must(request{method: http.MethodPut, bucket: t.versioned, key: "history", body: "a later object"})
	t.must(request{method: http.MethodDelete, bucket: t.versioned, key: "history"})
	if t.do(request{method: http.MethodGet, bucket: t.versioned, key: "history", query: fields{"versionId": id}}).body != original {
		t.found("loses a version after a write and a delete")
	}
}

func crc(text string) string {
	sum := crc32.NewIEEE()
	_, _ = sum.Write([]byte(text)) // a hash cannot fail
	return base64.StdEncoding.EncodeToString(sum.Sum(nil))
}

func headerChecksums(t *trial) {
	write := func(sum string) answer {
		return t.do(request{method: http.MethodPut, key: "sum", header: fields{crcHeader: sum}, body: original})
	}
	if got := write(crc(original)); !got.ok() {
		t.lacks("answers %s to a right checksum", got)
		return
	}
	if write(crc("another object")).ok() {
		t.found("does not verify checksums")
		return
	}
	begun := t.do(request{method: http.MethodPost, key: "sum", query: fields{"uploads": ""}, header: fields{"X-Amz-Checksum-Algorithm": "CRC32"}})
	if begun.header.Get("X-Amz-Checksum-Algorithm") == "" {
		t.found("does not name a multipart upload's algorithm")
	}
}

func trailerChecksums(t *trial) {
	got := t.do(request{method: http.MethodPut, key: "trailer",
		header: fields{payloadHashHeader: sigv4.UnsignedTrailer, "Content-Encoding": "aws-chunked", "X-Amz-Trailer": crcHeader,
			"X-Amz-Decoded-Content-Length": strconv.Itoa(len(original))},
		body: fmt.Sprintf("%x\r\n%s\r\n0\r\n%s:%s\r\n\r\n", len(original), original, crcHeader, crc(original))})
	if !got.ok() {
		t.lacks("answers %s to a trailer", got)
	} else if !t.intact("", "trailer") {
		t.lacks("keeps a trailer's framing as data")
	}
}

func (t *trial) tag(key string) answer {
	return t.do(request{method: http.MethodPut, key: key, query: fields{"tagging": ""},
		body: document("Tagging", "<TagSet><Tag><Key>keylease</Key><Value>"+tagValue+"</Value></Tag></TagSet>")})
}

func (t *trial) isTagged(key string) bool {
	return slices.Contains(t.do(request{method: http.MethodGet, key: key, query: fields{"tagging": ""}}).document().TagValues, tagValue)
}

func tags(t *trial) {
	t.put("", "tagged")
	if got := t.tag("tagged"); !t.isTagged("tagged") {
		t.lacks("answers %s to PutObjectTagging, and keeps no tags", got)
		return
	}
	header := fields{"X-Amz-Tagging": "keylease=" + tagValue}
	if t.must(request{method: http.MethodPut, key: "tagged-write", header: header}); !t.isTagged("tagged-write") {
		t.found("loses the tags of a write")
	}
	if t.uploadInParts("", "tagged-parts", header, nil); !t.isTagged("tagged-parts") {
		t.found("loses the tags of a multipart upload")
	}
}

// locks tries a legal hold and not a retention, because a key that may set a hold may also lift it.
func locks(t *trial) {
	const key = "locked"
	bucket := t.bucket + "-locked"
	got := t.makeBucket(bucket, fields{"X-Amz-Bucket-Object-Lock-Enabled": "true"})
	if got.ok() {
		got = t.do(request{method: http.MethodPut, bucket: bucket, key: key, body: original, header: fields{"X-Amz-Object-Lock-Legal-Hold": "ON"}})
		t.undo = append(t.undo, request{method: http.MethodPut, bucket: bucket, key: key, query: fields{"legal-hold": ""},
			body: document("LegalHold", "<Status>OFF</Status>")})
	}
	if !got.ok() {
		t.lacks("answers %s to a lock", got)
		return
	}
	// The gateway asks the same before it passes a lock on.
	if t.do(request{method: http.MethodGet, bucket: bucket, query: fields{"object-lock": ""}}).document().ObjectLockEnabled != "Enabled" {
		t.lacks("ignores a lock")
		return
	}
	var version fields
	if id := got.header.Get(versionHeader); id != "" {
		version = fields{"versionId": id}
	}
	if t.do(request{method: http.MethodDelete, bucket: bucket, key: key, query: version}); !t.intact(bucket, key) {
		t.found("accepts a lock and does not enforce it")
	}
}

func cors(t *trial) {
	const origin = "https://allowed.example"
	t.do(request{method: http.MethodPut, query: fields{"cors": ""}, body: document("CORSConfiguration",
		"<CORSRule><AllowedOrigin>"+origin+"</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule>")})
	if t.do(request{method: http.MethodGet, query: fields{"cors": ""}}).document().XMLName.Local != "CORSConfiguration" {
		t.found("keeps no CORS rules")
		return
	}
	for _, key := range []string{"", "object"} {
		allows := func(origin string) bool {
			got := t.do(request{method: http.MethodOptions, key: key, signing: unsigned,
				header: fields{"Origin": origin, "Access-Control-Request-Method": http.MethodGet}})
			return got.ok() && got.header.Get("Access-Control-Allow-Origin") != ""
		}
		if !allows(origin) || allows("https://other.example") {
			t.found("answers a preflight against the bucket's rules")
		}
	}
}
