package storecheck

import (
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/aws/sigv4"
)

var writeProbes = []probe{
	{name: "closed_upload", run: func(t *trial) { t.cutUpload("closed", false) }, differs: Guarded},
	{"reset_upload", func(t *trial) { t.cutUpload("reset", true) }, Warning,
		"a refused upload can replace an object; if a proxy stands before the store, connect keylease to the store itself"},
	{name: "delete_bucket", run: deleteBucket, differs: Guarded},
	{name: "missing_bucket", run: missingBucket, differs: Guarded},
	{name: "bucket_subresources", run: bucketSubresources, differs: Guarded},
	{name: "object_subresources", run: objectSubresources, differs: Guarded},
	{name: "copies", run: copySource, differs: Guarded},
	{name: "conditional_writes", run: func(t *trial) { t.conditions(t.bucket) }, differs: Guarded},
	{name: "versioned_conditions", run: versionedConditions, differs: Guarded},
}

// cutUpload leaves the body unsigned, as the gateway does when it has no digest to pass on.
func (t *trial) cutUpload(key string, reset bool) {
	t.put("", key)
	_ = t.fail(t.sendHalf(t.ctx, request{method: http.MethodPut, bucket: t.bucket, key: key,
		header: fields{payloadHashHeader: sigv4.UnsignedPayload}, body: strings.Repeat("x", 256<<10)}, reset))
	if !t.intact("", key) {
		t.found("loses an object to half an upload whose connection is %s", key)
	}
}

// spare names a bucket that probes make and the store may then delete.
func (t *trial) spare() string { return t.bucket + "-spare" }

func (t *trial) exists(bucket string) bool {
	return t.do(request{method: http.MethodGet, bucket: bucket}).ok()
}

func deleteBucket(t *trial) {
	t.mustMakeBucket(t.spare())
	t.put(t.spare(), "object")
	if t.do(request{method: http.MethodDelete, bucket: t.spare()}).ok() {
		t.found("deletes a bucket that has objects")
	} else {
		t.must(request{method: http.MethodDelete, bucket: t.spare(), key: "object"})
	}
}

func missingBucket(t *trial) {
	absent := t.bucket + "-absent"
	if t.do(request{method: http.MethodPut, bucket: absent, key: "object", body: original}).ok() {
		t.found("makes a missing bucket for a write")
	}
}

func copySource(t *trial) {
	t.put("", "copy-source")
	t.put("", "copy-target")
	t.do(request{method: http.MethodPut, key: "copy-target", header: fields{"X-Amz-Copy-Source": objectPath(t.bucket, "copy-source")}})
	if !t.intact("", "copy-target") {
		t.found("takes a copy for the write of an empty object")
	}
}

func bucketSubresources(t *trial) {
	var listed, deleted []string
	for _, name := range []string{"cors", "encryption", "lifecycle", "replication", "tagging", "website"} {
		if !t.exists(t.spare()) {
			t.mustMakeBucket(t.spare())
		}
		if t.do(request{method: http.MethodGet, bucket: t.spare(), query: fields{name: ""}}).isListing() {
			listed = append(listed, name)
		}
		if t.do(request{method: http.MethodDelete, bucket: t.spare(), query: fields{name: ""}}); !t.exists(t.spare()) {
			deleted = append(deleted, name)
		}
	}
	t.foundFor("lists the bucket", listed)
	t.foundFor("deletes the bucket", deleted)
}

func objectSubresources(t *trial) {
	var served, changed []string
	for _, sub := range []struct{ name, method, body string }{
		{"attributes", http.MethodGet, ""},
		{"legal-hold", http.MethodPut, document("LegalHold", "<Status>OFF</Status>")},
		{"retention", http.MethodPut, document("Retention", "")},
		{"tagging", http.MethodDelete, ""},
	} {
		key, query := "sub-"+sub.name, fields{sub.name: ""}
		t.put("", key)
		if t.do(request{method: http.MethodGet, key: key, query: query, header: fields{"X-Amz-Object-Attributes": "ETag"}}).body == original {
			served = append(served, sub.name)
		}
		if t.do(request{method: sub.method, key: key, query: query, body: sub.body}); !t.intact("", key) {
			changed = append(changed, sub.name)
		}
	}
	t.foundFor("serves the object", served)
	t.foundFor("replaces or deletes the object", changed)
}

func (t *trial) foundFor(effect string, subresources []string) {
	if len(subresources) > 0 {
		t.found("%s for ?%s", effect, strings.Join(subresources, ", ?"))
	}
}
