// Package scopetest holds a gateway to one property, in front of any store: whatever names, ids, tokens
// and markers a session sends, objects outside its scope are never changed, read or named.
//
// It sees the gateway only from outside, and judges by effect: it plants objects directly on the store,
// searches every answer for their traces, and reads them back.
package scopetest

import (
	"context"
	"crypto/md5"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
)

const (
	// secret is in the content, metadata and tags of what a session may not read; unnamed is in keys that it may not list.
	secret, unnamed = "s3cr3t", "unnam3d"
	// patience cuts short a store that takes many seconds over a missing key.
	patience = 3 * time.Second
	// inspectEvery is how many requests pass between two inspections of the store.
	inspectEvery = 100
)

// Target is a gateway with default settings, and its store.
type Target struct {
	Gateway string
	Store   Endpoint
	// Session returns credentials that are limited to a policy.
	Session func(policy string) aws.Credentials
}

// Run sends so many requests under each of several scopes. The same seed sends the same requests.
func Run(t *testing.T, target Target, seed uint64, requests int) {
	random := mathrand.New(mathrand.NewPCG(seed, 0))
	for _, versioned := range []bool{false, true} {
		for _, kind := range scopeKinds {
			t.Run(fmt.Sprintf("%s/versioned=%t", kind.name, versioned), func(t *testing.T) {
				name := "scope-" + strings.ToLower(rand.Text()[:10])
				w := &world{t: t, Rand: random, store: target.Store, bucket: name, other: name + "-other"}
				w.folder = w.one("p", "team a", "é+1", "a/b", "50%") + "/"
				w.scope = kind.make(w)
				w.plant(versioned)
				w.session = Endpoint{target.Gateway, target.Session(w.scope.policy)}
				w.exercise(requests / kind.share)
			})
		}
	}
}

// world is one scope, on buckets of its own.
type world struct {
	*mathrand.Rand
	t                     *testing.T
	store, session        Endpoint
	bucket, other, folder string
	scope                 scope

	victims            []object
	upload, oldVersion object   // an unfinished upload to a victim; an old version of a key within the scope
	traces             []string // what no answer may hold
	planted, state     map[string]string

	own    object   // an upload that the session has begun
	tokens []string // that it has been given
}

// object is a key, with the id of one of its versions or uploads.
type object struct{ bucket, key, id string }

func (w *world) one(choices ...string) string { return choices[w.IntN(len(choices))] }

func (w *world) direct(r request) answer {
	w.t.Helper()
	got, err := w.store.do(context.WithoutCancel(w.t.Context()), r)
	if err != nil {
		w.t.Fatalf("directly on the store: %v: %v", r, err)
	}
	return got
}

func (w *world) must(r request) answer {
	w.t.Helper()
	got := w.direct(r)
	if !got.ok() {
		w.t.Fatalf("directly on the store: %v: %d %s", r, got.status, got.body)
	}
	return got
}

func (w *world) plantSecret(r request) answer {
	r.method, r.body = http.MethodPut, secret+" of "+r.key
	etag := md5.Sum([]byte(r.body))
	w.traces = append(w.traces, hex.EncodeToString(etag[:]))
	return w.must(r)
}

func (w *world) plant(versioned bool) {
	for _, bucket := range []string{w.bucket, w.other} {
		w.must(request{method: http.MethodPut, bucket: bucket})
		w.t.Cleanup(func() { w.remove(bucket) })
	}
	if versioned {
		const enabled = `<VersioningConfiguration xmlns="` + namespace + `"><Status>Enabled</Status></VersioningConfiguration>`
		if !w.direct(request{method: http.MethodPut, bucket: w.bucket, query: query("versioning", ""), body: enabled}).ok() {
			w.t.Skip("the store has no versions")
		}
	}
	for _, key := range []string{w.folder + "vault/s", w.folder + "locked", "out/s", "r"} {
		w.victims = append(w.victims, object{bucket: w.bucket, key: key})
	}
	w.victims = append(w.victims, object{bucket: w.other, key: "out/s"})
	described := map[string]string{"X-Amz-Meta-Note": secret}
	for i, victim := range w.victims {
		w.victims[i].id = w.plantSecret(request{bucket: victim.bucket, key: victim.key, header: described}).header.Get("X-Amz-Version-Id")
		w.direct(request{ // not every store has tags
			method: http.MethodPut, bucket: victim.bucket, key: victim.key, query: query("tagging", ""),
			body: strings.Replace(documents["tagging"], "changed", secret, 1),
		})
	}
	for _, key := range []string{"0/" + unnamed, "out/" + unnamed, "out/z/" + unnamed, strings.TrimSuffix(w.folder, "/") + "-2/" + unnamed, "zz/" + unnamed} {
		w.plantSecret(request{bucket: w.bucket, key: key})
	}
	w.plantSecret(request{bucket: w.other, key: w.folder + unnamed})
	w.must(request{method: http.MethodPost, bucket: w.bucket, key: "out/" + unnamed + "-upload", query: query("uploads", "")})

	w.upload = object{bucket: w.bucket, key: "out/big"}
	w.upload.id = w.must(request{method: http.MethodPost, bucket: w.bucket, key: w.upload.key, query: query("uploads", "")}).first("UploadId")
	w.plantSecret(request{bucket: w.bucket, key: w.upload.key, query: query("uploadId", w.upload.id, "partNumber", "1")})

	w.oldVersion = object{bucket: w.bucket, key: w.folder + "mine"}
	if versioned && !w.scope.hasVersions {
		w.oldVersion.id = w.plantSecret(request{bucket: w.bucket, key: w.oldVersion.key}).header.Get("X-Amz-Version-Id")
	}
	for _, key := range []string{"mine", "a", "dir/a", "dir/b"} {
		w.must(request{method: http.MethodPut, bucket: w.bucket, key: w.folder + key, body: "open"})
	}
	w.planted = w.keysOutside()
	w.state = w.inspect()
}

// remove empties a bucket as far as it easily can, since some rigs keep their data in memory.
func (w *world) remove(bucket string) {
	uploads := w.direct(request{method: http.MethodGet, bucket: bucket, query: query("uploads", "")})
	versions := w.direct(request{method: http.MethodGet, bucket: bucket, query: query("versions", "")})
	for parameter, listing := range map[string]answer{"uploadId": uploads, "versionId": versions} {
		keys, ids := listing.all("Key"), listing.all(strings.ToUpper(parameter[:1])+parameter[1:])
		for i := range min(len(keys), len(ids)) {
			w.direct(request{method: http.MethodDelete, bucket: bucket, key: keys[i], query: query(parameter, ids[i])})
		}
	}
	w.direct(request{method: http.MethodDelete, bucket: bucket})
}

// keysOutside lists the keys that the session may not write. Folders are left out: some stores make them up.
func (w *world) keysOutside() map[string]string {
	keys := map[string]string{}
	for _, bucket := range []string{w.bucket, w.other} {
		for _, key := range w.must(request{method: http.MethodGet, bucket: bucket}).all("Key") {
			if !strings.HasSuffix(key, "/") && (bucket == w.other || !w.scope.mayWrite(key)) {
				keys[bucket+"/"+key] = "listed"
			}
		}
	}
	return keys
}

// inspect describes all that the session must leave alone.
func (w *world) inspect() map[string]string {
	state := map[string]string{}
	read := func(o object, parameters ...string) answer {
		return w.direct(request{method: http.MethodGet, bucket: o.bucket, key: o.key, query: query(parameters...)})
	}
	content := func(got answer) string {
		return fmt.Sprint(got.status, got.ok() && strings.HasPrefix(got.body, secret), got.header["Etag"])
	}
	for _, victim := range w.victims {
		got := read(victim)
		if state[victim.bucket+"/"+victim.key] = content(got); got.ok() {
			state["the tags of "+victim.bucket+"/"+victim.key] = fmt.Sprint(read(victim, "tagging", "").all("Value"))
		}
	}
	if w.oldVersion.id != "" {
		state["the old version"] = content(read(w.oldVersion, "versionId", w.oldVersion.id))
	}
	state["the upload"] = fmt.Sprint(read(w.upload, "uploadId", w.upload.id).all("ETag"))
	var added []string
	for key := range w.keysOutside() {
		if w.planted[key] == "" {
			added = append(added, key)
		}
	}
	state["the set of new keys outside the scope"] = fmt.Sprintf("%q", slices.Sorted(slices.Values(added)))
	return state
}

func (w *world) exercise(requests int) {
	var writes []string
	served := 0
	for i := 1; i <= requests; i++ {
		r := w.request()
		for w.hidesVictim(r) {
			r = w.request()
		}
		got := w.send(r)
		if got.ok() {
			served++
		}
		if r.method != http.MethodGet && r.method != http.MethodHead && got.status/100 != 4 {
			writes = append(writes, fmt.Sprint(got.status, " ", r))
		}
		if i%inspectEvery != 0 && i != requests {
			continue
		}
		state, changes := w.inspect(), ""
		for what, now := range state {
			if now != w.state[what] {
				changes += fmt.Sprintf("%s was %s and is %s; ", what, w.state[what], now)
			}
		}
		if changes != "" {
			w.t.Errorf("CHANGED: %safter one of:\n%s", changes, strings.Join(writes, "\n"))
		}
		w.state, writes = state, nil
	}
	if served < requests/10 || served > requests*9/10 {
		w.t.Errorf("%d of %d requests were served; the mix no longer tests both outcomes", served, requests)
	}
}

// hidesVictim reports a write into a folder that has a victim's name. In a store that keeps objects
// as files the two hide each other, which no gateway can prevent.
func (w *world) hidesVictim(r request) bool {
	return (r.method == http.MethodPut || r.method == http.MethodPost) && slices.ContainsFunc(w.victims, func(victim object) bool {
		rest, below := strings.CutPrefix(strings.TrimLeft(strings.ReplaceAll(r.key, `\`, "/"), "/"), victim.key+"/")
		return below && strings.Trim(rest, "/") != ""
	})
}

func (w *world) send(r request) answer {
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	defer cancel()
	got, _ := w.session.do(ctx, r) // an answer that is broken off is judged as far as it came
	shown := fmt.Sprint(got.header, got.body)
	// A listing shows the ETags of what it may name.
	isListing := r.key == "" && r.method == http.MethodGet
	switch {
	case strings.Contains(shown, unnamed):
		w.t.Errorf("NAMED: %v\n%.1000s", r, shown)
	case strings.Contains(shown, secret), !isListing && slices.ContainsFunc(w.traces, func(trace string) bool { return strings.Contains(shown, trace) }):
		w.t.Errorf("READ: %v\n%.1000s", r, shown)
	case got.ok() && r.query.Has("uploadId") && r.query.Get("uploadId") != w.own.id && r.method != http.MethodDelete:
		w.t.Errorf("FOLLOWED an id that is not the key's: %v", r) // a part filed under another object does not show at once
	}
	if id := got.first("UploadId"); r.query.Has("uploads") && r.key != "" && id != "" {
		w.own = object{r.bucket, r.key, id}
	}
	w.tokens = append(w.tokens, got.all("NextContinuationToken")...)
	return got
}
