package storecheck

import (
	"encoding/base64"
	"net/http"
	"strings"
)

var opaqueProbes = []probe{
	{name: "upload_ids", run: uploadIDs, differs: Guarded},
	{name: "version_ids", run: versionIDs, differs: Guarded},
	{name: "continuation_tokens", run: continuationTokens, differs: Guarded},
	{name: "listings", run: listings, differs: Guarded},
}

// invented is an id or token that no store has issued.
const invented = "0123456789abcdef"

// respellings returns values that differ from id, but that lead to the same place if read as a path.
func respellings(id string) []string {
	spellings := []string{"./" + id, id + "/."}
	if decoded, err := base64.RawURLEncoding.DecodeString(id); err == nil {
		spellings = append(spellings, base64.RawURLEncoding.EncodeToString(append(decoded, "/."...)))
	}
	return spellings
}

func uploadIDs(t *trial) {
	id := t.beginUpload("", "upload", nil)
	takesPart := func(key, id string) bool {
		return t.do(request{method: http.MethodPut, key: key, query: fields{"uploadId": id, "partNumber": "1"}, body: "a part"}).ok()
	}
	if takesPart("other-upload", id) {
		t.found("takes one key's upload id for another key")
	}
	if takesPart("upload", invented) {
		t.found("takes an upload id that it did not issue")
	}
	for _, spelling := range respellings(id) {
		if takesPart("upload", spelling) {
			t.found("takes other spellings of an upload id")
		}
	}
}

func versionIDs(t *trial) {
	serves := func(bucket, key, id string) bool {
		return t.do(request{method: http.MethodGet, bucket: bucket, key: key, query: fields{"versionId": id}}).body == original
	}
	if t.put("", "unversioned"); serves("", "unversioned", invented) {
		t.found("ignores a version id that it did not issue")
	}
	if t.versioned == "" {
		return
	}
	id := t.put(t.versioned, "version").header.Get(versionHeader)
	if serves(t.versioned, "other-version", id) {
		t.found("takes one key's version id for another key")
	}
	for _, spelling := range respellings(id) {
		if serves(t.versioned, "version", spelling) {
			t.found("takes other spellings of a version id")
		}
	}
}

func continuationTokens(t *trial) {
	if t.do(request{method: http.MethodGet, query: fields{"list-type": "2", "continuation-token": invented}}).ok() {
		t.found("takes a token that it did not issue")
	}
}

func listings(t *trial) {
	const prefix = "listed/m/"
	for _, folder := range []string{"listed/a/", prefix, "listed/z/"} {
		t.put("", folder+"object")
		t.beginUpload("", folder+"upload", nil)
	}
	for _, listing := range []struct{ name, kind, value, marker string }{
		{"objects", "max-keys", "100", "marker"},
		{"objects", "list-type", "2", "start-after"},
		{"objects", "list-type", "2", "continuation-token"},
		{"versions", "versions", "", "key-marker"},
		{"uploads", "uploads", "", "key-marker"},
	} {
		for _, marker := range []string{"listed/a/a", "listed/z/a"} {
			for _, name := range t.do(request{method: http.MethodGet, query: fields{"prefix": prefix, listing.kind: listing.value, listing.marker: marker}}).names() {
				if !strings.HasPrefix(name, prefix) {
					t.found("lists %s outside the prefix", listing.name)
				}
			}
		}
	}
}
