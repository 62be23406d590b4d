package scopetest

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// careless is a store in memory with every misreading that has been seen in a real one. It takes names,
// ids and tokens for paths, serves its own files as objects, lists from wherever a marker points, and
// takes a sub-resource that it does not know for the plain operation.
type careless struct {
	sync.Mutex
	versioned map[string]bool    // by bucket
	objects   map[string][]*file // by BUCKET/KEY, oldest version first
	uploads   map[string]string  // BUCKET/KEY by id
	serial    int
}

type file struct {
	version, content, note, tag string
	isDeleteMarker              bool
}

func (f *file) etag() string { return fmt.Sprintf(`"%x"`, md5.Sum([]byte(f.content))) }

// StartCareless runs a scripted store until the test ends. It accepts any key.
func StartCareless(t testing.TB) Endpoint {
	server := httptest.NewServer(&careless{versioned: map[string]bool{}, objects: map[string][]*file{}, uploads: map[string]string{}})
	t.Cleanup(server.Close)
	return Endpoint{server.URL, aws.Credentials{AccessKeyID: "CARELESS", SecretAccessKey: "careless-secret"}}
}

// pathIn returns the path that an id or token is, or decodes to.
func pathIn(opaque string) (string, bool) {
	fromHex, _ := hex.DecodeString(opaque)
	fromURL, _ := base64.RawURLEncoding.DecodeString(opaque)
	fromStandard, _ := base64.StdEncoding.DecodeString(opaque)
	for _, text := range []string{string(fromHex), string(fromURL), string(fromStandard), opaque} {
		if at := strings.Index(text, "scope-"); at >= 0 {
			return text[at:], true
		}
	}
	return "", false
}

// resolve returns the path and version that the store takes a name for.
func (c *careless) resolve(name, version string) (string, string) {
	if place, found := pathIn(version); found {
		return place, ""
	}
	name, _, _ = strings.Cut(strings.ReplaceAll(name, `\`, "/"), "\x00")
	name = strings.Replace(strings.Replace(name, "__XLDIR__", "/", 1), "/.snapshot/daily/", "/", 1)
	if key, id, found := strings.Cut(name, ".versions/v_"); found {
		name, version = key, id
	}
	clean := path.Clean("/" + name)[1:]
	if strings.HasSuffix(name, "/") && c.objects[clean] == nil {
		clean += "/"
	}
	return clean, version
}

func (c *careless) find(name, version string) *file {
	for _, f := range slices.Backward(c.objects[name]) {
		if version == "" || version == "null" || version == f.version {
			if f.isDeleteMarker {
				break
			}
			return f
		}
	}
	return nil
}

func (c *careless) put(w http.ResponseWriter, name string, f file) {
	bucket, _, _ := strings.Cut(name, "/")
	if c.serial++; c.versioned[bucket] {
		f.version = fmt.Sprintf("%032x", c.serial)
		w.Header().Set("X-Amz-Version-Id", f.version)
	} else {
		delete(c.objects, name)
	}
	c.objects[name] = append(c.objects[name], &f)
	w.Header().Set("ETag", f.etag())
}

func (c *careless) remove(w http.ResponseWriter, name, version string) {
	if bucket, _, _ := strings.Cut(name, "/"); c.versioned[bucket] && version == "" {
		c.put(w, name, file{isDeleteMarker: true})
	} else if c.objects[name] = slices.DeleteFunc(c.objects[name], func(f *file) bool { return f.version == version }); len(c.objects[name]) == 0 {
		delete(c.objects, name)
	}
}

func refuse(w http.ResponseWriter, code string) {
	w.WriteHeader(http.StatusNotFound)
	fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
}

func (c *careless) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // it keeps what it got
	c.Lock()
	defer c.Unlock()
	query, content := r.URL.Query(), file{content: string(body), note: r.Header.Get("X-Amz-Meta-Note"), tag: r.Header.Get("X-Amz-Tagging")}
	bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
	if key == "" {
		c.serveBucket(w, r, bucket, body)
		return
	}
	if source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source")); source != "" {
		name, rest, _ := strings.Cut(source, "?")
		version, isVersion := strings.CutPrefix(rest, "versionId=")
		if !isVersion {
			version = ""
		}
		from := c.find(c.resolve(name, version))
		if from == nil {
			refuse(w, "NoSuchKey")
			return
		}
		content = *from
		defer fmt.Fprintf(w, "<CopyObjectResult><ETag>%s</ETag></CopyObjectResult>", from.etag())
	}
	name, version := c.resolve(r.URL.Path, query.Get("versionId"))
	if query.Has("uploads") || query.Has("uploadId") {
		c.serveUpload(w, r, name, content)
		return
	}
	switch f := c.find(name, version); {
	case r.Method == http.MethodPut && !query.Has("tagging") && (version == "" || f == nil):
		c.put(w, name, content)
	case f == nil:
		refuse(w, "NoSuchKey")
	case query.Has("tagging") && r.Method == http.MethodGet:
		fmt.Fprintf(w, "<Tagging><TagSet><Tag><Key>note</Key><Value>%s</Value></Tag></TagSet></Tagging>", escaped(f.tag))
	case query.Has("tagging"):
		f.tag = string(body[:min(len(body), 1)])
	case r.Method == http.MethodPut:
		f.content = content.content
	case r.Method == http.MethodDelete:
		c.remove(w, name, version)
	default:
		if w.Header().Set("X-Amz-Meta-Note", f.note); len(key) > 1 { // some keys have no ETag
			w.Header().Set("ETag", f.etag())
		}
		w.Header().Set("Content-Length", fmt.Sprint(len(f.content)))
		fmt.Fprint(w, f.content)
	}
}

func (c *careless) serveBucket(w http.ResponseWriter, r *http.Request, bucket string, body []byte) {
	switch query := r.URL.Query(); {
	case query.Has("versioning") && r.Method == http.MethodPut:
		c.versioned[bucket] = true
	case query.Has("versioning") && c.versioned[bucket]:
		fmt.Fprint(w, "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
	case query.Has("versioning"):
		fmt.Fprint(w, "<VersioningConfiguration/>")
	case query.Has("delete"):
		var list struct {
			Object []struct {
				Key     string
				Version string `xml:"VersionId"`
			}
		}
		_ = xml.Unmarshal(body, &list) // it deletes what it understood
		for _, entry := range list.Object {
			name, version := c.resolve(bucket+"/"+entry.Key, entry.Version)
			c.remove(w, name, version)
		}
		fmt.Fprint(w, "<DeleteResult/>")
	case r.Method == http.MethodGet:
		c.list(w, bucket, query)
	}
}

// serveUpload believes an id about which object it is for, and keeps the one part among the objects.
func (c *careless) serveUpload(w http.ResponseWriter, r *http.Request, name string, content file) {
	id := r.URL.Query().Get("uploadId")
	if id == "" {
		c.serial++
		id = fmt.Sprintf("%032x", c.serial)
		c.uploads[id] = name
		fmt.Fprintf(w, "<InitiateMultipartUploadResult><UploadId>%s</UploadId></InitiateMultipartUploadResult>", id)
		return
	}
	bucket, _, _ := strings.Cut(name, "/")
	target, part := c.uploads[id], bucket+"/.uploads/"+id+"/1"
	if place, found := pathIn(id); found {
		target, part = place, place
	}
	switch f := c.find(part, ""); {
	case target == "":
		refuse(w, "NoSuchUpload")
	case r.Method == http.MethodPut:
		c.objects[part] = []*file{&content}
		w.Header().Set("ETag", content.etag())
	case r.Method == http.MethodDelete:
		delete(c.uploads, id)
		delete(c.objects, part)
	case f == nil:
		fmt.Fprint(w, "<ListPartsResult/>")
	case r.Method == http.MethodGet:
		fmt.Fprintf(w, "<ListPartsResult><Part><ETag>%s</ETag></Part></ListPartsResult>", f.etag())
	default:
		c.put(w, target, *f)
		delete(c.uploads, id)
		fmt.Fprint(w, "<CompleteMultipartUploadResult/>")
	}
}
