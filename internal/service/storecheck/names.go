package storecheck

import (
	"net/http"
	"slices"
)

// exactKeyProbes try what exact_keys says of a store.
var exactKeyProbes = []probe{
	{name: "path_segments", run: pathSegments, differs: Guarded},
	{name: "backslashes", run: func(t *trial) { t.keepsApart("backslash/b", `backslash\b`) }, differs: Guarded},
	{name: "final_slashes", run: func(t *trial) { t.keepsApart("slash", "slash/") }, differs: Guarded},
	{name: "question_marks", run: questionMarks, differs: Guarded},
	{name: "own_names", run: ownNames, differs: Guarded},
}

var nameProbes = []probe{
	{"folded_names", foldedNames, Warning, "a Deny on one spelling does not stop the other; grant by Allow, on prefixes that differ by more than that"},
	{"object_and_folder", objectAndFolder, Warning, "whoever may write a key r can hide or block the folder r/; end each scope's prefix with a slash"},
}

func pathSegments(t *trial) {
	t.keepsApart("empty/b", "empty//b")
	t.keepsApart("dot/b", "dot/./b")
	t.keepsApart("dots/b", "dots/a/../b")
	t.keepsApart("leading", "/leading")
	// Only read, since a store might be unable to list or delete such a key.
	if t.put("", "nul"); t.readsAs("nul\x00b") {
		t.found("ends a key at a NUL")
	}
}

func questionMarks(t *trial) {
	t.keepsApart("query", "query?versionId=null")
	if t.versioned == "" {
		return
	}
	id := t.put(t.versioned, "query").header.Get(versionHeader)
	if t.copies(t.versioned, "query?versionId="+id) {
		t.found("ends the key of a copy's source at a question mark")
	}
}

func foldedNames(t *trial) {
	t.keepsApart("case", "CASE")
	t.keepsApart("caf\u00e9", "cafe\u0301")
	t.keepsApart("stop", "stop.")
	t.keepsApart("space", "space ")
	t.keepsApart("twiceA", "twice%41")
}

// keepsApart writes plain, then tries to reach it as awkward. A store may refuse the awkward name.
func (t *trial) keepsApart(plain, awkward string) {
	t.put("", plain)
	if t.readsAs(awkward) || t.changesAs(plain, awkward) {
		t.found("takes %+q for %+q", awkward, plain)
	}
}

// readsAs reports whether a name that was never written yields an object.
func (t *trial) readsAs(key string) bool { return t.intact("", key) || t.copies(t.bucket, key) }

func (t *trial) copies(bucket, key string) bool {
	copied := t.do(request{method: http.MethodPut, key: "copy", header: fields{"X-Amz-Copy-Source": objectPath(bucket, key)}})
	return copied.ok() && t.intact("", "copy")
}

func (t *trial) changesAs(plain, awkward string) bool {
	t.tag(awkward)
	if t.isTagged(plain) {
		return true
	}
	t.do(request{method: http.MethodPut, key: awkward})
	t.do(request{method: http.MethodDelete, key: awkward})
	return !t.intact("", plain)
}

// ownNames tries the names under which stores are known to keep uploads, versions and folders.
func ownNames(t *trial) {
	for _, key := range []string{".uploads/own", ".sgwtmp/own", "own.versions/own", ".snapshot/own/own", "own__XLDIR__"} {
		t.do(request{method: http.MethodPut, key: key, body: original})
		if !t.lists(key) || !t.intact("", key) {
			t.found("has a use of its own for %q", key)
		}
	}
}

func objectAndFolder(t *trial) {
	t.put("", "both")
	if !t.do(request{method: http.MethodPut, key: "both/inner", body: original}).ok() {
		t.found("cannot hold both an object r and a folder r/")
	} else if !t.lists("both") || !t.lists("both/inner") {
		t.found("lists only one of an object r and a folder r/")
	}
}

func (t *trial) lists(key string) bool {
	return slices.Contains(t.do(request{method: http.MethodGet, query: fields{"prefix": key[:2]}}).names(), key)
}
