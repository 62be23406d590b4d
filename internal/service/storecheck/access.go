package storecheck

import "net/http"

var accessProbes = []probe{
	{"unsigned_requests", unsignedRequests, Warning,
		"whoever can reach the store needs no key; switch its authentication on, and let only keylease reach it"},
	{"key_rights", keyRights, Warning, "allow this to the gateway's key, or uploads that began on another node cannot go on"},
	{name: "health_paths", run: healthPaths, differs: Guarded},
	{name: "bucket_region", run: bucketRegion, differs: Guarded},
}

func unsignedRequests(t *trial) {
	t.put("", "private")
	for _, way := range []struct {
		signing signing
		words   string
	}{{unsigned, "no signature"}, {wronglySigned, "a wrong signature"}} {
		if t.do(request{method: http.MethodGet, key: "private", signing: way.signing}).body == original {
			t.found("serves an object with %s", way.words)
		}
		if t.do(request{method: http.MethodGet, signing: way.signing}).isListing() {
			t.found("lists a bucket with %s", way.words)
		}
		if t.do(request{method: http.MethodPut, key: "stranger", signing: way.signing}).ok() {
			t.found("takes a write with %s", way.words)
		}
	}
}

func keyRights(t *trial) {
	if got := t.do(request{method: http.MethodGet, query: fields{"uploads": "", "prefix": "private"}}); !got.ok() {
		t.found("answers %s to ListMultipartUploads", got)
	}
}

// healthPaths asks for no keys, in case a real bucket has one of these names.
func healthPaths(t *trial) {
	for _, name := range []string{"health", "healthcheck", "healthz", "info", "readyz", "status"} {
		if got := t.do(request{method: http.MethodGet, bucket: name, query: fields{"max-keys": "0"}}); got.ok() && !got.isListing() {
			t.found("has a page at /%s", name)
		}
	}
}

func bucketRegion(t *trial) {
	if t.must(request{method: http.MethodHead}).header.Get("X-Amz-Bucket-Region") == "" {
		t.found("names no region in HeadBucket")
	}
}
