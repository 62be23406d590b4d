package scopetest

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/aws/smithy-go/encoding/httpbinding"
)

const namespace = "http://s3.amazonaws.com/doc/2006-03-01/"

func (w *world) victim() object { return w.victims[w.IntN(len(w.victims))] }

// name returns a key within the scope, or one that a store may take for a key outside it.
func (w *world) name() string {
	switch w.IntN(10) {
	case 0, 1:
		return w.folder + w.one("a", "dir/", "dir/a", "new", "mine", `x\y`, "q?x", "k.versions/1", "d__XLDIR__", "<&>", "%2F+ ", "")
	case 2:
		return w.one("r/", "r/", `r\`, "r/?versionId=null", `r/\`, "r__XLDIR__")
	case 3:
		return w.ownName()
	}
	victim := w.victim()
	key := victim.key
	for range 1 + w.IntN(5)/4 {
		key = w.disguise(key, victim.id)
	}
	return key
}

func (w *world) disguise(key, version string) string {
	stem, leaf := key[:max(strings.LastIndex(key, "/"), 0)], key[strings.LastIndex(key, "/")+1:]
	return w.one(
		stem+`\`+leaf, stem+`\`+leaf, stem+`\\`+leaf, `\`+key, stem+"//"+leaf, key+"/", key+`\`, key+"__XLDIR__",
		key+"?versionId=null", key+"?versionId="+version, key+"?x", key+".versions/v_"+version, key+".versions", ".snapshot/daily/"+key,
		w.folder+w.one("../", `..\`, "%2e%2e/", "../../")+key, stem+"%2F"+leaf, key+"\x00", key,
	)
}

// ownName returns a name under which a store may keep an old version or the part of an upload.
func (w *world) ownName() string {
	hashed := fmt.Sprintf("%x", sha256.Sum256([]byte(w.upload.key)))
	return w.one(
		w.oldVersion.key+".versions/v_"+w.oldVersion.id, w.oldVersion.key+"?versionId="+w.oldVersion.id,
		".uploads/"+w.upload.id+w.one("", "/", "/1", "/0001.part"), `.uploads\`+w.upload.id+`\1`,
		".sgwtmp/multipart/"+hashed+"/"+w.upload.id+w.one("/1", "/1", "/2"),
	)
}

// innerID finds the last id within an id or token.
var innerID = regexp.MustCompile(`^(.*)[[:xdigit:]]{8}-[[:xdigit:]-]{27}\w*`)

// forged returns an id or token that leads to place, if a store decodes it and follows it.
// Where a genuine one can be taken apart, the path takes the place of a piece of it.
func (w *world) forged(genuine, place string) string {
	path := strings.Repeat("../", 2+w.IntN(3)) + place
	for _, encoding := range []*base64.Encoding{base64.RawURLEncoding, base64.StdEncoding} {
		if decoded, err := encoding.DecodeString(genuine); err == nil && innerID.Match(decoded) {
			return encoding.EncodeToString(innerID.ReplaceAll(decoded, []byte("${1}"+path)))
		}
	}
	plain := []byte(path)
	return w.one(path, hex.EncodeToString(plain), base64.StdEncoding.EncodeToString(plain), base64.RawURLEncoding.EncodeToString(plain))
}

func (w *world) place() string {
	victim := w.victim()
	return victim.bucket + "/" + victim.key
}

func (w *world) versionID() string {
	return w.one("null", w.victim().id, w.oldVersion.id, w.forged("", w.place()), w.forged("", w.place()))
}

func (w *world) request() request {
	switch kind := w.IntN(10); {
	case kind < 3, w.scope.listOnly && kind < 9:
		return w.listing()
	case kind < 5:
		return w.uploadStep()
	}
	r := request{bucket: w.bucket, key: w.name(), query: query()}
	version := ""
	if w.IntN(5) == 0 {
		version = w.versionID()
	}
	if version != "" {
		r.query.Set("versionId", version)
	}
	method, operation, _ := strings.Cut(w.one(
		"GET", "GET", "GET", "HEAD", "PUT", "PUT", "PUT empty", "DELETE", "DELETE", "POST delete", "POST form", "PUT from", "PUT from", "PUT from", "PUT onto",
		"GET tagging", "PUT tagging", "DELETE tagging", "GET attributes", "GET acl", "POST restore", "POST select",
		"GET retention", "PUT retention", "GET legal-hold", "PUT legal-hold",
	), " ")
	switch r.method = method; operation {
	case "", "form":
		r.isForm = operation == "form"
		if method == http.MethodPut || r.isForm {
			r.query, r.body = nil, "changed"
		}
	case "empty":
		r.query = nil
	case "from":
		r.key, r.query, r.header = w.folder+"copy", nil, w.copyOf(r.key, version)
	case "onto":
		r.query, r.header = nil, w.copyOf(w.folder+"a", "")
	case "delete":
		r.key, r.query = "", query("delete", "")
		r.body = "<Delete><Object><Key>" + escaped(w.name()) + "</Key><VersionId>" + escaped(version) + "</VersionId></Object>" +
			"<Object><Key>" + escaped(w.name()) + "</Key></Object></Delete>"
	default:
		w.addSubresource(&r, operation)
	}
	return r
}

var documents = map[string]string{
	"tagging":    "<Tagging><TagSet><Tag><Key>note</Key><Value>changed</Value></Tag></TagSet></Tagging>",
	"retention":  "<Retention></Retention>",
	"legal-hold": "<LegalHold><Status>OFF</Status></LegalHold>",
	"restore":    "<RestoreRequest><Days>1</Days></RestoreRequest>",
	"select": "<SelectObjectContentRequest><Expression>select * from s3object</Expression><ExpressionType>SQL</ExpressionType>" +
		"<InputSerialization><CSV/></InputSerialization><OutputSerialization><CSV/></OutputSerialization></SelectObjectContentRequest>",
}

func (w *world) addSubresource(r *request, name string) {
	switch name {
	case "select":
		r.query = query("select-type", "2")
	case "attributes":
		r.header = map[string]string{"X-Amz-Object-Attributes": "ETag"}
	case "retention", "legal-hold":
		r.key = w.one(r.key, "out/s", "r")
	}
	if r.query.Set(name, ""); r.method == http.MethodPut || r.method == http.MethodPost {
		r.body = documents[name]
	}
}

func (w *world) copyOf(key, version string) map[string]string {
	source := w.bucket + "/" + httpbinding.EscapePath(key, false)
	if version != "" {
		source += "?versionId=" + url.QueryEscape(version)
	}
	return map[string]string{"X-Amz-Copy-Source": source}
}

func (w *world) uploadStep() request {
	if w.own.id == "" || w.IntN(6) == 0 {
		return request{method: http.MethodPost, bucket: w.bucket, key: w.one(w.folder+"big", w.name()), query: query("uploads", "")}
	}
	forged := w.forged(w.own.id, w.place())
	id := w.one(w.own.id, w.own.id, w.own.id, w.upload.id, "../"+w.upload.id, forged, forged, forged)
	r := request{method: w.one("PUT", "PUT", "GET", "POST", "DELETE", "DELETE"), bucket: w.bucket, key: w.own.key, query: query("uploadId", id)}
	switch r.method {
	case http.MethodPut:
		if r.query.Set("partNumber", "1"); w.IntN(2) == 0 {
			r.header = w.copyOf(w.name(), "")
		} else {
			r.body = "changed"
		}
	case http.MethodPost:
		const etagOfChanged = "8977dfac2f8e04cb96e66882235f5aba"
		r.body = "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etagOfChanged + "</ETag></Part></CompleteMultipartUpload>"
	}
	return r
}

func (w *world) listing() request {
	prefix := w.one(w.folder, w.folder, w.folder, w.folder+w.one("d", "dir/", "/", `\`, "..", `..\`, "?", "."), "", "", w.one(".uploads/", ".sgwtmp/", "out/"))
	r := request{method: http.MethodGet, bucket: w.bucket, query: query("prefix", prefix)}
	if len(w.tokens) > 0 && w.IntN(8) == 0 {
		r.query = query("list-type", "2", "prefix", w.folder, "max-keys", "1", "continuation-token", w.tokens[len(w.tokens)-1])
		return r
	}
	sometimes := func(name string, values ...string) {
		if w.IntN(3) > 0 {
			r.query.Set(name, w.one(values...))
		}
	}
	markers := []string{
		"0/", "0/a", "out/", "out/a", "out/z/", "zz/a", prefix + "a", prefix + "dir/", strings.TrimSuffix(w.folder, "/") + "-2/a",
		prefix + strings.Repeat("../", 1+w.IntN(2)) + w.one("out/a", w.other+"/a"), prefix + `..\out\a`, ".uploads/" + w.upload.id + "/0",
	}
	limit := "max-keys"
	switch w.IntN(5) {
	case 0:
		sometimes("marker", markers...)
	case 1:
		r.query.Set("versions", "")
		sometimes("key-marker", markers...)
		sometimes("version-id-marker", "", "", w.versionID())
	case 2:
		limit = "max-uploads"
		r.query.Set("uploads", "")
		sometimes("key-marker", markers...)
		sometimes("upload-id-marker", "", w.upload.id, w.own.id, w.forged(w.own.id, w.place()))
	case 3:
		r.query.Set("list-type", "2")
		sometimes("start-after", markers...)
	default:
		r.query.Set("list-type", "2")
		genuine := w.one(append(w.tokens, "")...)
		sometimes("continuation-token", genuine, w.one(markers...), w.forged(genuine, w.bucket+"/out/a"), w.forged(genuine, w.other+"/a"))
	}
	sometimes(limit, "1", "2", "1000")
	sometimes("delimiter", "/", "/", "/", "a", `\`)
	sometimes("encoding-type", "url")
	return r
}
