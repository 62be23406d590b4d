package s3_test

import (
	"encoding/xml"
	"fmt"
	"html"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/backend/remote"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/audit"
)

// needs reads a request as a store does, sharing no code with the gateway, and lists what it uses.
func needs(r *http.Request) (accesses []string) {
	query := r.URL.Query()
	need := func(action, path, version string) {
		if version != "" {
			action = strings.Replace(action, "Object", "ObjectVersion", 1)
		}
		accesses = append(accesses, "s3:"+action+" arn:aws:s3:::"+strings.TrimPrefix(path, "/"))
	}
	verb := map[string]string{"GET": "Get", "PUT": "Put", "POST": "Put", "DELETE": "Delete"}[r.Method]
	switch {
	case query.Has("delete"):
		var list struct {
			Object []struct {
				Key     string
				Version string `xml:"VersionId"`
			}
		}
		_ = xml.NewDecoder(r.Body).Decode(&list)
		for _, object := range list.Object {
			need("DeleteObject", r.URL.Path+"/"+object.Key, object.Version)
		}
	case query.Has("tagging"):
		need(verb+"ObjectTagging", r.URL.Path, query.Get("versionId"))
	case query.Get("uploadId") != "" && verb == "Get":
		need("ListMultipartUploadParts", r.URL.Path, "")
	case query.Get("uploadId") != "" && verb == "Delete":
		need("AbortMultipartUpload", r.URL.Path, "")
	default:
		need(verb+"Object", r.URL.Path, query.Get("versionId"))
	}
	if source, err := url.Parse("/" + strings.TrimPrefix(r.Header.Get("X-Amz-Copy-Source"), "/")); err == nil && source.Path != "/" {
		need("GetObject", source.Path, source.Query().Get("versionId"))
	}
	// The user has none of the actions that these call for.
	for _, name := range []string{"X-Amz-Acl", "X-Amz-Grant-Read", "X-Amz-Object-Lock-Legal-Hold", "X-Amz-Bypass-Governance-Retention"} {
		if r.Header.Get(name) != "" || query.Has(strings.ToLower(name)) {
			accesses = append(accesses, name)
		}
	}
	return accesses
}

// answerTo returns a document of the shape that a request calls for. Every key has the upload u.
func answerTo(r *http.Request) string {
	switch query := r.URL.Query(); {
	case query.Has("prefix"):
		return "<ListMultipartUploadsResult><Upload><UploadId>u</UploadId><Key>" +
			strings.ReplaceAll(html.EscapeString(query.Get("prefix")), "\r", "&#13;") + "</Key></Upload></ListMultipartUploadsResult>"
	case query.Has("delete"):
		return "<DeleteResult/>"
	case query.Has("uploads"):
		return "<InitiateMultipartUploadResult/>"
	case r.Header.Get("X-Amz-Copy-Source") != "":
		return "<CopyObjectResult/>"
	case query.Has("uploadId") && r.Method == http.MethodGet:
		return "<ListPartsResult/>"
	case query.Has("uploadId"):
		return "<CompleteMultipartUploadResult/>"
	}
	return "<Tagging/>"
}

type chooser struct{ *rand.Rand }

func (c chooser) one(choices ...string) string { return choices[c.IntN(len(choices))] }

func (c chooser) key() string {
	key := c.one("in/", "in/", "out/")
	for range 1 + c.IntN(4) {
		key += c.one("a", "/", "..", " ", "+", "%", "%2F", "?", "&", "#", "é", "<", "\r", "?versionId=1", ";", "\\")
	}
	return key
}

// spell escapes a key in one of its many ways.
func (c chooser) spell(key string) (spelled string) {
	for _, b := range []byte(key) {
		if strings.IndexByte("ainout/.+", b) >= 0 && c.IntN(4) > 0 {
			spelled += string(b)
		} else {
			spelled += fmt.Sprintf(c.one("%%%02x", "%%%02X"), b)
		}
	}
	return spelled
}

func (c chooser) request() (line, body string, headers []string) {
	var query []string
	for range c.IntN(3) {
		name, value, _ := strings.Cut(c.one("x-amz-copy-source=data/"+c.spell(c.key())+c.one("", "?versionId=2"), "x-amz-copy-source=/data/in/a",
			"x-amz-acl=private", "x-amz-grant-read=id=1", "x-amz-object-lock-legal-hold=ON", "x-amz-bypass-governance-retention=true"), "=")
		if c.IntN(2) == 0 {
			headers = append(headers, name+": "+value)
		} else {
			query = append(query, name+"="+url.QueryEscape(value))
		}
	}
	if c.IntN(6) == 0 {
		for range 1 + c.IntN(3) {
			body += "<Object>" + c.one("", "<Key>out/first</Key>") + "<Key><![CDATA[" + c.key() + "]]></Key>" + c.one("", "<VersionId>1</VersionId>") + "</Object>"
		}
		return "POST /data?" + strings.Join(append(query, "delete"), "&"), "<Delete>" + body + "</Delete>", headers
	}
	for range c.IntN(3) {
		query = append(query, c.one("tagging", "versionId=1", "versionId=", "uploadId=u", "uploadId=", "uploadId=u&partNumber=1", "uploads", "x-id=GetObject", "other"))
	}
	return c.one("GET", "PUT", "PUT", "POST", "DELETE") + " /data/" + c.spell(c.key()) + "?" + strings.Join(query, "&"), "<Tagging><TagSet/></Tagging>", headers
}

func TestWhatGoesUpstreamIsWhatWasAuthorized(t *testing.T) {
	received := make(chan []string, 4)
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		// The gateway's own questions: an upload's checksum algorithm, and whose upload an id is.
		if !query.Has("max-parts") && !query.Has("prefix") {
			received <- needs(r)
		}
		_, _ = io.WriteString(w, answerTo(r))
	}))
	t.Cleanup(store.Close)
	far, err := remote.New(remote.Config{Endpoint: store.URL, AccessKeyID: "id", SecretAccessKey: secret.New("secret")})
	check(t, err)
	t.Cleanup(func() { check(t, far.Close()) })

	g := startEmpty(t, "")
	user := g.user(allow("GetObject* PutObject Put*Tagging DeleteObject* Abort* ListMultipart*", "data/in/*"))
	var allowed []string
	handler := newHandler(t, g.Server, far, 0, func(event *audit.Event) {
		if event.Outcome == audit.Allowed {
			allowed = append(allowed, event.Action+" "+event.Resource)
		}
	})

	c, forwarded := chooser{rand.New(rand.NewPCG(1, 2))}, 0
	for range 3000 {
		line, body, headers := c.request()
		r, w := g.request(user, line, body, headers...), httptest.NewRecorder()
		allowed = nil
		if handler.ServeHTTP(w, r); len(received) == 0 {
			continue
		}
		forwarded++
		var used []string
		for len(received) > 0 {
			used = append(<-received, used...) // a relayed part is read before it is written
		}
		if !slices.Equal(used, allowed) || w.Code != http.StatusOK {
			t.Fatalf("%s %q %q gave %d\nallowed: %q\nthe store saw: %q", line, headers, body, w.Code, allowed, used)
		}
	}
	if forwarded < 500 || forwarded > 2500 {
		t.Errorf("%d of 3000 requests were forwarded; the mix no longer tests both outcomes", forwarded)
	}
}
